"""Branching on the number of holdings, which buy-in thresholds call for.

With thresholds, the budget limits how many legs a portfolio can hold, and the relaxation holds as many as
fit: 12.4, say. Branching on single legs barely moves that, since another leg takes over the fraction. But
every portfolio holds at most 12 or at least 13, and both of those cases have far stronger bounds.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from drpo_zipline.model.constraints import Constraint
from drpo_zipline.model.limits import Limits, Row
from drpo_zipline.solve.kernels.instance import IN
from drpo_zipline.solve.presolve.root import relax_root, tighten
from drpo_zipline.solve.state import Search

# A count this close to a whole number is one, as far as the interior-point method can tell.
_WHOLE = 0.01


@dataclass(frozen=True)
class _AtLeast(Constraint):
    count: int

    def _apply(self, limits: Limits) -> None:
        limits.count_rows.append(
            Row(f"at least {self.count} holdings", -np.ones(len(limits.cap)), -self.count)
        )


def fractional_count(search: Search) -> float | None:
    """The number of legs that the root's relaxation holds, if it is worth branching on."""
    # A leg with no threshold counts as held at no cost, and cash is outside the count.
    if search.mandate is None or not search.mandate.low.all() or search.problem.limits.is_cash.any():
        return None
    relax_root(search, search.interval)
    count = float(search.worker.point.held.sum())
    least = max(int(np.count_nonzero(search.state == IN)), 1)
    return count if least < count < search.instance.k and _WHOLE < count % 1 < 1 - _WHOLE else None


def branch_on_count(search: Search, count: float, finish: Callable[[Search], None]) -> None:
    """Finish the search as two, one after the other: with fewer holdings than ``count``, and with more."""
    problem = search.problem
    fewer = replace(problem, k=math.floor(count))
    more = replace(problem, constraints=(*problem.constraints, _AtLeast(math.ceil(count))))
    bounds = []
    for part in (fewer, more):
        child = search.restricted_to(part)
        tighten(child)
        finish(child)
        search.nodes += child.nodes
        bounds.append(child.bound if child.bound < child.cutoff else math.inf)
    search.raise_bound(min(*bounds, search.cutoff))
