"""zipline's results against calculations that share no code with it, and the absence of look-ahead."""

import numpy as np
import pandas as pd
import pytest
from exchange_calendars.exchange_calendar_xlon import XLONExchangeCalendar

from drpo_zipline import (
    DRAllocator,
    EqualWeightAllocator,
    MinVarianceAllocator,
    Rebalancer,
    backtest,
    ingest,
    read_data,
    run_from_zipline,
    walk_forward,
)
from tests.plugin import ledger
from tests.plugin.support import (
    FIRST,
    FREE,
    SHORT,
    Scripted,
    coin_beside_stocks,
    market_with_actions,
    mentions,
    random_prices,
    run_bundle,
    wandering_rates,
)

QUICK_DR = {"kappa1": 0.35, "kappa2": 5, "method": "branch-and-bound"}
COSTS = {"commission": 0.001, "slippage": 0.002, "cash_buffer": 0.03}
FINANCED = {**COSTS, "interest": wandering_rates(), "borrow_fee": 0.03}


def assert_reconciles(run, label, close, **costs):
    expected = ledger.daily_returns(close, [item for item in run.rebalances if item.model == label], **costs)
    assert run.daily_returns.index.equals(expected.index)
    np.testing.assert_allclose(run.daily_returns[label], expected, rtol=0, atol=1e-10)


def test_without_costs_one_purchase_is_buy_and_hold():
    prices, weights = random_prices(), pd.Series({"A": 0.5, "B": 0.3, "C": 0.2})
    run = backtest(prices, Scripted([weights]), window=4, every=1000, **FREE)
    shares = np.floor(1e6 * weights / prices.loc[FIRST])
    held = prices[prices.index > FIRST]
    expected = 1e6 + (held - held.iloc[0]) @ shares
    np.testing.assert_allclose(1e6 * (1 + run.daily_returns["S"]).cumprod(), expected, rtol=1e-12)
    np.testing.assert_allclose(run.positions["S"].sum(axis=1), expected, rtol=1e-12)
    weekly = expected.resample("W").last()
    np.testing.assert_allclose(run.returns["S"], weekly / weekly.shift(fill_value=1e6) - 1, atol=1e-12)


@pytest.mark.parametrize("costs", [FREE, COSTS, {**COSTS, "interest": 0.04}, FINANCED, {**FINANCED, **FREE}])
def test_rebalancing_with_shorts_gaps_and_a_delisting_reconciles(costs):
    prices = random_prices("ABCD")
    prices.loc["2019-02-04":"2019-02-05", "A"] = np.nan
    prices.loc["2019-04-15":, "D"] = np.nan
    steps = [{"A": 0.7, "B": 0.6, "C": -0.3}, {"B": -0.2, "C": 0.6, "D": 0.6}, {"A": 1.0}]
    assert_reconciles(backtest(prices, Scripted(steps), **SHORT, **costs), "S", prices, **costs)


@pytest.mark.parametrize("calendar", ["24/7", "24/5", "SUN-THU", "XNZE"])
def test_orders_fill_at_the_next_sessions_close_wherever_midnight_falls(calendar):
    prices = random_prices(start="2019-12-02", end="2020-01-10", calendar=calendar)
    allocator = Scripted([{"A": 1}, {"B": 1}] * 20)
    run = backtest(prices, allocator, calendar=calendar, window=4, every=1, frequency="daily", **COSTS)
    assert_reconciles(run, "S", prices, **COSTS)


def test_a_coin_beside_stocks_reconciles():
    prices = coin_beside_stocks()
    steps = [{"COIN": 0.3, "A": 0.9, "B": -0.2}, {"COIN": 0.5, "C": 0.5}, {"A": 0.6, "B": 0.4}]
    run = backtest(prices, Scripted(steps), window=4, every=7, **FINANCED)
    assert_reconciles(run, "S", prices, **FINANCED)


