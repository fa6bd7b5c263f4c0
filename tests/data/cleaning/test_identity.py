"""A permanent identifier decides what one asset is, and the ticker what it is called."""

import numpy as np
import pytest

from drpo_zipline.data.reader import read_data
from drpo_zipline.errors import DataError
from tests.data.samples import advised, assert_holds, companies, prices, read, saved

TABLE = companies()
NAMES = {10001: "A [10001]", 20001: "A [20001]", 10002: "NEW", 10003: "KO"}
CLOSES = TABLE.pivot(index="date", columns="permno", values="close").rename(columns=NAMES)


@pytest.mark.parametrize("heading", ["PERMNO", "gvkey", "ISIN", "cusip", "SEDOL", "figi"])
def test_a_reused_ticker_makes_two_assets_and_a_renamed_company_one(tmp_path, heading):
    data = read(tmp_path, TABLE.rename(columns={"permno": heading}).to_csv(index=False))
    assert_holds(data, CLOSES)
    assert data.notices[:2] == (
        "2 assets share a ticker, so their identifiers are added: A [10001], A [20001].",
        "1 asset changed ticker; the latest is the name: NEW (was OLD).",
    )


def test_identifiers_hold_across_the_files_of_a_folder(tmp_path):
    for week, part in TABLE.groupby(TABLE["date"].dt.isocalendar().week):
        saved(tmp_path, part.to_csv(index=False), f"{week}.csv")
    assert_holds(read_data(tmp_path), CLOSES)


def test_an_identifier_under_an_unknown_heading_stops_the_reading(tmp_path):
    text = TABLE.rename(columns={"permno": "Kennung"}).to_csv(index=False)
    with pytest.raises(DataError, match="Kennung looks like a permanent identifier") as refusal:
        read(tmp_path, text)
    as_identifier, ignored = advised(refusal.value)
    assert_holds(read(tmp_path, text, **as_identifier), CLOSES)
    assert list(read(tmp_path, text, **ignored).values) == ["A", "KO", "NEW", "OLD"]


@pytest.mark.parametrize("seed", range(15))
def test_no_swap_of_tickers_changes_a_number(tmp_path, seed):
    rng, table = np.random.default_rng(seed), TABLE.copy()
    for day in rng.choice(table["date"].unique(), 3):
        tickers = table["ticker"].unique()
        later = table["date"] >= day
        table.loc[later, "ticker"] = table["ticker"].map(
            dict(zip(tickers, rng.permutation(tickers), strict=True))
        )
    table.loc[rng.random(len(table)) < 0.05, "ticker"] = ""
    data = read(tmp_path, table.sample(frac=1, random_state=seed).to_csv(index=False))
    for permno, name in NAMES.items():
        np.testing.assert_array_equal(data.values[data.identities.name_of(str(permno))], CLOSES[name])


def test_a_row_without_an_identifier_follows_its_ticker_unless_that_is_shared(tmp_path):
    table = TABLE.astype({"permno": float})
    table.loc[table.index[table["ticker"] == "KO"][:5], "permno"] = np.nan
    assert_holds(read(tmp_path, table.to_csv(index=False)), CLOSES)
    table.loc[0, "permno"] = np.nan
    with pytest.raises(DataError, match="Line 2 names no asset"):
        read(tmp_path, table.to_csv(index=False))


@pytest.mark.parametrize("as_folder", [False, True])
def test_listings_of_one_isin_stay_apart(tmp_path, as_folder):
    closes = prices(names=["SHEL.L", "SHELL.AS"])
    table = (
        closes.rename_axis(columns="ticker").stack().rename("close").reset_index().assign(isin="GB00BP6MXD84")
    )
    for name, part in table.groupby("ticker") if as_folder else [("both", table)]:
        saved(tmp_path, part.to_csv(index=False), f"{name}.csv")
    assert_holds(read_data(tmp_path), closes)


def test_compustat_tells_a_companys_securities_apart(tmp_path):
    closes = prices(names=["001004-01", "001004-02", "013484-01"])
    table = closes.rename_axis(index="datadate", columns="key").stack().rename("prccd").reset_index()
    table[["gvkey", "iid"]] = table.pop("key").str.split("-", expand=True)
    data = read(tmp_path, table.to_csv(index=False))
    assert_holds(data, closes.rename(columns={"013484-01": "013484"}))
    assert data.identities.name_of("13484") == "013484"
