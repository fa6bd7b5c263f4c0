"""A window travels whole inside the package, and a user's own allocate still gets what it always did."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest

from drpo_zipline import Allocation, EqualWeightAllocator, MinVarianceAllocator, TunedAllocator, walk_forward
from drpo_zipline.allocators.protocol import allocate_window
from drpo_zipline.allocators.window import Window

DAYS = pd.bdate_range("2020-01-06", periods=150)
DAILY = pd.DataFrame(np.random.default_rng(0).normal(0, 0.01, (150, 3)), index=DAYS, columns=list("ABC"))
WEEKLY = (1 + DAILY).resample("W-FRI").prod() - 1
WINDOW = Window(WEEKLY, DAILY, WEEKLY["A"], DAILY["A"])


def test_the_first_periods_hold_no_later_day():
    early = WINDOW.first(4)
    assert early.date == pd.Timestamp("2020-01-31")
    assert [part.index[-1] for part in (early.daily, early.benchmark, early.daily_benchmark)] == [
        early.date
    ] * 3


def test_choosing_assets_keeps_both_tables_alike():
    some = WINDOW.of_assets(["C", "A"])
    assert list(some.returns) == list(some.daily) == ["C", "A"]
    assert some.benchmark is WINDOW.benchmark


class Plain:
    label = "Plain"

    def allocate(self, returns, *, holdings=None, holding_periods=52):
        self.seen = returns
        return Allocation(weights=pd.Series({"A": 1.0}))


def test_a_users_allocator_gets_the_period_returns_alone():
    allocator = Plain()
    allocate_window(allocator, WINDOW, holdings=None, holding_periods=4)
    pd.testing.assert_frame_equal(allocator.seen, WEEKLY)


@dataclass(frozen=True, kw_only=True)
class WithoutA(MinVarianceAllocator):
    def allocate(self, returns, *, holdings=None, holding_periods=52):
        chosen = super().allocate(
            returns.drop(columns="A"), holdings=holdings, holding_periods=holding_periods
        )
        return Allocation(weights=chosen.weights.reindex(returns.columns, fill_value=0.0))


@pytest.mark.parametrize("allocator", [WithoutA(k=3), TunedAllocator(WithoutA(), tune_k=[3])])
def test_an_override_in_a_subclass_is_never_bypassed(allocator):
    run = walk_forward(DAILY, [allocator, EqualWeightAllocator()], window=20)
    assert [sorted(rebalance.weights) for rebalance in run.rebalances] == [["B", "C"], ["A", "B", "C"]]
