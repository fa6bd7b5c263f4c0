"""RO, the ellipsoidal robust model with which Kobayashi, Takano and Nakata (2023) compare theirs."""

from dataclasses import dataclass, replace
from typing import ClassVar

from drpo_zipline.allocators.calibrated import CalibratedAllocator
from drpo_zipline.allocators.estimating import Estimate
from drpo_zipline.allocators.optimising import Posed
from drpo_zipline.allocators.terms import Terms
from drpo_zipline.model.problem import Problem


@dataclass(frozen=True, kw_only=True)
class ROAllocator(CalibratedAllocator):
    """Maximise the worst mean in an ellipsoid: minimise ``-mean + sqrt(kappa1) * standard deviation``.

    Takes the keywords of `DRAllocator`, less those of the utility and ridge term.
    ``kappa2`` and ``level`` affect only the worst-case CVaR that is reported.
    """

    label: ClassVar[str] = "RO"

    def _pose(self, problem: Problem, estimate: Estimate | None) -> Posed:
        kappas, notices = self._kappas(estimate, "kappa1")
        # With a linear utility the shared model is this one whenever kappa2 >= kappa1.
        kappa2 = max(kappas["kappa1"], kappas.get("kappa2", 1.0))
        return Posed(
            replace(problem, kappa1=kappas["kappa1"], kappa2=kappa2), notices, Terms(level=self.level)
        )
