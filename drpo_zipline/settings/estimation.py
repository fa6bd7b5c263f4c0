"""How the covariance is estimated and the ambiguity set calibrated."""

from dataclasses import dataclass
from typing import Any

from drpo_zipline.settings.base import Settings, setting
from drpo_zipline.settings.values import Choice, Number, Whole

AUTO = "auto"

_OF_SAMPLE = ("shrinkage", "ddof")
_OF_OTHERS = ("half_life", "factors")


class WholeOrAuto(Whole):
    """A whole number, or the word auto."""

    def parse(self, value: object) -> Any:
        return AUTO if isinstance(value, str) and value.strip().lower() == AUTO else super().parse(value)

    def __str__(self) -> str:
        return f"{super().__str__()}, or {AUTO}"


def unused_by(covariance: str) -> tuple[str, ...]:
    """The settings of `EstimationSettings` that belong to other estimators than this one."""
    return _OF_OTHERS if covariance == "sample" else _OF_SAMPLE


@dataclass(frozen=True, kw_only=True)
class EstimationSettings(Settings):
    """How the covariance is estimated."""

    heading = "Estimation"

    covariance: str = setting(
        "sample",
        Choice("sample", "adaptive", "factor"),
        "The paper's estimate; one from recent daily returns; or statistical factors of those.",
    )
    half_life: float | None = setting(
        None,
        Number(2, 1e6, infinite=True),
        "Trading days in which a return's weight in a volatility halves (adaptive, factor).",
        unset="126, or longer without daily returns",
    )
    factors: int | None = setting(
        None, Whole(1, 1000), "Statistical factors (adaptive, factor).", unset="chosen from the data"
    )
    shrinkage: str = setting(
        "auto",
        Choice("auto", "none", "ledoit-wolf", "oas", "rblw"),
        "Shrinkage of the sample covariance; auto is oas if N > T/2 or the covariance is ill-conditioned.",
    )
    ddof: int = setting(0, Whole(0, 1), "Divide the sample covariance by T - ddof.")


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
    resamples: int | str = setting(
        100_000,
        WholeOrAuto(10, 10_000_000, metavar="N|auto"),
        "Bootstrap resamples; auto stops once the radii are known to about 1%. "
        "Adaptive and factor always stop so, with N as the ceiling.",
    )
    seed: int = setting(0, Whole(0, 2**32 - 1), "Seed of the bootstrap.")
