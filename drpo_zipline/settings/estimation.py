"""How the covariance is estimated and the ambiguity set calibrated."""

from dataclasses import dataclass

from drpo_zipline.settings.base import Settings, setting
from drpo_zipline.settings.values import Choice, Number, Whole


@dataclass(frozen=True, kw_only=True)
class EstimationSettings(Settings):
    """How the covariance is estimated."""

    heading = "Estimation"

    shrinkage: str = setting(
        "auto",
        Choice("auto", "none", "ledoit-wolf", "oas", "rblw"),
        "Covariance shrinkage; auto is oas if N > T/2 or the covariance is ill-conditioned.",
    )
    ddof: int = setting(0, Whole(0, 1), "Divide the covariance by T - ddof.")


@dataclass(frozen=True, kw_only=True)
class CalibrationSettings(Settings):
    """The radii of the ambiguity set, given or found by the bootstrap."""

    heading = "Ambiguity set"

    kappa1: float | None = setting(
        None, Number(0, 1e6), "How far the mean may be from its estimate; RO's delta.", unset="bootstrap"
    )
    kappa2: float | None = setting(
        None, Number(1e-6, 1e6), "How many times its estimate the second moment may be.", unset="bootstrap"
    )
    confidence: float = setting(
        0.8, Number(0.01, 0.999, share=True), "How often the calibrated set should hold the true moments."
    )
    resamples: int = setting(100_000, Whole(10, 10_000_000), "Bootstrap resamples.")
    seed: int = setting(0, Whole(0, 2**32 - 1), "Seed of the bootstrap.")
