"""The Rebalancer reads the daily returns behind each window from the bundle."""

import pandas as pd
import pytest

from drpo_zipline import MarketData, MinVarianceAllocator, backtest, walk_forward
from tests.plugin.support import SHORT, Scripted, market_with_actions, random_prices


class Daily(Scripted):
    def allocate(self, returns, *, holdings=None, holding_periods=52, daily_returns=None):
        return super().allocate(daily_returns, holdings=holdings, holding_periods=holding_periods)


@pytest.mark.parametrize("schedule", [SHORT, {"window": 2, "every": 1, "frequency": "monthly"}])
def test_the_days_are_those_of_a_walk_forward_through_splits_and_dividends(schedule):
    traded, walked = Daily([{"A": 1}]), Daily([{"A": 1}])
    backtest(market_with_actions(), traded, **schedule)
    walk_forward(market_with_actions(), walked, **schedule)
    assert len(traded.windows) == 3
    for ours, expected in zip(traded.windows, walked.windows, strict=True):
        pd.testing.assert_frame_equal(ours, expected, atol=1e-4, check_freq=False, check_names=False)


def test_an_adaptive_backtest_chooses_as_a_walk_forward_does():
    data = MarketData(random_prices(), "prices", "daily")
    allocator, schedule = MinVarianceAllocator(covariance="adaptive"), {"window": 12, "every": 8}
    traded, walked = backtest(data, allocator, **schedule), walk_forward(data, allocator, **schedule)
    for ours, expected in zip(traded.rebalances, walked.rebalances, strict=True):
        assert ours.weights == pytest.approx(expected.weights, abs=1e-4)
