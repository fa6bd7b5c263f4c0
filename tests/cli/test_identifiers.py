"""A permanent identifier decides what an asset is, in every file and command that names assets."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from zipline.data import bundles

from drpo_zipline import (
    EqualWeightAllocator,
    Exclude,
    MinVarianceAllocator,
    backtest,
    ingest,
    read_data,
    walk_forward,
)
from drpo_zipline.cli.work import results
from tests.data.samples import companies, saved

TABLE = companies()
DAYS = TABLE["date"].unique()


@pytest.fixture
def data(drpo):
    TABLE.to_csv("crsp.csv", index=False)
    return read_data("crsp.csv")


def held(run):
    return [set(rebalance.weights) for rebalance in run.rebalances]


def both_engines(data, allocator, **options):
    options |= {"window": 5, "every": 5, "frequency": "daily"}
    return walk_forward(data, allocator, **options), backtest(data, allocator, calendar="XNYS", **options)


def test_constraints_take_identifiers_and_former_tickers(drpo, data):
    weights = drpo.json("solve crsp.csv --model min-variance --window 10 --exclude 10001,OLD")["weights"]
    assert {name for name, weight in weights.items() if weight} == {"A [20001]", "KO"}
    assert "A stands for several assets: A [10001], A [20001]" in drpo.error("solve crsp.csv --exclude A")


def test_the_identifiers_of_a_limit_file_outrank_its_tickers(drpo, data):
    Path("caps.csv").write_text("permno,ticker,cap\n10002,KO,0.05\n")
    line = "solve crsp.csv --model min-variance --window 10 --drop-incomplete --max-weight caps.csv"
    assert drpo.json(line)["weights"]["NEW"] == pytest.approx(0.05)


def test_python_constraints_take_identifiers(data):
    for run in both_engines(data, MinVarianceAllocator(constraints=[Exclude(["10003", "OLD"])])):
        assert set().union(*held(run)) == {"A [10001]", "A [20001]"}


@pytest.mark.parametrize(
    ("members", "last"),
    [
        ("permno,start,end\n10001,2020-01-01,\n10002,2020-01-01,\n", {"NEW"}),
        ("permno,ticker,start,end\n10001,A,2020-01-01,\n10002,OLD,2020-01-01,\n", {"NEW"}),
        ("ticker,start,end\nA,2020-01-01,\nOLD,2020-01-01,\n", {"A [20001]", "NEW"}),
    ],
)
def test_membership_follows_the_company(data, tmp_path, members, last):
    for run in both_engines(data, EqualWeightAllocator(), membership=saved(tmp_path, members, "members.csv")):
        assert held(run)[0] == {"A [10001]", "NEW"}
        assert held(run)[-1] == last


def test_a_stored_bundle_keeps_the_identifiers(data):
    ingest(data, "companies", calendar="XNYS")
    try:
        finder = bundles.load("companies").asset_finder
        assert finder.lookup_by_supplementary_field("permno", "10002", pd.Timestamp(DAYS[5])).symbol == "NEW"
        assert len(finder.equities_sids) == 4
    finally:
        bundles.unregister("companies")


@pytest.mark.parametrize(("values", "loss"), [("ret", -1.0), ("close", -0.6)])
def test_holders_bear_a_delisting_return(tmp_path, values, loss):
    """One asset is held throughout, so the run's returns are its own."""
    days = pd.bdate_range("2021-03-01", periods=20)
    close = pd.Series(50 + np.arange(20) % 3 / 10, days, dtype=float)
    close.iloc[14:] = np.nan
    gone = pd.DataFrame({"permno": 1, "close": close, "ret": close / close.shift() - 1, "dlret": np.nan})
    gone.loc[days[14], "dlret"] = loss
    other = pd.DataFrame({"permno": 2, "close": 20.0 + np.arange(20) % 2}, days).assign(
        ret=gone["ret"].ffill()
    )
    table = pd.concat([gone, other]).rename_axis("date")[["permno", values, "dlret"]]
    data = read_data(saved(tmp_path, table.to_csv()))
    allocator, options = EqualWeightAllocator(), {"window": 4, "every": 50}
    options["membership"] = saved(tmp_path, "permno,start\n1,2020-01-01\n", "members.csv")
    costless = {"commission": 0, "slippage": 0, "cash_buffer": 0, "calendar": "XNYS"}
    for engine, own in ((walk_forward, {}), (backtest, costless)):
        returns = engine(data, allocator, frequency="daily", **options, **own).returns.iloc[:, 0]
        assert returns.min() == pytest.approx(loss, abs=0.02)
        assert returns.idxmin() == days[14]


def test_a_comparison_does_without_an_excluded_assets_bad_cell(drpo, monkeypatch):
    for drawing in ("write_tear_sheet", "save_overview"):  # most of the time, and not the subject here
        monkeypatch.setattr(results, drawing, lambda run, file: file.touch())
    table = TABLE.copy()
    table.loc[table.index[table["permno"] == 10003][7], "close"] = -1
    table.to_csv("crsp.csv", index=False)
    assert "-1 for KO" in drpo.error("backtest crsp.csv --window 5 --frequency daily")
    assert "-1 for KO" in drpo.error("ingest crsp.csv --name spoiled")
    shown = drpo("walk-forward crsp.csv --model ew --window 5 --frequency daily --exclude 10003")
    assert "by leaving KO out of every model" in shown.stderr
