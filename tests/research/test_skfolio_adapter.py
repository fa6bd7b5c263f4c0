import numpy as np
import pytest
from skfolio.model_selection import WalkForward, cross_val_predict
from sklearn.base import clone
from sklearn.covariance import LedoitWolf, ShrunkCovariance
from sklearn.model_selection import GridSearchCV

from drpo_zipline.allocators.distributionally_robust import DRAllocator
from drpo_zipline.errors import DataError, SettingsError
from drpo_zipline.model.constraints import MaxTurnover, MaxWeight, TradingCost
from drpo_zipline.research.skfolio_adapter import AllocatorEstimator
from drpo_zipline.research.tuning import TunedAllocator
from drpo_zipline.research.walk_forward import walk_forward
from tests.research.samples import QUICK, weekly_returns

FOLDS = WalkForward(train_size=40, test_size=20)


@pytest.mark.parametrize("constraints", [[], [MaxTurnover(0.05)]], ids=["free", "turnover"])
def test_skfolio_s_walk_forward_equals_ours(constraints):
    returns, allocator = weekly_returns(), DRAllocator(k=3, constraints=constraints, **QUICK)
    theirs = cross_val_predict(AllocatorEstimator(allocator), returns, cv=FOLDS)
    ours = walk_forward(returns, allocator, window=40, every=20)
    np.testing.assert_allclose(theirs.returns, ours.returns["DR"], atol=2e-5)


def test_grid_search_varies_the_allocator_s_settings():
    returns = weekly_returns()
    grid = {"allocator__k": [1, 4], "allocator__covariance_estimator": [None, LedoitWolf()]}
    search = GridSearchCV(AllocatorEstimator(DRAllocator(**QUICK)), grid, cv=FOLDS, error_score="raise").fit(
        returns
    )
    assert len(set(search.cv_results_["mean_test_score"][[0, 1, 3]])) == 3
    best = {name.removeprefix("allocator__"): value for name, value in search.best_params_.items()}
    np.testing.assert_array_equal(
        search.best_estimator_.weights_, DRAllocator(**best, **QUICK).allocate(returns).weights
    )


def test_parameters_survive_cloning_and_are_checked():
    estimator = AllocatorEstimator(DRAllocator(k=7, constraints=[MaxWeight({"A": 0.2})]))
    copy = clone(estimator).set_params(allocator__gamma=2, holding_periods=4)
    assert (copy.get_params()["allocator__k"], copy.allocator.gamma, estimator.allocator.gamma) == (
        7,
        2,
        None,
    )
    assert "AllocatorEstimator" in copy._repr_html_()
    for bad in ({"allocator__kk": 3}, {"allocator__k": 0}):
        with pytest.raises(SettingsError):
            estimator.set_params(**bad)


def test_arrays_work_and_a_column_with_gaps_gets_no_weight():
    values = weekly_returns().to_numpy().copy()
    values[3, 0] = np.nan
    fitted = AllocatorEstimator(DRAllocator(k=6, **QUICK)).fit(values)
    assert fitted.weights_[0] == 0
    assert "x0" in fitted.allocation_.notices[0]
    np.testing.assert_allclose(fitted.predict(values[10:]).returns, values[10:] @ fitted.weights_)


def test_previous_weights_may_be_an_array():
    allocator = DRAllocator(k=6, constraints=[MaxTurnover(0.1)], **QUICK)
    assert (
        AllocatorEstimator(allocator, previous_weights=np.eye(6)[5]).fit(weekly_returns()).weights_[5] > 0.949
    )
    with pytest.raises(DataError, match="6 assets"):
        AllocatorEstimator(allocator, previous_weights=[1.0]).fit(weekly_returns())


def test_skfolio_charges_the_mandate_s_trading_cost():
    returns, allocator = weekly_returns(), DRAllocator(k=3, constraints=[TradingCost(0.002)], **QUICK)
    folds = cross_val_predict(AllocatorEstimator(allocator, holding_periods=20), returns, cv=FOLDS).portfolios
    previous = np.zeros(6)
    for fold, start in zip(folds, (40, 60, 80), strict=True):
        paid = (returns.to_numpy()[start : start + 20] @ fold.weights - fold.returns).sum()
        assert paid == pytest.approx(0.002 * np.abs(fold.weights - previous).sum(), abs=1e-12)
        previous = fold.weights


def test_parameters_nest_to_any_depth_and_leave_the_original_alone():
    shrunk = ShrunkCovariance(shrinkage=0.1)
    estimator = AllocatorEstimator(TunedAllocator(DRAllocator(covariance_estimator=shrunk), tune_k=[2, 3]))
    name = "allocator__allocator__covariance_estimator__shrinkage"
    assert estimator.get_params()[name] == 0.1
    assert (estimator.set_params(**{name: 0.7}).get_params()[name], shrunk.shrinkage) == (0.7, 0.1)
    together = {"allocator__covariance_estimator": shrunk, "allocator__covariance_estimator__shrinkage": 0.4}
    assert AllocatorEstimator().set_params(**together).allocator.covariance_estimator.shrinkage == 0.4
    with pytest.raises(SettingsError, match="ShrunkCovariance has no setting size"):
        estimator.set_params(allocator__allocator__covariance_estimator__size=1)
