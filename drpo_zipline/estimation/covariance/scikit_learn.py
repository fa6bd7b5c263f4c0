"""A user's own scikit-learn covariance estimator."""

from typing import Any

import numpy as np

from drpo_zipline.errors import DataError, SettingsError
from drpo_zipline.units import to_fraction, to_percent


def check_estimator(estimator: Any, shrinkage: str) -> None:
    """Refuse what is not an estimator, or a shrinkage rule that it would silently override."""
    if shrinkage not in ("auto", "none"):
        raise SettingsError(
            f"covariance_estimator and shrinkage={shrinkage!r} both say how to estimate the covariance. "
            "Give only one."
        )
    if isinstance(estimator, type) or not (hasattr(estimator, "fit") and hasattr(estimator, "get_params")):
        raise SettingsError(
            "covariance_estimator must be an instance of a scikit-learn covariance estimator, such as "
            f"LedoitWolf(), not {estimator!r}."
        )


def fit_covariance(estimator: Any, percent_returns: np.ndarray) -> np.ndarray:
    """The estimator's covariance (N, N), in percent squared.

    A clone is fitted, on fractions: the unit in which its user chose settings such as a lasso penalty.
    """
    from sklearn.base import clone  # slow to import, and only needed here

    name, assets = type(estimator).__name__, percent_returns.shape[1]
    fitted = clone(estimator)
    try:
        fitted.fit(to_fraction(percent_returns))
    except (ValueError, ArithmeticError) as error:
        raise DataError(
            f"{name} could not be fitted: {error} Change its settings, or use shrinkage='auto' instead."
        ) from error
    if not hasattr(fitted, "covariance_"):
        raise SettingsError(f"{name} is not a covariance estimator: fitting it sets no covariance_.")
    covariance = np.asarray(fitted.covariance_, dtype=np.float64)
    if covariance.shape != (assets, assets) or not np.isfinite(covariance).all():
        raise DataError(
            f"{name} did not give a finite {assets} by {assets} covariance. Use another covariance_estimator."
        )
    return to_percent((covariance + covariance.T) / 2, power=2)
