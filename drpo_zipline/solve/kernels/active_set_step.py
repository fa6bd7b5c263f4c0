"""The active-set method's step: Newton's method on one quadratic piece, as far as the piece reaches.

`active_set` explains the pieces. On one of them each member has a role, FULL or PARTIAL, and the objective is

    y'My + (s'y)^2 / slots - (A / w) mu'y,        M = R + diag(root^2 for FULL legs),

where s is ``root`` for PARTIAL legs and 0 for FULL ones. The threshold is ``tau = s'y / slots``. With r the
half gradient less the budget's price ``p = pi / (2 w)``, the step to the piece's minimum under ``sum y = 1``
solves

    M dy + s dtau - 1 dp = -r,        1'dy = 0,        s'dy = slots dtau.

The first equation gives ``dy = -H r + H 1 dp - H s dtau``, where H is the inverse of M. Putting that into the
other two leaves a 2 x 2 Schur complement system:

    [ 1'H1   -1'Hs           ] [ dp   ]   [ 1'Hr ]
    [ 1'Hs   -(s'Hs + slots) ] [ dtau ] = [ s'Hr ]

Keeping the term in s out of M means that a change of role alters one diagonal entry, which is cheap in H.
H really inverts M plus a little damping, so a step falls slightly short, and the next round corrects it.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from drpo_zipline.arrays import Indices, Vector
from drpo_zipline.compiling import Record, step
from drpo_zipline.solve.kernels.instance import FREE, States
from drpo_zipline.solve.kernels.point import Point
from drpo_zipline.solve.kernels.updated_inverse import SIZE, Inverse, new_inverse, remove_member, set_extra

# A leg's role: y = 0, so that it is no member; 0 < z < 1; or z = 1.
ABSENT, PARTIAL, FULL = 0, 1, 2
_NO_BLOCKER = -1
# Each member can change role a few times. The limit only ends cycling among steps of length zero.
_STEPS_FOR_EACH_MEMBER, _SPARE_STEPS = 3, 10


@dataclass(frozen=True, eq=False)
class ActiveSet(Record):
    """One thread's memory for the active-set method. The members are the legs of ``inverse``."""

    inverse: Inverse
    # By leg.
    role: States
    root: Vector  # sqrt(e / w)
    residual: Vector  # r
    is_member: States  # scratch for matching the inverse to the roles
    # By place among the members.
    direction: Vector  # dy
    member_residual: Vector  # r
    shared_root: Vector  # s
    inverse_ones: Vector  # H 1
    inverse_shared: Vector  # H s
    # A list of legs, with what each promises to gain.
    candidates: Indices
    promise: Vector
    # One number: the w for which the inverse was built, or 0 to have it built afresh.
    last_weight: Vector


class Blocking(NamedTuple):
    """How much of a step can be taken, and the member that then changes role."""

    length: float
    place: int
    new_role: int


def new_active_set(legs: int, most_members: int) -> ActiveSet:
    """An active set with no members."""
    return ActiveSet(
        inverse=new_inverse(most_members),
        role=np.zeros(legs, dtype=np.int8),
        root=np.zeros(legs),
        residual=np.zeros(legs),
        is_member=np.zeros(legs, dtype=np.int8),
        direction=np.zeros(legs),
        member_residual=np.zeros(legs),
        shared_root=np.zeros(legs),
        inverse_ones=np.zeros(legs),
        inverse_shared=np.zeros(legs),
        candidates=np.zeros(legs, dtype=np.int64),
        promise=np.zeros(legs),
        last_weight=np.zeros(1),
    )


@step
def extra_diagonal(role: int, root: float) -> float:
    """What a member adds to its diagonal entry of M."""
    return root * root if role == FULL else 0.0


@step
def _multiply_by_inverse(active: ActiveSet) -> None:
    """Form ``-H r`` in ``direction``, and ``H 1`` and ``H s``, in one pass over H."""
    size = active.inverse.counts[SIZE]
    residual, shared_root = active.member_residual, active.shared_root
    for place in range(size):
        leg = active.inverse.members[place]
        residual[place] = active.residual[leg]
        shared_root[place] = active.root[leg] if active.role[leg] == PARTIAL else 0.0
    for place in range(size):
        row = active.inverse.matrix[place]
        times_residual = times_ones = times_shared = 0.0
        for other in range(size):
            times_residual += row[other] * residual[other]
            times_ones += row[other]
            times_shared += row[other] * shared_root[other]
        active.direction[place] = -times_residual
        active.inverse_ones[place] = times_ones
        active.inverse_shared[place] = times_shared


