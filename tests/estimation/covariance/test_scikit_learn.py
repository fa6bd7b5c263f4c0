import numpy as np
import pytest
from sklearn.covariance import OAS, EmpiricalCovariance, GraphicalLasso, ShrunkCovariance
from sklearn.preprocessing import StandardScaler

from drpo_zipline.errors import DataError, SettingsError
from drpo_zipline.estimation import calibration
from drpo_zipline.estimation.calibration import calibrate
from drpo_zipline.estimation.moments import estimate_moments
from tests.estimation.reference import market

OPTIONS = {"confidence": 0.8, "resamples": 100, "seed": 3, "shrinkage": "auto", "ddof": 0}


def test_the_estimator_is_cloned_and_sees_fractions():
    percent, estimator = market(80, 4), GraphicalLasso(alpha=5e-5)
    moments = estimate_moments(percent, covariance_estimator=estimator)
    assert not hasattr(estimator, "covariance_")
    np.testing.assert_allclose(moments.covariance, estimator.fit(percent / 100).covariance_ * 1e4)
    assert moments.shrinkage == "GraphicalLasso"


@pytest.mark.parametrize("assets", [5, 40])
def test_refitting_agrees_with_the_compiled_bootstrap(assets):
    returns = market(30, assets)
    refitted = calibrate(returns, covariance_estimator=OAS(), **OPTIONS)
    compiled = calibrate(returns, **OPTIONS | {"shrinkage": "oas"})
    assert (refitted.kappa1, refitted.kappa2) == pytest.approx((compiled.kappa1, compiled.kappa2))
    assert refitted.notices == ()


def test_each_estimators_settings_get_their_own_calibration():
    weak, strong = (
        calibrate(market(30, 8), covariance_estimator=ShrunkCovariance(shrinkage=share), **OPTIONS)
        for share in (0.1, 0.9)
    )
    assert strong.kappa2 < weak.kappa2


def test_the_cap_on_refits_is_reported(monkeypatch):
    monkeypatch.setattr(calibration, "MAX_REFITS", 100)
    returns = market(30, 3)
    capped = calibrate(returns, covariance_estimator=OAS(), **OPTIONS | {"resamples": 100_000})
    assert capped.kappa2 == calibrate(returns, covariance_estimator=OAS(), **OPTIONS).kappa2
    assert "100 resamples, not 100,000" in capped.notices[0]


def test_a_rare_failure_to_fit_is_reported():
    class Fragile(EmpiricalCovariance):
        def fit(self, X, y=None):
            if len(np.unique(X, axis=0)) < 17:
                raise FloatingPointError("Too ill-conditioned.")
            return super().fit(X)

    found = calibrate(market(30, 3), covariance_estimator=Fragile(), **OPTIONS)
    assert "Fragile failed" in found.notices[0]


@pytest.mark.parametrize(
    ("estimator", "assets", "shrinkage", "error", "message"),
    [
        (OAS, 3, "auto", SettingsError, "must be an instance"),
        ("oas", 3, "auto", SettingsError, "must be an instance"),
        (StandardScaler(), 3, "auto", SettingsError, "sets no covariance_"),
        (OAS(), 3, "rblw", SettingsError, "Give only one"),
        (ShrunkCovariance(shrinkage=7), 3, "auto", DataError, "could not be fitted"),
        (EmpiricalCovariance(), 25, "auto", DataError, "not positive definite"),
        (EmpiricalCovariance(), 15, "auto", DataError, "Kappa is unbounded.*OAS"),
    ],
)
def test_an_unsuitable_estimator_is_refused(estimator, assets, shrinkage, error, message):
    with pytest.raises(error, match=message):
        calibrate(market(20, assets), covariance_estimator=estimator, **OPTIONS | {"shrinkage": shrinkage})
