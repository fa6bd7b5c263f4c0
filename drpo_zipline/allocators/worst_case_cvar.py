"""The least worst-case CVaR over the moment set of Delage and Ye."""

from dataclasses import dataclass
from typing import ClassVar

from drpo_zipline.allocators.calibrated import CalibratedAllocator
from drpo_zipline.allocators.estimating import Estimate
from drpo_zipline.allocators.optimising import Posed, with_risk_weight
from drpo_zipline.allocators.terms import Terms
from drpo_zipline.model.problem import Problem


@dataclass(frozen=True, kw_only=True)
class CVaRAllocator(CalibratedAllocator):
    """Minimise the worst CVaR at ``level`` over all distributions whose moments are near the estimates.

    The ambiguity set is DR's. Takes the keywords of `DRAllocator`, less those of the utility and ridge term.
    """

    label: ClassVar[str] = "CVaR"

    def _pose(self, problem: Problem, estimate: Estimate | None) -> Posed:
        from drpo_zipline.model.scenarios import cvar_deviations  # loads numba

        found, notices = self._kappas(estimate, "kappa1", "kappa2")
        kappas = found["kappa1"], found["kappa2"]
        posed = with_risk_weight(problem, cvar_deviations(*kappas, self.level))
        return Posed(posed, notices, Terms(level=self.level, kappas=kappas))