@step
def newton_direction(active: ActiveSet, slots: int) -> float:
    """Put dy in ``direction``, move the budget's price in ``residual`` by dp, and return dtau."""
    _multiply_by_inverse(active)
    size = active.inverse.counts[SIZE]
    # The entries of the Schur system. A name spells its product: ones_h_s is 1'Hs.
    ones_h_ones = ones_h_s = s_h_s = ones_h_r = s_h_r = 0.0
    for place in range(size):
        ones_h_ones += active.inverse_ones[place]
        ones_h_s += active.inverse_shared[place]
        s_h_s += active.inverse_shared[place] * active.shared_root[place]
        ones_h_r -= active.direction[place]
        s_h_r -= active.direction[place] * active.shared_root[place]
    corner = s_h_s + max(slots, 1)  # With no slots s is zero, and any positive corner gives dtau = 0.
    price_step = (ones_h_r * corner - s_h_r * ones_h_s) / (ones_h_ones * corner - ones_h_s * ones_h_s)
    threshold_step = (price_step * ones_h_s - s_h_r) / corner
    for place in range(size):
        correction = price_step * active.inverse_ones[place] - threshold_step * active.inverse_shared[place]
        active.direction[place] += correction
        active.residual[active.inverse.members[place]] -= price_step
    return threshold_step


@step
def _ratio_test(
    point: Point, active: ActiveSet, slots: int, threshold: float, threshold_step: float
) -> Blocking:
    """Find the first member to leave its piece along the step.

    A free leg is PARTIAL while ``root * y`` is below the threshold, and FULL while it is above.
    """
    first = Blocking(1.0, _NO_BLOCKER, ABSENT)
    for place in range(active.inverse.counts[SIZE]):
        leg = active.inverse.members[place]
        weight = point.weights[leg]
        change = active.direction[place]
        below_threshold = threshold - active.root[leg] * weight
        rise = active.root[leg] * change - threshold_step  # How much of that distance a whole step uses up.
        can_fill_a_slot = active.role[leg] == PARTIAL and slots > 1  # One slot's threshold is the total.
        if active.role[leg] == FULL and point.state[leg] == FREE:
            if rise < 0 and below_threshold > first.length * rise:
                first = Blocking(max(below_threshold / rise, 0.0), place, PARTIAL)
        elif can_fill_a_slot and rise > 0 and below_threshold < first.length * rise:
            first = Blocking(max(below_threshold / rise, 0.0), place, FULL)
        if weight < -first.length * change:
            first = Blocking(-weight / change, place, ABSENT)
    return first


@step
def _move(point: Point, active: ActiveSet, length: float) -> None:
    """Take ``length`` of the step. The piece is quadratic, so that share of the residual goes with it."""
    for place in range(active.inverse.counts[SIZE]):
        leg = active.inverse.members[place]
        point.weights[leg] = max(point.weights[leg] + length * active.direction[place], 0.0)
        active.residual[leg] *= 1 - length


@step
def _change_role(point: Point, active: ActiveSet, blocking: Blocking) -> int:
    """Cross into the next piece. Returns the change in the number of slots that PARTIAL legs share."""
    leg = active.inverse.members[blocking.place]
    slots_freed = int(active.role[leg] == FULL) - int(blocking.new_role == FULL)
    active.role[leg] = blocking.new_role
    if blocking.new_role == ABSENT:
        point.weights[leg] = point.held[leg] = 0.0
        remove_member(active.inverse, blocking.place)
    else:
        set_extra(active.inverse, blocking.place, extra_diagonal(blocking.new_role, active.root[leg]))
    return slots_freed if point.state[leg] == FREE else 0  # A leg that is IN keeps its slot at any weight.


@step
def _restore_budget(point: Point, inverse: Inverse) -> None:
    """Undo rounding's drift from ``sum y = 1``. If a ruined inverse has spoilt y, take equal weights."""
    size = inverse.counts[SIZE]
    total = 0.0
    for place in range(size):
        total += point.weights[inverse.members[place]]
    for place in range(size):
        leg = inverse.members[place]
        point.weights[leg] = point.weights[leg] / total if 0 < total < math.inf else 1 / size


@step
def descend(point: Point, active: ActiveSet, slots: int, threshold: float) -> int:
    """Minimise over the members, piece by piece, dropping those that reach zero. Returns the shared slots."""
    for _ in range(_STEPS_FOR_EACH_MEMBER * active.inverse.counts[SIZE] + _SPARE_STEPS):
        if active.inverse.counts[SIZE] == 1 or point.stop[0]:
            break
        threshold_step = newton_direction(active, slots)
        blocking = _ratio_test(point, active, slots, threshold, threshold_step)
        _move(point, active, blocking.length)
        threshold += blocking.length * threshold_step
        if blocking.place == _NO_BLOCKER:
            break
        slots += _change_role(point, active, blocking)
    _restore_budget(point, active.inverse)
    return slots