def test_london_beside_new_york_reconciles():
    prices = random_prices("AB").join(random_prices("CD", calendar="XLON", seed=1), how="outer")
    # The second rebalance is on the Friday before Presidents' Day, and sells in London to buy in New York.
    steps = [{"A": 0.3, "C": 0.9, "B": -0.2}, {"A": 0.6, "B": 0.2, "C": 0.2}, {"A": 0.5, "D": 0.5}]
    run = backtest(prices, Scripted(steps), calendar="24/5", window=4, every=2, **FINANCED)
    assert_reconciles(run, "S", prices.reindex(pd.bdate_range(*prices.index[[0, -1]])), **FINANCED)


def london_in_pence(tmp_path, pounds):
    """New York's A and B in dollars beside London's C and D in pence, read for an account in dollars."""
    prices = random_prices("AB").join(100 * random_prices("CD", calendar="XLON", seed=1), how="outer")
    prices.to_csv(tmp_path / "prices.csv", index_label="date")
    pounds.to_csv(tmp_path / "fx.csv", index_label="date", header=["GBPUSD"])
    options = {"currency": "USD", "fx": tmp_path / "fx.csv", "quoted_in": "*=USD,C=GBp,D=GBp"}
    return prices, read_data(tmp_path / "prices.csv", **options)


POUNDS = random_prices("P", start="2018-12-28", calendar="XNYS", seed=5)["P"] / 38


def test_two_currencies_on_two_calendars_reconcile(tmp_path):
    prices, data = london_in_pence(tmp_path, POUNDS)
    steps = [{"A": 0.3, "C": 0.9, "D": -0.2}, {"A": 0.6, "B": 0.2, "C": 0.2}, {"A": 0.5, "D": 0.5}]
    run = backtest(data, Scripted(steps), calendar="24/5", window=4, every=2, **FINANCED)
    close = prices.reindex(pd.bdate_range(*prices.index[[0, -1]]))
    assert_reconciles(run, "S", close, exchange_rates=dict.fromkeys("CD", POUNDS / 100), **FINANCED)


def test_changing_exchange_rates_after_a_date_changes_nothing_up_to_it(tmp_path):
    cut = pd.Timestamp("2019-03-29")

    def runs(pounds):
        data, allocator = london_in_pence(tmp_path, pounds)[1], MinVarianceAllocator()
        return backtest(data, allocator, calendar="24/5", window=8, every=4), walk_forward(
            data, allocator, window=8, every=4
        )

    for before, after in zip(runs(POUNDS), runs(POUNDS.mask(POUNDS.index > cut, 1.2 * POUNDS)), strict=True):
        assert cut in [item.date for item in before.rebalances]
        for one, other in zip(before.rebalances, after.rebalances, strict=True):
            assert one.weights == other.weights or one.date > cut
        assert list(before.returns["MV"] == after.returns["MV"])[:5] == list(before.returns.index <= cut)[:5]


def test_changing_interest_rates_from_a_date_changes_nothing_up_to_it():
    rates, cut = wandering_rates(), pd.Timestamp("2019-03-29")

    def run_with(rates):
        allocator = Scripted([{"A": 0.5}, {"B": 0.6}])
        return backtest(random_prices(), allocator, interest=rates, risk_free=rates, **SHORT)

    before, after = run_with(rates), run_with(rates.mask(rates.index >= cut, 0.5))
    changed = before.daily_returns["S"] != after.daily_returns["S"]
    assert changed.idxmax() == pd.Timestamp("2019-04-01")
    assert list(before.risk_free_returns() == after.risk_free_returns()) == list(before.returns.index <= cut)
    orders = [run.transactions["S"][:"2019-04-01"] for run in (before, after)]
    pd.testing.assert_frame_equal(*orders)


@pytest.mark.parametrize("costs", [COSTS, FINANCED])
def test_a_stored_bundle_in_plain_zipline_gives_the_backtest_in_memory(costs):
    data = market_with_actions()
    ingest(data, "mine")
    result = run_bundle("mine", Rebalancer(EqualWeightAllocator(), **SHORT, **costs))
    on_disk, in_memory = run_from_zipline(result), backtest(data, EqualWeightAllocator(), **SHORT, **costs)
    pd.testing.assert_frame_equal(on_disk.daily_returns, in_memory.daily_returns, atol=1e-12)
    pd.testing.assert_frame_equal(on_disk.positions["EW"], in_memory.positions["EW"])
    pd.testing.assert_frame_equal(on_disk.transactions["EW"], in_memory.transactions["EW"])
    assert [item.cost for item in on_disk.rebalances] == pytest.approx(
        [item.cost for item in in_memory.rebalances]
    )


