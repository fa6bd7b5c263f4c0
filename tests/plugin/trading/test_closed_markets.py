"""A day on which an asset's own market is closed is no halt, no thin volume and no delisting."""

import numpy as np
import pandas as pd
import pytest

from drpo_zipline import EqualWeightAllocator, Rebalancer, backtest, ingest, run_from_zipline
from drpo_zipline.plugin.calendars import market_closed
from tests.plugin.support import FREE, Scripted, coin_beside_stocks, market, mentions, run_bundle


def cash_share(run):
    positions = run.positions["S"].tz_localize(None)
    return positions["cash"] / positions.sum(axis=1)


def test_weekends_and_holidays_are_closed_and_a_halt_is_not():
    prices = coin_beside_stocks()
    prices.loc["2019-03-06":"2019-03-07", "A"] = np.nan
    traded = prices.notna().to_numpy()
    closed = [market_closed(traded, prices.index, row, 1) for row in range(len(prices))]
    assert closed == list(prices["B"].isna())


@pytest.mark.parametrize("volume", [None, 1e7])
def test_stocks_beside_a_coin_are_swapped_as_they_are_alone(volume):
    prices = coin_beside_stocks()
    data = prices if volume is None else market(prices, volume=prices * 0 + volume)
    steps = [{"A": 1}, {"B": 1}] * 13
    mixed = backtest(data, Scripted(steps), window=4, every=1)
    alone = backtest(prices.drop(columns="COIN").dropna(), Scripted(steps), window=4, every=1)
    pd.testing.assert_frame_equal(
        mixed.transactions["S"].sort_values(["date", "symbol"]),
        alone.transactions["S"].sort_values(["date", "symbol"]),
    )
    assert [item.notices for item in mixed.rebalances] == [item.notices for item in alone.rebalances]


def test_a_coin_is_not_bought_on_credit_while_the_stock_that_pays_for_it_cannot_be_sold():
    # The swap is decided on the Sunday before Presidents' Day.
    run = backtest(
        coin_beside_stocks(), Scripted([{"A": 1}, {"COIN": 1}]), window=4, every=2, cash_buffer=0.05
    )
    assert run.rebalances[1].date == pd.Timestamp("2019-02-17")
    assert cash_share(run).min() > 0
    assert list(run.transactions["S"].loc["2019-02-17":"2019-02-20"].index.day) == [19, 19]
    assert not run.notices


def test_daily_orders_over_weekends_get_no_notice():
    steps = [{"A": 1}, {"COIN": 1}, {"B": 0.5, "COIN": 0.5}] * 30
    prices = coin_beside_stocks(end="2019-03-03")
    run = backtest(prices, Scripted(steps), window=4, every=1, frequency="daily", cash_buffer=0.1)
    assert cash_share(run).min() > 0
    assert not run.notices


def test_a_week_of_holidays_does_not_make_an_order_overdue():
    prices = coin_beside_stocks()
    prices.loc["2019-02-04":"2019-02-08", ["A", "B", "C"]] = np.nan
    run = backtest(prices, Scripted([{"A": 1}]), window=4, every=99, cash_buffer=0.1)
    assert run.transactions["S"].index[0].day == 11
    assert not run.notices


def test_a_real_halt_beside_a_coin_still_holds_purchases_up():
    prices = coin_beside_stocks()
    prices.loc["2019-03-28":"2019-04-12", "A"] = np.nan
    run = backtest(prices, Scripted([{"A": 1}, {"B": 1}]), window=4, every=8)
    assert mentions(run.rebalances[1].notices, "wait", "A")
    assert mentions(run.rebalances[1].notices, "did not fill", "A")


def test_stocks_do_not_delist_when_the_data_ends_on_a_sunday():
    prices = coin_beside_stocks()
    prices.loc["2019-06-26":, "C"] = np.nan
    ingest(prices, "mine")
    rebalancer = Rebalancer(EqualWeightAllocator(), window=4, every=99, **FREE)
    stored = run_from_zipline(run_bundle("mine", rebalancer, end="2019-06-30", calendar="24/7"))
    for run in (stored, backtest(prices, EqualWeightAllocator(), window=4, every=99, **FREE)):
        assert mentions(run.notices, "last price: C.")
        last = run.positions["EW"].iloc[-1].drop("cash")
        assert list(last.index[last > 0]) == ["COIN", "A", "B"]
