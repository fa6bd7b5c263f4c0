"""The least worst-case CVaR over a Wasserstein ball, through the Gelbrich distance between moments."""

import math
from dataclasses import dataclass, replace
from typing import ClassVar

from drpo_zipline.allocators.estimating import Estimate
from drpo_zipline.allocators.optimising import Notices, OptimisingAllocator, Posed, with_risk_weight
from drpo_zipline.allocators.terms import Terms
from drpo_zipline.errors import SettingsError
from drpo_zipline.model.problem import Problem
from drpo_zipline.settings import CalibrationSettings, ScoringSettings
from drpo_zipline.settings.models import RadiusSettings, borrowed
from drpo_zipline.units import to_fraction, to_percent


@dataclass(frozen=True, kw_only=True)
class WassersteinAllocator(RadiusSettings, OptimisingAllocator):
    """Minimise the worst CVaR at ``level`` over all distributions within ``radius`` of the estimates.

    ``radius`` is a fraction per period. Without one, the bootstrap finds the radius that holds the true
    moments with probability ``confidence``. Also takes the keywords of `MinVarianceAllocator`.
    """

    label: ClassVar[str] = "Wasserstein"

    level: float = borrowed(ScoringSettings, "level")
    confidence: float = borrowed(CalibrationSettings, "confidence")
    resamples: int | str = borrowed(CalibrationSettings, "resamples")
    seed: int = borrowed(CalibrationSettings, "seed")

    def _pose(self, problem: Problem, estimate: Estimate | None) -> Posed:
        from drpo_zipline.model.scenarios import tail_deviations  # loads numba

        radius, notices = self._radius(estimate)
        tail = tail_deviations(self.level)
        penalty = to_percent(radius) * math.hypot(1, tail)
        posed = replace(with_risk_weight(problem, tail), norm_penalty=penalty)
        return Posed(posed, notices, Terms(level=self.level, radius=radius))

    def _radius(self, estimate: Estimate | None) -> tuple[float, Notices]:
        """The radius that was given, or else the bootstrap's."""
        if self.radius is not None:
            return self.radius, ()
        if estimate is None:
            raise SettingsError(
                "A mean and covariance, as in an OR-Library file, leave no returns to calibrate from. "
                "Give --radius, as a fraction per period such as 0.01."
            )
        found = estimate.calibrate_radius(
            self.confidence, resamples=self.resamples, seed=self.seed, threads=self.threads
        )
        return to_fraction(found.value), found.notices
