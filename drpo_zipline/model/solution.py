"""The answer to a `Problem`, with the bound that vouches for it."""

from dataclasses import dataclass
from typing import Literal

from drpo_zipline.arrays import Vector

Status = Literal["optimal", "time_limit", "interrupted", "numerical_trouble"]
# The smallest tolerance that can be asked for; an objective nearer to zero counts as this.
_LEAST_OBJECTIVE = 1e-9


@dataclass(frozen=True, kw_only=True, eq=False)
class Solution:
    """A feasible portfolio. None has an objective below ``lower_bound``, whatever the status.

    Objectives are in percent per period. ``worst_case_loss`` is the objective without its ridge term and
    trading cost. ``method`` is the search that finished, and ``oracle`` is None for branch-and-bound, which
    needs none.
    """

    weights: Vector
    objective: float
    worst_case_loss: float
    lower_bound: float
    status: Status
    seconds: float
    method: str
    oracle: str | None
    cuts: int
    nodes: int
    notices: tuple[str, ...] = ()

    @property
    def gap(self) -> float:
        """The distance from the bound to the objective, relative to the objective."""
        return relative_gap(self.objective, self.lower_bound)


def relative_gap(objective: float, lower_bound: float) -> float:
    """``(objective - lower_bound) / |objective|``, kept finite at a zero objective."""
    return max(objective - lower_bound, 0.0) / max(abs(objective), _LEAST_OBJECTIVE)
