"""A relative model is the same model on returns less the benchmark's."""

from dataclasses import replace
from itertools import combinations

import numpy as np
import pandas as pd
import pytest

from drpo_zipline import (
    DataError,
    DRAllocator,
    FactorRiskModel,
    InfeasibleError,
    MaxShort,
    MaxWeight,
    MinReturn,
    MinVarianceAllocator,
    ROAllocator,
    SettingsError,
    TunedAllocator,
    loss_forecasts,
    walk_forward,
)
from drpo_zipline.allocators.max_sharpe import MaxSharpeAllocator
from drpo_zipline.allocators.wasserstein import WassersteinAllocator
from drpo_zipline.allocators.worst_case_cvar import CVaRAllocator
from tests.allocators.samples import NAMES, random_returns
from tests.solve.enumeration import true_optimum

QUICK = {"k": 3, "method": "branch-and-bound"}
TABLE = random_returns(names=[*NAMES, "other", "another"])
RETURNS = TABLE[NAMES]
INDEX = TABLE.mean(axis=1).rename("INDEX")
ACTIVE = RETURNS.sub(INDEX, axis=0)
TRACKER = MinVarianceAllocator(**QUICK, relative=True)


@pytest.mark.parametrize(
    "model",
    [
        DRAllocator(**QUICK, resamples=200, constraints=[MaxWeight(0.5), MaxShort(0.2)]),
        ROAllocator(**QUICK, resamples=200, shrinkage="oas"),
        MinVarianceAllocator(**QUICK, covariance="factor", constraints=[MinReturn(0.0005)]),
        CVaRAllocator(**QUICK, resamples=200),
        WassersteinAllocator(**QUICK, resamples=50),
        MaxSharpeAllocator(**QUICK, max_std=0.015),
    ],
    ids=lambda model: model.label,
)
def test_every_model_equals_itself_on_subtracted_returns(model):
    relative = replace(model, relative=True).allocate(RETURNS, benchmark=INDEX).summary()
    expected = model.allocate(ACTIVE).summary()
    for name in ("weights", "objective", "kappa1", "kappa2", "radius", "worst_case_cvar"):
        assert relative[name] == pytest.approx(expected[name], abs=1e-6)
    assert (relative["relative"], expected["relative"]) == (True, False)


def test_minimum_variance_minimises_the_tracking_error():
    allocation = TRACKER.allocate(RETURNS, benchmark=INDEX)
    active = 100 * (RETURNS @ allocation.weights - INDEX)
    summary = allocation.summary()
    assert (summary["std"], summary["mean"]) == pytest.approx((active.std(ddof=0), active.mean()))


def test_a_column_is_the_benchmark_and_is_not_bought():
    allocation = TRACKER.allocate(RETURNS.assign(INDEX=INDEX), benchmark="INDEX")
    assert allocation.weights["INDEX"] == 0
    assert allocation.summary()["weights"] == TRACKER.allocate(RETURNS, benchmark=INDEX).summary()["weights"]


def test_all_assets_track_their_own_equal_weight():
    allocation = replace(TRACKER, k=7).allocate(RETURNS, benchmark="equal-weight")
    assert allocation.weights.to_numpy() == pytest.approx(1 / 7, abs=1e-4)


@pytest.mark.parametrize("decimals", [16, 5])
def test_a_copy_of_the_benchmark_is_left_out(decimals):
    allocation = TRACKER.allocate(RETURNS.assign(FUND=(INDEX - 1e-5).round(decimals)), benchmark=INDEX)
    assert allocation.weights["FUND"] == 0
    assert "the benchmark's own" in allocation.notices[0]


def test_daily_returns_are_relative_too_and_a_closed_market_stands_still():
    days = random_returns(300, [*NAMES, "INDEX"], spacing="B", scale=0.001).iloc[1:296]
    days.iloc[20, 0] = 0.0
    weeks = (1 + days).resample("W-FRI").prod() - 1
    model = replace(TRACKER, covariance="adaptive")
    plain = replace(model, relative=False).allocate(
        weeks[NAMES].sub(weeks["INDEX"], axis=0), daily_returns=days[NAMES].sub(days["INDEX"], axis=0)
    )
    days.iloc[20, 0] = np.nan
    for found in (
        model.allocate(weeks, daily_returns=days, benchmark="INDEX"),
        model.allocate(weeks[NAMES], daily_returns=days[NAMES], benchmark=days["INDEX"]),
    ):
        np.testing.assert_allclose(
            found.problem.covariance.matrix, plain.problem.covariance.matrix, rtol=1e-6
        )
    with pytest.raises(DataError, match="each day"):
        model.allocate(weeks[NAMES], daily_returns=days[NAMES], benchmark=weeks["INDEX"])
    by_day = TRACKER.allocate(weeks[NAMES], daily_returns=days[NAMES], benchmark=days["INDEX"])
    assert by_day.problem.mean == pytest.approx(plain.problem.mean)
    with pytest.raises(DataError, match="Compound it"):
        TRACKER.allocate(weeks[NAMES], benchmark=days["INDEX"])


