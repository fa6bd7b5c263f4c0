"""DR, the distributionally robust model of Kobayashi, Takano and Nakata (2023)."""

import math
from dataclasses import dataclass, replace
from typing import ClassVar

from drpo_zipline.allocators.calibrated import CalibratedAllocator
from drpo_zipline.allocators.estimating import Estimate
from drpo_zipline.allocators.optimising import Notices, Posed
from drpo_zipline.allocators.terms import Terms
from drpo_zipline.model.problem import Problem
from drpo_zipline.model.utility import SCALE_FLOOR, Utility, exponential_utility
from drpo_zipline.settings import PreferenceSettings

_GAMMA_SCALE = 10.0


@dataclass(frozen=True, kw_only=True)
class DRAllocator(PreferenceSettings, CalibratedAllocator):
    """Minimise the worst expected loss over all distributions whose moments are near the estimates.

    Holds at most ``k`` assets. The keywords are the settings of ``docs/reference.md``, and:

    - ``constraints``: objects such as ``MaxWeight(0.2)``;
    - ``covariance_estimator``: any scikit-learn covariance estimator, in place of ``shrinkage``;
    - ``risk_model``: a `FactorRiskModel`, a function that makes one from the window, or a skfolio prior;
    - ``expected_returns``: fractions per period by asset, or a function that makes them from the window.
    """

    label: ClassVar[str] = "DR"

    def _pose(self, problem: Problem, estimate: Estimate | None) -> Posed:
        kappas, calibration_notices = self._kappas(estimate, "kappa1", "kappa2")
        means = problem.mean[~problem.limits.is_cash]
        utility, utility_notices = self._utility(float(means.max()))
        gamma = self.gamma or _GAMMA_SCALE / math.sqrt(len(means))
        posed = replace(
            problem, utility=utility, gamma=gamma, kappa1=kappas["kappa1"], kappa2=kappas["kappa2"]
        )
        return Posed(posed, calibration_notices + utility_notices, Terms(level=self.level))

    def _utility(self, largest_mean: float) -> tuple[Utility, Notices]:
        if self.slopes and self.intercepts:
            return Utility(self.slopes, self.intercepts), ()
        published = self.utility == "published"
        utility = exponential_utility(largest_mean, self.alpha, self.pieces, published=published)
        if largest_mean >= SCALE_FLOOR:
            return utility, ()
        return utility, (
            f"No asset's mean reaches {SCALE_FLOOR:g}% a period, so the utility is scaled by that floor "
            "and not by the largest mean.",
        )
