"""Which estimator an allocator's settings choose, and its estimate of a window."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import pandas as pd

from drpo_zipline.allocators.allocation import asset_name
from drpo_zipline.allocators.daily import sample_of
from drpo_zipline.allocators.window import Window
from drpo_zipline.errors import SettingsError
from drpo_zipline.estimation.covariance.given import FactorRiskModel
from drpo_zipline.estimation.covariance.skfolio_prior import SkfolioPrior, is_prior
from drpo_zipline.estimation.moments import Moments, estimate_moments
from drpo_zipline.settings import EstimationSettings, flag
from drpo_zipline.settings.estimation import unused_by
from drpo_zipline.units import to_percent

if TYPE_CHECKING:
    from drpo_zipline.estimation.bootstrap.fits.interface import Fit
    from drpo_zipline.estimation.calibration import Kappas

RiskModel = FactorRiskModel | SkfolioPrior | Callable[[pd.DataFrame], FactorRiskModel]


@dataclass(frozen=True, eq=False)
class Estimate:
    """A window's ``moments`` in percent, and the bootstrap of the estimator that made them.

    ``calibrate`` takes a list of confidences and the keywords ``resamples``, ``seed`` and ``threads``.
    """

    moments: Moments
    calibrate: Callable[..., list["Kappas"]]


@dataclass(frozen=True, kw_only=True)
class Estimating(EstimationSettings):
    """The settings of estimation, with the two choices that only Python can give."""

    covariance_estimator: Any = None
    risk_model: RiskModel | Any = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if is_prior(self.risk_model):
            object.__setattr__(self, "risk_model", SkfolioPrior(self.risk_model))
        self._check_risk_model()
        self._require_one_estimator()

    def _check_risk_model(self) -> None:
        if is_prior(self.covariance_estimator):
            raise SettingsError("A skfolio prior gives a mean too. Pass it as risk_model.")
        model = self.risk_model
        is_function = callable(model) and not isinstance(model, type)
        if not (model is None or is_function or isinstance(model, FactorRiskModel | SkfolioPrior)):
            raise SettingsError(
                "risk_model must be a FactorRiskModel, a function that makes one from the window, "
                f"or an instance of a skfolio prior, not {type(model).__name__}."
            )

    def _require_one_estimator(self) -> None:
        chosen = [name for name in ("risk_model", "covariance_estimator") if getattr(self, name) is not None]
        if self.covariance != "sample":
            chosen.append(f"covariance={self.covariance!r}")
        if self.risk_model is not None:
            chosen += self._changed("shrinkage", "ddof")
        if len(chosen) > 1:
            raise SettingsError(
                f"{chosen[0]} and {chosen[1]} both say how to estimate the covariance. Give only one."
            )
        if unused := self._changed(*unused_by(self.covariance)):
            raise SettingsError(
                f"{unused[0]} ({flag(unused[0])}) does not apply to --covariance {self.covariance}. "
                "Leave it out, or choose a --covariance that takes it: sample takes --shrinkage and --ddof, "
                "and adaptive and factor take --half-life and --factors."
            )

    def _changed(self, *names: str) -> list[str]:
        return [name for name in names if getattr(self, name) != getattr(EstimationSettings, name)]

    def _estimate(self, window: Window) -> Estimate:
        """The estimate of a window that has been checked."""
        from drpo_zipline.estimation.calibration import calibrate_fit, calibrate_levels  # loads numba

        if self.risk_model is not None or self.covariance != "sample":
            fit = self._fit(window)
            return Estimate(fit.moments, partial(calibrate_fit, fit))
        returns = to_percent(window.returns.to_numpy())
        settings = {name: getattr(self, name) for name in ("shrinkage", "ddof", "covariance_estimator")}
        return Estimate(estimate_moments(returns, **settings), partial(calibrate_levels, returns, **settings))

    def _fit(self, window: Window) -> "Fit":
        from drpo_zipline.estimation.bootstrap.fits.recent import RecentFit  # loads numba
        from drpo_zipline.estimation.bootstrap.fits.supplied import GivenFit, PriorFit

        model = self.risk_model
        if model is None:
            return RecentFit(
                sample_of(window), self.covariance, half_life=self.half_life, factors=self.factors
            )
        named = window.returns.rename(columns=asset_name)
        if isinstance(model, SkfolioPrior):
            return PriorFit(named, model)
        if callable(model):
            model = model(window.returns.copy())
        if not isinstance(model, FactorRiskModel):
            raise SettingsError(
                f"The risk_model function must return a FactorRiskModel, not {type(model).__name__}."
            )
        return GivenFit(named, model)