def test_expected_returns_are_total_and_lose_the_benchmark_s_mean():
    allocation = replace(TRACKER, expected_returns=pd.DataFrame.mean).allocate(RETURNS, benchmark=INDEX)
    assert allocation.problem.mean == pytest.approx(100 * ACTIVE.mean().to_numpy())


def test_a_risk_model_is_made_active_through_its_row_for_the_benchmark():
    names = [*NAMES, "INDEX"]
    loadings = pd.DataFrame(np.random.default_rng(0).normal(1, 0.3, (8, 2)), names)
    factors = pd.DataFrame([[2e-4, 1e-4], [1e-4, 3e-4]])
    specific = pd.Series(np.linspace(4e-4, 1e-5, 8), names)
    model = replace(TRACKER, risk_model=FactorRiskModel(loadings, factors, specific))
    total = loadings.to_numpy() @ factors.to_numpy() @ loadings.to_numpy().T + np.diag(specific)
    less_index = np.column_stack([np.eye(7), -np.ones(7)])
    found = model.allocate(RETURNS, benchmark=INDEX).problem.covariance.matrix
    np.testing.assert_allclose(found, 1e4 * less_index @ total @ less_index.T)
    with pytest.raises(SettingsError, match="row named 'SPX'"):
        model.allocate(RETURNS, benchmark=INDEX.rename("SPX"))


@pytest.mark.parametrize("method", ["branch-and-bound", "cutting-plane"])
def test_cash_is_at_risk_against_a_benchmark_and_still_takes_no_slot(method):
    model = replace(TRACKER, k=2, cash_asset="CASH", method=method)
    allocation = model.allocate(RETURNS.assign(CASH=0.0), benchmark=INDEX)
    assert allocation.problem.covariance.variances[-1] == pytest.approx(1e4 * INDEX.var(ddof=0))
    assert len(allocation.held) == 3
    pairs = [[*pair, "CASH"] for pair in combinations(NAMES, 2)]
    active = ACTIVE.assign(CASH=-INDEX)
    best = min(true_optimum(MinVarianceAllocator(**QUICK).allocate(active[pair]).problem) for pair in pairs)
    assert allocation.summary()["objective"] == pytest.approx(best, abs=2e-5)


def test_the_risk_free_rate_cancels_and_a_benchmark_that_cannot_be_beaten_is_named():
    model = MaxSharpeAllocator(**QUICK, relative=True, risk_free=0.001)
    allocation = model.allocate(RETURNS, benchmark=INDEX)
    active = RETURNS @ allocation.weights - INDEX
    assert allocation.summary()["sharpe"] == pytest.approx(active.mean() / active.std(ddof=0))
    assert "cancels" in allocation.notices[0]
    with pytest.raises(InfeasibleError, match="beats the benchmark"):
        model.allocate(RETURNS, benchmark=INDEX + 0.05)


@pytest.mark.parametrize(
    ("benchmark", "error", "message"),
    [
        (None, SettingsError, "needs a benchmark"),
        (INDEX.iloc[:-1], DataError, "no return for 2016-07-08"),
        (100 * INDEX, DataError, "percent"),
        (100 * (1 + INDEX).cumprod(), DataError, "prices"),
        (INDEX.reset_index(drop=True), DataError, "labelled like"),
        (INDEX.to_numpy(), DataError, "not ndarray"),
        ("SPX", DataError, "no column"),
    ],
)
def test_an_unusable_benchmark_is_refused(benchmark, error, message):
    with pytest.raises(error, match=message):
        TRACKER.allocate(RETURNS, benchmark=benchmark)


def test_a_user_s_allocate_gets_the_benchmark_if_it_asks_and_else_keeps_its_default():
    class Own:
        label = "own"

        def allocate(self, returns, *, holdings=None, holding_periods=52, benchmark="A"):
            return TRACKER.allocate(returns, benchmark=benchmark)

    def weights(model, **benchmark):
        return walk_forward(RETURNS, model, window=60, **benchmark).rebalances[0].weights

    assert weights(Own(), benchmark=INDEX) == pytest.approx(weights(TRACKER, benchmark=INDEX))
    assert weights(Own()) == pytest.approx(weights(TRACKER, benchmark="A"))


def test_tuning_and_forecasts_judge_active_returns():
    def walked(returns, relative, **benchmark):
        model = TunedAllocator(CVaRAllocator(resamples=200, relative=relative), tune_k=[1, 2, 4])
        return walk_forward(returns, model, window=50, every=20, **benchmark)

    relative, expected = walked(RETURNS, True, benchmark=INDEX), walked(ACTIVE, False)
    assert [item.notices[0] for item in relative.rebalances] == [
        item.notices[0] for item in expected.rebalances
    ]
    pd.testing.assert_frame_equal(loss_forecasts(relative), loss_forecasts(expected))
    worst_two = 100 * expected.returns.iloc[:20, 0].nsmallest(2)
    assert loss_forecasts(expected)["realised"][0] == pytest.approx(-worst_two.mean())
