"""Minimum variance: the plain optimised portfolio that the robust ones have to beat."""

from dataclasses import dataclass, replace
from typing import ClassVar

from drpo_zipline.allocators.estimating import Estimate
from drpo_zipline.allocators.optimising import OptimisingAllocator, Posed
from drpo_zipline.model.problem import Problem


@dataclass(frozen=True, kw_only=True)
class MinVarianceAllocator(OptimisingAllocator):
    """Minimise the standard deviation over at most ``k`` assets; if ``relative``, the tracking error.

    Takes the keywords of `DRAllocator`, less those of the ambiguity set, the utility and the ridge term.
    """

    label: ClassVar[str] = "MV"

    def _pose(self, problem: Problem, estimate: Estimate | None) -> Posed:
        return Posed(replace(problem, ignore_mean=True))
