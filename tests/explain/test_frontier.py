"""The efficient frontier, against enumeration with a cone solver."""

from dataclasses import replace

import numpy as np
import pytest

from drpo_zipline import (
    DRAllocator,
    EqualWeightAllocator,
    MaxShort,
    MaxWeight,
    MinReturn,
    MinVarianceAllocator,
    MinWeight,
    SettingsError,
    TradingCost,
)
from drpo_zipline.explain.frontier import efficient_frontier
from drpo_zipline.report.frontier_plot import save_frontier_plot
from tests.allocators.samples import random_returns
from tests.solve.enumeration import true_optimum

RETURNS = random_returns().iloc[:, :5]
MODEL = DRAllocator(k=2, kappa1=0.3, kappa2=4, method="branch-and-bound")


@pytest.mark.parametrize("mandate", [[], [MinWeight(0.3), MaxWeight(0.7)], [MaxShort(0.3)]])
def test_each_point_is_the_calmest_portfolio_that_reaches_its_floor(mandate):
    allocation = replace(MODEL, constraints=[*mandate, TradingCost(0.01)]).allocate(RETURNS)
    frontier = efficient_frontier(allocation, 5)
    calmest = MinVarianceAllocator(k=2, constraints=mandate).allocate(RETURNS).problem
    relaxed = [part for part in mandate if not isinstance(part, MinWeight)]
    for point in frontier.itertuples():
        floor = MinReturn((point.target - 1e-9) / 100)
        least = true_optimum(replace(calmest, constraints=(*mandate, floor)))
        unlimited = true_optimum(replace(calmest, k=5, constraints=(*relaxed, floor)))
        assert (point.std, point.unlimited_std) == pytest.approx((least, unlimited), abs=3e-5)
        earned = 100 * RETURNS[list(point.weights)] @ list(point.weights.values())
        assert (earned.mean(), earned.std(ddof=0)) == pytest.approx((point.mean, point.std))
        assert (point.status, point.held) == ("optimal", len(point.weights))
    assert frontier["std"].iloc[0] == pytest.approx(true_optimum(calmest), abs=3e-5)
    beyond = MinReturn((frontier["mean"].iloc[-1] + 1e-3) / 100)
    assert true_optimum(replace(calmest, constraints=(*mandate, beyond))) == np.inf


def test_the_frontier_runs_from_cash_to_the_limit_on_risk(tmp_path):
    allocation = replace(MODEL, cash_asset="$CASH", max_std=0.01).allocate(RETURNS.assign(**{"$CASH": 0.0}))
    frontier = efficient_frontier(allocation, 3)
    assert frontier["std"].to_numpy() == pytest.approx([0, 0.5, 1], abs=1e-4)
    picture = save_frontier_plot(frontier, allocation, tmp_path / "frontier.svg").read_text()
    assert all(text in picture for text in ("at most 2 assets", "unlimited", "chosen portfolio", "$CASH"))


def test_one_possible_portfolio_is_every_point():
    frontier = efficient_frontier(MODEL.allocate(RETURNS[["A"]]), 2)
    assert frontier["weights"].tolist() == [{"A": 1}, {"A": 1}]


def test_what_has_no_frontier_is_refused():
    with pytest.raises(SettingsError, match="no frontier"):
        efficient_frontier(EqualWeightAllocator().allocate(RETURNS))
    with pytest.raises(SettingsError, match="from 2 to 1,000"):
        efficient_frontier(MODEL.allocate(RETURNS), 1)
