"""The relaxation of a node when only the budget and k apply, by a warm-started active-set Newton method.

    minimise  -A mu'y + w y'Ry + sum e y^2 / z     over  y >= 0, sum y = 1, 0 <= z <= 1, sum z <= k

The symbols are those of `perspective_bound`. The method works on this objective divided by w, in which a
leg's last term is ``root^2 y^2 / z`` with ``root = sqrt(e / w)``. Gains and bounds are not divided.

For a given y the best z is ``min(1, root * y / threshold)``, with the threshold that makes z sum to k. So a
FULL leg, with z = 1, adds ``root^2 y^2`` to the objective. The PARTIAL legs share the slots that are left,
and together add ``(sum of their root * y)^2 / slots``. The result is a smooth function of y alone, with one
quadratic piece for each assignment of roles.

A round of the method bounds the node at the current y, admits the absent legs whose gradient is most
favourable, and minimises over the members with `active_set_step.descend`.
"""

import math

from drpo_zipline.compiling import step
from drpo_zipline.solve.kernels.active_set_step import (
    ABSENT,
    FULL,
    PARTIAL,
    ActiveSet,
    descend,
    extra_diagonal,
)
from drpo_zipline.solve.kernels.instance import FREE, IN, OUT, Instance, Split
from drpo_zipline.solve.kernels.memory import MethodMemory
from drpo_zipline.solve.kernels.perspective_bound import (
    Certificate,
    StoppingRule,
    Surrogate,
    best_total,
    certify_plain,
    open_slots,
)
from drpo_zipline.solve.kernels.point import Point
from drpo_zipline.solve.kernels.tolerances import TINY
from drpo_zipline.solve.kernels.updated_inverse import (
    SIZE,
    UPDATES,
    Inverse,
    add_member,
    clear,
    remove_member,
    set_extra,
)

# An explicit inverse loses about 1e-16 / damping of each pivot, which has to stay below the damping itself.
_DAMPING = 1e-7
# The inverse is built afresh when updating it would cost as much, when its rounding errors have had long to
# grow, and when w has changed by so large a factor that the damping no longer suits the diagonal.
_MOST_LEAVING_SHARE = 0.25
_UPDATES_BEFORE_REFRESH = 4000
_WEIGHT_CHANGE_BEFORE_REFRESH = 4
# The method divides by w and by root, and either can be zero on paper. These floors are relative to the
# objective's scale and to the leg's variance; the last is for a leg with no variance, and its square is
# finite.
_LEAST_WEIGHT = 1e-12
_LEAST_RELATIVE_ROOT_SQUARED = 1e-12
_LEAST_ROOT_SQUARED = 1e-200
# Admitting several legs a round saves passes over all legs. Too many, and most have to be dropped again.
_FEWEST_ADMISSIONS, _MEMBERS_FOR_EACH_FURTHER_ADMISSION = 6, 8
# A round *stalls* if it lowers the objective by less than this share of the accuracy that is asked for.
_LEAST_PROGRESS = 0.01
# Stalls mean a spoilt inverse or cycling. So every second one rebuilds the inverse, and from then on legs are
# admitted singly, which cannot cycle. If two rebuilds do not help, the bound so far is returned.
_STALLS_FOR_EACH_REFRESH, _MOST_STALLS = 2, 5
# A safeguard: a cold start on thousands of legs takes a few dozen rounds.
_MOST_ROUNDS = 300


@step
def _make_feasible(point: Point, slots: int, most_members: int) -> bool:
    """Move the starting weights onto the legs that the node allows. False if it allows none."""
    total = 0.0
    members = 0
    first_allowed = -1
    for leg in range(len(point.state)):
        is_allowed = point.state[leg] == IN or (point.state[leg] == FREE and slots > 0)
        if is_allowed and point.weights[leg] > 0 and members < most_members:
            members += 1
        else:
            point.weights[leg] = 0.0
        total += point.weights[leg]
        if is_allowed and first_allowed < 0:
            first_allowed = leg
    if first_allowed < 0:
        return False
    if total == 0:
        point.weights[first_allowed] = total = 1.0
    for leg in range(len(point.state)):
        point.weights[leg] /= total
        point.held[leg] = 0.0
    return True


