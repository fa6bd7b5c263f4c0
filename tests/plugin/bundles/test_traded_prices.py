"""A file with a traded and an adjusted close trades at the first, and earns the second."""

import numpy as np
import pandas as pd
import pytest

from drpo_zipline import EqualWeightAllocator, MarketData, backtest
from drpo_zipline.data.market import Bars
from drpo_zipline.plugin.bundles.traded_prices import as_traded
from tests.plugin.support import SHORT, market_with_actions


def vendor_bars(decimals):
    data = market_with_actions()
    adjusted = (data.values * data.bars.close.iloc[-1] / data.values.iloc[-1]).round(decimals)
    return Bars(adjusted, volume=1e7 * data.bars.close / adjusted, traded=data.bars.close)


@pytest.mark.parametrize("decimals", [2, 4, 12])
def test_rounding_is_no_event_and_total_returns_are_exact(decimals):
    given, true = vendor_bars(decimals), market_with_actions().bars
    bars = as_traded(given)
    events = (bars.dividends != 0) | (bars.splits != 1)
    pd.testing.assert_frame_equal(events, (true.dividends != 0) | (true.splits != 1))
    np.testing.assert_allclose(bars.close, true.close, rtol=10.0**-decimals / 5)
    np.testing.assert_allclose(bars.volume, 1e7, rtol=10.0**-decimals / 5)
    total = (bars.close + bars.dividends) * bars.splits / bars.close.shift()
    np.testing.assert_allclose(total, given.close / given.close.shift(), rtol=1e-12)


def test_a_backtest_orders_at_the_traded_closes():
    bars = vendor_bars(12)
    run = backtest(
        MarketData(bars.close, "prices", "daily", bars=bars), EqualWeightAllocator(), slippage=0, **SHORT
    )
    for day, fill in run.transactions["EW"].tz_localize(None).iterrows():
        assert fill.price == pytest.approx(bars.traded.loc[day, fill.symbol])
