import numpy as np
import pandas as pd
import pytest
from skfolio import prior as priors
from sklearn.covariance import OAS

from drpo_zipline.allocators.distributionally_robust import DRAllocator
from drpo_zipline.allocators.min_variance import MinVarianceAllocator
from drpo_zipline.errors import DataError, SettingsError
from drpo_zipline.estimation.bootstrap.resampling import resample_counts, stream_key
from drpo_zipline.estimation.covariance.given import FactorRiskModel
from drpo_zipline.estimation.covariance.skfolio_prior import SkfolioPrior
from drpo_zipline.research.walk_forward import walk_forward
from tests.estimation.reference import quantiles
from tests.research.samples import QUICK, weekly_returns

RETURNS = weekly_returns()
PARTS = {
    "loadings": pd.DataFrame({"market": np.linspace(0.7, 1.3, 7), "size": np.cos(range(7))}, list("GFEDCBA")),
    "factor_covariance": pd.DataFrame([[4e-5, 1e-5], [1e-5, 1e-4]], ["size", "market"], ["size", "market"]),
    "specific_variances": pd.Series(np.linspace(1e-4, 9e-4, 7), list("ABCDEFG")),
}
MODEL = FactorRiskModel(**PARTS)
FEW = {"resamples": 50, "method": "branch-and-bound"}


def expected_matrix():
    loadings = PARTS["loadings"].loc[RETURNS.columns]
    common = loadings @ PARTS["factor_covariance"] @ loadings.T
    return common.to_numpy() + np.diag(PARTS["specific_variances"][RETURNS.columns])


def test_a_factor_model_is_matched_by_name_and_keeps_its_form():
    allocation = DRAllocator(risk_model=MODEL, **FEW).allocate(RETURNS)
    covariance = allocation.problem.covariance
    assert covariance.loadings.shape == (6, 2)
    np.testing.assert_allclose(covariance.matrix, 1e4 * expected_matrix())
    shifts = (resample_counts(stream_key(0), np.arange(50), 100) / 100 - 0.01) @ RETURNS.to_numpy()
    kappa1 = quantiles([shift @ np.linalg.solve(expected_matrix(), shift) for shift in shifts], 0.8)
    assert (allocation.problem.kappa1, allocation.problem.kappa2) == pytest.approx((kappa1, 1 + kappa1))
    assert "taken as exact" in allocation.notices[0]


def test_a_function_makes_a_model_from_each_window():
    ends = []

    def model(window):
        ends.append(window.index[-1])
        return MODEL

    run = walk_forward(RETURNS, MinVarianceAllocator(risk_model=model), window=40, every=30)
    assert ends == [rebalance.date for rebalance in run.rebalances]
    with pytest.raises(SettingsError, match="must return a FactorRiskModel"):
        MinVarianceAllocator(risk_model=pd.DataFrame.cov).allocate(RETURNS)


def test_a_model_per_year_is_pointed_out_and_an_unknown_asset_refused():
    yearly = FactorRiskModel(**PARTS | {"specific_variances": 52 * PARTS["specific_variances"]})
    assert "per year" in MinVarianceAllocator(risk_model=yearly).allocate(RETURNS).notices[0]
    with pytest.raises(DataError, match="no loadings for Z"):
        MinVarianceAllocator(risk_model=MODEL).allocate(RETURNS.rename(columns={"A": "Z"}))


@pytest.mark.parametrize(
    ("part", "change", "message"),
    [
        ("loadings", pd.DataFrame.to_numpy, "DataFrame with labels"),
        ("loadings", lambda table: table.shift(1), "NaN"),
        ("loadings", lambda table: table.rename({"A": "B"}), "B twice"),
        ("loadings", lambda table: table.rename(columns={"size": "value"}), "same factors"),
        ("factor_covariance", np.negative, "semidefinite"),
        ("specific_variances", lambda values: values.iloc[1:], "same assets"),
        ("specific_variances", lambda values: values - values["A"], "above 0, but are not for A"),
    ],
)
def test_a_model_that_contradicts_itself_is_refused(part, change, message):
    with pytest.raises(DataError, match=message):
        FactorRiskModel(**PARTS | {part: change(PARTS[part])})


def test_black_litterman_gives_the_mean_and_the_covariance():
    prior = priors.BlackLitterman(views=["A - B == 0.01"])
    problem = DRAllocator(risk_model=prior, **QUICK).allocate(RETURNS).problem
    assert not hasattr(prior, "return_distribution_")
    expected = prior.fit(RETURNS).return_distribution_
    np.testing.assert_allclose(problem.mean, 100 * expected.mu)
    np.testing.assert_allclose(problem.covariance.matrix, 1e4 * expected.covariance)


def test_the_empirical_prior_has_the_radii_of_the_sample_covariance():
    theirs = DRAllocator(risk_model=priors.EmpiricalPrior(), **FEW).allocate(RETURNS).problem
    ours = DRAllocator(ddof=1, **FEW).allocate(RETURNS).problem
    assert (theirs.kappa1, theirs.kappa2) == pytest.approx((ours.kappa1, ours.kappa2))


def test_a_skfolio_factor_model_keeps_its_form_and_sees_only_the_window():
    factors = RETURNS.mean(axis=1).to_frame("market") + np.random.default_rng(0).normal(0, 0.002, (100, 1))
    prior, window = priors.TimeSeriesFactorModel(), RETURNS.iloc[:60]
    allocator = DRAllocator(risk_model=SkfolioPrior(prior, factors), **QUICK)
    covariance = allocator.allocate(window).problem.covariance
    expected = prior.fit(window, factors=factors.iloc[:60]).return_distribution_.covariance
    assert covariance.loadings.shape == (6, 1)
    np.testing.assert_allclose(covariance.matrix, 1e4 * expected)
    with pytest.raises(DataError, match="lack the period of 2015-01-02"):
        DRAllocator(risk_model=SkfolioPrior(prior, factors.iloc[1:]), **QUICK).allocate(window)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"risk_model": priors.TimeSeriesFactorModel()}, "factors' returns"),
        ({"risk_model": priors.EmpiricalPrior}, "instance"),
        ({"risk_model": OAS()}, "must be a FactorRiskModel"),
        ({"covariance_estimator": priors.EmpiricalPrior()}, "as risk_model"),
        ({"risk_model": MODEL, "covariance": "factor"}, "only one"),
        ({"risk_model": MODEL, "shrinkage": "oas"}, "only one"),
        ({"covariance_estimator": OAS(), "covariance": "adaptive"}, "only one"),
    ],
)
def test_a_wrong_choice_of_estimator_is_refused(settings, message):
    with pytest.raises(SettingsError, match=message):
        DRAllocator(**settings)
