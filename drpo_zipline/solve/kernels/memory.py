"""The memory of the two methods that minimise a surrogate."""

from dataclasses import dataclass

from drpo_zipline.compiling import Record
from drpo_zipline.solve.kernels.active_set_step import ActiveSet, new_active_set
from drpo_zipline.solve.kernels.instance import most_members
from drpo_zipline.solve.kernels.interior_state import InteriorPoint, new_interior_point
from drpo_zipline.solve.kernels.mandate import NO_MANDATE, Mandate

_UNUSED_ACTIVE_SET = new_active_set(0, 0)
_UNUSED_INTERIOR_POINT = new_interior_point(NO_MANDATE, 0)


@dataclass(frozen=True, eq=False)
class MethodMemory(Record):
    """Only one of the two has any size. Holding both lets the kernels above them be compiled just once."""

    active_set: ActiveSet
    interior_point: InteriorPoint


def new_memory(legs: int, k: int, mandate: Mandate | None) -> MethodMemory:
    """Memory for the interior-point method if there is a mandate, and otherwise for the active set."""
    members = most_members(legs, k)
    if mandate is None:
        return MethodMemory(new_active_set(legs, members), _UNUSED_INTERIOR_POINT)
    return MethodMemory(_UNUSED_ACTIVE_SET, new_interior_point(mandate, members))