@step
def _set_roots(split: Split, active: ActiveSet, ridge_over_weight: float) -> None:
    for leg in range(len(active.root)):
        floor = _LEAST_RELATIVE_ROOT_SQUARED * split.remainder.diagonal[leg] + _LEAST_ROOT_SQUARED
        active.root[leg] = math.sqrt(max(split.diagonal[leg] + ridge_over_weight, floor))


@step
def _assign_roles(point: Point, active: ActiveSet, slots: int) -> int:
    """Find the piece on which the current weights lie. Returns the slots that the PARTIAL legs share."""
    count = 0
    shared_total = 0.0
    for leg in range(len(point.state)):
        active.role[leg] = ABSENT if point.weights[leg] == 0 else FULL if point.state[leg] == IN else PARTIAL
        if active.role[leg] == PARTIAL:
            active.candidates[count] = leg
            count += 1
            shared_total += active.root[leg] * point.weights[leg]
    # A leg above the threshold, shared_total / slots, takes a whole slot. That lowers the threshold for the
    # rest.
    has_changed = True
    while has_changed:
        has_changed = False
        for place in range(count):
            leg = active.candidates[place]
            size = active.root[leg] * point.weights[leg]
            if active.role[leg] == PARTIAL and slots > 1 and size * slots > shared_total:
                active.role[leg] = FULL
                shared_total -= size
                slots -= 1
                has_changed = True
    return slots


@step
def _admit(split: Split, active: ActiveSet, leg: int) -> None:
    root = active.root[leg]
    damping = _DAMPING * (split.remainder.diagonal[leg] + root * root)
    add_member(active.inverse, split.remainder, leg, extra_diagonal(active.role[leg], root), damping)


@step
def _is_worth_updating(inverse: Inverse, active: ActiveSet, weight: float) -> bool:
    """Whether the previous solve's inverse is a better start than none."""
    leaving = 0
    for place in range(inverse.counts[SIZE]):
        leaving += active.role[inverse.members[place]] == ABSENT
    return (
        1 / _WEIGHT_CHANGE_BEFORE_REFRESH < active.last_weight[0] / weight < _WEIGHT_CHANGE_BEFORE_REFRESH
        and leaving <= _MOST_LEAVING_SHARE * inverse.counts[SIZE]
        and inverse.counts[UPDATES] <= _UPDATES_BEFORE_REFRESH
    )


@step
def _match_inverse_to_roles(split: Split, active: ActiveSet) -> None:
    """Remove the members that are now absent, correct the others' diagonal, and add the legs that are new."""
    inverse = active.inverse
    for place in range(inverse.counts[SIZE] - 1, -1, -1):
        if active.role[inverse.members[place]] == ABSENT:
            remove_member(inverse, place)
    for place in range(inverse.counts[SIZE]):
        leg = inverse.members[place]
        set_extra(inverse, place, extra_diagonal(active.role[leg], active.root[leg]))
        active.is_member[leg] = True
    for leg in range(len(active.role)):
        if active.role[leg] != ABSENT and not active.is_member[leg]:
            _admit(split, active, leg)
        active.is_member[leg] = False


@step
def _share_slots(point: Point, active: ActiveSet, slots: int) -> float:
    """Set z for the members, and return the threshold."""
    size = active.inverse.counts[SIZE]
    shared_total = 0.0
    for place in range(size):
        leg = active.inverse.members[place]
        if active.role[leg] == PARTIAL:
            shared_total += active.root[leg] * point.weights[leg]
    threshold = shared_total / max(slots, 1)
    for place in range(size):
        leg = active.inverse.members[place]
        share = active.root[leg] * point.weights[leg] / (threshold + TINY)
        point.held[leg] = 1.0 if active.role[leg] == FULL else share
    return threshold