def test_the_allocator_gets_the_windows_of_the_walk_forward():
    data, traded, walked = market_with_actions(), Scripted([{"A": 1}]), Scripted([{"A": 1}])
    backtest(data, traded, window=8, every=3)
    walk_forward(data, walked, window=8, every=3)
    assert len(traded.windows) == len(walked.windows) == 6
    for ours, theirs in zip(traded.windows, walked.windows, strict=True):
        pd.testing.assert_frame_equal(ours, theirs, atol=1e-12, check_freq=False)


@pytest.mark.parametrize("future", ["noise", "extreme", "delisted"])
def test_changing_prices_after_a_date_changes_no_order_up_to_it(future):
    prices, cut = random_prices("ABCDEF", end="2019-12-31"), pd.Timestamp("2019-08-23")
    changed, later = prices.copy(), prices.index > cut
    changed[later] *= np.random.default_rng(1).uniform(0.5, 1.5, changed[later].shape)
    if future == "extreme":
        changed[later] *= [1e-4, 1, 1, 1, 1e-4, 1]
    if future == "delisted":
        changed.loc[later, ["A", "B", "C"]] = np.nan

    def orders(table):
        rebalancer, placed = Rebalancer(DRAllocator(k=3, **QUICK_DR), window=21, every=4), []
        ingest(table, "mine", calendar="XNYS")
        result = run_bundle("mine", rebalancer, end="2019-10-31")
        for order in (order for day in result["orders"] for order in day if order["dt"] == order["created"]):
            placed.append(
                (order["created"].tz_localize(None).normalize(), order["sid"].symbol, order["amount"])
            )
        return placed

    def decisions(table):
        run = backtest(table, DRAllocator(k=3, **QUICK_DR), window=21, every=4, end="2019-10-31")
        return [(item.date, item.weights) for item in run.rebalances] + [
            (day.tz_localize(None) + pd.Timedelta(hours=1), fill.symbol, fill.amount)
            for day, fill in run.transactions["DR"].iterrows()
        ]

    # A stored bundle may change the unit of an extreme asset, and with it the number of shares.
    for history in [decisions] if future == "extreme" else [decisions, orders]:
        before, after = history(prices), history(changed)
        assert any(entry[0] == cut for entry in before)
        assert [entry for entry in before if entry[0] <= cut] == [entry for entry in after if entry[0] <= cut]
        assert before != after


def test_ftse_runs_on_the_london_calendar_and_reconciles(market_data):
    file = market_data / "markets" / "ftse64_daily_close.csv.gz"
    run = backtest(read_data(file), DRAllocator(k=5, **QUICK_DR), **COSTS)
    close = pd.read_csv(file, index_col=0, parse_dates=True)
    close = close.reindex(XLONExchangeCalendar(start=close.index[0], end=close.index[-1]).sessions)
    assert run.settings["calendar"] == "XLON"
    assert mentions(run.notices, "49 dates", "XLON was closed")
    assert [item.error for item in run.rebalances] == [None] * 21
    assert_reconciles(run, "DR", close, **COSTS)


def test_sp500_with_ten_of_505_tickers_reconciles(market_data):
    file = market_data / "markets" / "sp500_ohlcv.csv.gz"
    run = backtest(read_data(file), MinVarianceAllocator(k=10, time_limit=0.5), **COSTS)
    close = pd.read_csv(file, parse_dates=["date"]).pivot(index="date", columns="Name", values="close")
    assert close.shape[1] == 505
    assert [len(item.weights) for item in run.rebalances] == [10, 10, 10]
    assert_reconciles(run, "MV", close, **COSTS)
