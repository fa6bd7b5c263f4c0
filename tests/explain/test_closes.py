"""Trade lists are priced at the closes that traded."""

import numpy as np
import pandas as pd
import pytest

from drpo_zipline import DataError, read_data, trade_list


def write_prices(file, random):
    """A coin and three stocks, with adjusted closes beside the traded ones, up to any day of the week."""
    days = pd.date_range("2021-01-04", periods=random.integers(20, 27), name="Date")
    steps = random.normal(0, 0.02, (len(days), 4))
    traded = pd.DataFrame(np.exp(steps.cumsum(axis=0)) * 10 ** random.uniform(0.5, 4, 4), days).round(2)
    traded.columns = pd.Index(["COIN", "A", "B", "C"], name="Ticker")
    traded.loc[days.dayofweek > 4, ["A", "B", "C"]] = np.nan
    columns = {"Close": traded.stack(), "Adj Close": (traded * random.uniform(0.4, 1.2, 4)).stack()}
    pd.DataFrame(columns).to_csv(file)
    return traded.ffill().iloc[-1]


@pytest.mark.parametrize("seed", range(25))
def test_a_list_never_spends_more_than_the_account_has_at_the_files_traded_closes(seed, tmp_path):
    random = np.random.default_rng(seed)
    closes = write_prices(tmp_path / "prices.csv", random)
    target = pd.Series(random.dirichlet(np.ones(4)), closes.index)
    lots = pd.Series(random.choice([1e-8, 0.0001, 0.25, 1, 10], 4), closes.index)
    shares = {"A": random.integers(0, 500), "COIN": round(random.uniform(0, 3), 6)}
    cash, cost_rate = 10 ** random.uniform(3, 7), random.choice([0, 0.002])
    data = read_data(tmp_path / "prices.csv")
    table = trade_list(target, data, cash=cash, shares=shares, lots=lots, cost_rate=cost_rate).table
    values = table["trade"] * closes
    left = cash - values.sum() - cost_rate * values.abs().sum()
    assert -1e-14 * values.abs().sum() <= left <= 1.01 * (lots * closes).sum()
    whole_lots = (table["trade"] / lots)[table["shares_after"].reindex(lots.index) != 0]
    np.testing.assert_allclose(whole_lots, whole_lots.round(), rtol=1e-14)


def test_a_close_is_carried_over_a_weekend_but_not_after_a_delisting(tmp_path):
    prices = pd.DataFrame(
        {"COIN": np.arange(100.0, 121), "A": np.arange(50.0, 71), "GONE": np.arange(10.0, 31)},
        pd.date_range("2021-01-04", periods=21),
    )
    prices.loc["2021-01-23":, "A"] = prices.loc["2021-01-12":, "GONE"] = np.nan
    prices.to_csv(tmp_path / "prices.csv")
    data = read_data(tmp_path / "prices.csv")
    trades = trade_list({"COIN": 0.5, "A": 0.5}, data, cash=1000)
    assert trades.table["price"].to_dict() == {"COIN": 120, "A": 68}
    assert trades.notices == ("Trades are priced at the closes of 2021-01-24; A at those of 2021-01-22.",)
    with pytest.raises(DataError, match="no price for GONE"):
        trade_list({"GONE": 1}, data, cash=1000)


def test_fractional_lots_give_exact_decimals():
    trades = trade_list({"BIG": 1}, {"BIG": 49_520}, cash=50, shares={"BIG": 100.1}, lots=0.0001)
    assert trades.table.loc["BIG", ["trade", "shares_after"]].tolist() == [0.001, 100.101]