@step
def _price_legs(point: Point, active: ActiveSet, weight: float, threshold: float, slots: int) -> int:
    """Set every leg's residual. Lists the absent legs with a negative one, and returns their number.

    The residual is half the gradient, net of the budget's price. ``gain`` has all of it but the part in root.
    """
    count = 0
    half_reciprocal = 0.5 / weight
    for leg in range(len(point.state)):
        root = active.root[leg]
        has_own_slot = active.role[leg] == FULL or point.state[leg] == IN
        perspective_part = root * (root * point.weights[leg] if has_own_slot else threshold)
        active.residual[leg] = perspective_part - point.gain[leg] * half_reciprocal
        may_enter = active.role[leg] == ABSENT and point.state[leg] != OUT and (has_own_slot or slots > 0)
        if may_enter and active.residual[leg] < 0:
            active.candidates[count] = leg
            count += 1
    return count


@step
def _admit_best(split: Split, point: Point, active: ActiveSet, count: int, most: int) -> None:
    """Admit, at zero weight, the candidates that would gain most from a Newton step of their own."""
    promise = active.promise
    for place in range(count):
        leg = active.candidates[place]
        promise[place] = active.residual[leg] ** 2 / (split.remainder.diagonal[leg] + active.root[leg] ** 2)
    room = len(active.inverse.members) - active.inverse.counts[SIZE]
    for _ in range(min(count, most, room)):
        best = 0
        for place in range(count):
            if promise[place] > promise[best]:
                best = place
        leg = active.candidates[best]
        promise[best] = -math.inf
        if active.role[leg] == ABSENT:  # Only a NaN among the promises picks a leg twice.
            active.role[leg] = FULL if point.state[leg] == IN else PARTIAL
            _admit(split, active, leg)


def solve_active_set(
    instance: Instance,
    split: Split,
    surrogate: Surrogate,
    point: Point,
    memory: MethodMemory,
    rule: StoppingRule,
) -> tuple[float, Certificate]:
    """Improve ``point`` until ``rule`` is met. This is a `relaxation.Minimiser`."""
    active = memory.active_set
    slots = open_slots(instance.k, point.state)
    if not _make_feasible(point, slots, len(active.inverse.members)):
        return math.inf, Certificate(math.inf, 0.0, 0.0, math.inf)
    weight = max(surrogate.weight, _LEAST_WEIGHT / instance.scale)
    _set_roots(split, active, instance.ridge / weight)
    slots = _assign_roles(point, active, slots)  # From here on, only those that PARTIAL legs share.
    if not _is_worth_updating(active.inverse, active, weight):
        clear(active.inverse)
    _match_inverse_to_roles(split, active)
    active.last_weight[0] = weight

    lowest_value = math.inf
    stalls = rounds = 0
    while True:
        threshold = _share_slots(point, active, slots)
        certificate = certify_plain(instance, split, surrogate, point)
        bound = certificate.base - best_total(instance.k, point.state, point.score, point.top_scores)
        stalls += not certificate.value < lowest_value - _LEAST_PROGRESS * rule.accuracy
        lowest_value = min(lowest_value, certificate.value)
        allowed_gap = max(rule.accuracy, rule.share_of_gap * (rule.cutoff - certificate.value))
        is_solved = bound >= rule.cutoff or certificate.value - bound <= allowed_gap
        if is_solved or stalls > _MOST_STALLS or rounds > _MOST_ROUNDS or point.stop[0]:
            return bound, certificate

        admissions = _FEWEST_ADMISSIONS + active.inverse.counts[SIZE] // _MEMBERS_FOR_EACH_FURTHER_ADMISSION
        if stalls >= _STALLS_FOR_EACH_REFRESH:
            admissions = 1
            if stalls % _STALLS_FOR_EACH_REFRESH == 0:
                clear(active.inverse)
                _match_inverse_to_roles(split, active)
        count = _price_legs(point, active, weight, threshold, slots)
        _admit_best(split, point, active, count, admissions)
        slots = descend(point, active, slots, threshold)
        rounds += 1
