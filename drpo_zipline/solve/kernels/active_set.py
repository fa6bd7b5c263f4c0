"""The relaxation of a node when only the budget and k apply, by a warm-started active-set Newton method.

    minimise  -A mu'y + w y'Ry + sum e y^2 / z     over  y >= 0, sum y = 1, 0 <= z <= 1, sum z <= k

The best z is ``min(1, root * y / threshold)`` with ``root = sqrt(e / w)``. So legs with z = 1 add a diagonal
term, and the partly held ones, which share the remaining slots, add ``(root'y)^2 / slots``. The result is a
smooth piecewise quadratic in y. Everything here is divided by w.
"""

import math

from drpo_zipline.compiling import step
from drpo_zipline.solve.kernels.instance import FREE, IN, OUT, Instance, Split
from drpo_zipline.solve.kernels.perspective_bound import (
    Certificate,
    Surrogate,
    best_total,
    certify_plain,
    open_slots,
)
from drpo_zipline.solve.kernels.updated_inverse import SIZE, UPDATES, add_member, remove_member, set_extra
from drpo_zipline.solve.kernels.workspace import ActiveSet, Point

ABSENT, PARTIAL, FULL, LISTED = 0, 1, 2, 4
# An explicit inverse loses about 1e-16 / damping of each pivot, which has to stay below the damping itself.
_DAMPING = 1e-7
_UPDATES_BEFORE_REFRESH = 4000


@step
def _admit(split: Split, active: ActiveSet, leg: int) -> None:
    curvature = active.root[leg] ** 2
    damping = _DAMPING * (split.remainder[leg, leg] + curvature)
    add_member(active.inverse, split.remainder, leg, curvature if active.role[leg] == FULL else 0.0, damping)


@step
def _make_feasible(point: Point, slots: int) -> bool:
    """Move the starting weights onto the legs that the node allows. False if it allows none."""
    total, fallback = 0.0, -1
    for leg in range(len(point.state)):
        allowed = point.state[leg] == IN or (point.state[leg] == FREE and slots > 0)
        if not (allowed and point.weights[leg] > 0):
            point.weights[leg] = 0.0
        total += point.weights[leg]
        if allowed and fallback < 0:
            fallback = leg
    if total == 0 and fallback >= 0:
        point.weights[fallback] = total = 1.0
    for leg in range(len(point.state)):
        point.weights[leg] /= max(total, 1e-300)
    return fallback >= 0


@step
def _assign_roles(point: Point, active: ActiveSet, slots: int) -> int:
    """Find which legs have z = 1 at the current weights. Returns the slots that the others share."""
    count, total = 0, 0.0
    for leg in range(len(point.state)):
        active.role[leg] = ABSENT if point.weights[leg] == 0 else FULL if point.state[leg] == IN else PARTIAL
        if active.role[leg] == PARTIAL:
            active.candidates[count] = leg
            count += 1
            total += active.root[leg] * point.weights[leg]
    changed = True
    while changed:
        changed = False
        for place in range(count):
            leg = active.candidates[place]
            size = active.root[leg] * point.weights[leg]
            if active.role[leg] == PARTIAL and slots > 1 and size * slots > total:
                active.role[leg], changed = FULL, True
                total -= size
                slots -= 1
    return slots


@step
def _match_inverse(split: Split, active: ActiveSet, afresh: bool) -> None:
    """Bring the inverse from the previous solve's legs and roles to the current ones."""
    inverse, role = active.inverse, active.role
    leaving = 0
    for place in range(inverse.counts[SIZE]):
        leaving += role[inverse.members[place]] == ABSENT
    if afresh or 4 * leaving > inverse.counts[SIZE] or inverse.counts[UPDATES] > _UPDATES_BEFORE_REFRESH:
        inverse.counts[SIZE] = inverse.counts[UPDATES] = 0
    for place in range(inverse.counts[SIZE] - 1, -1, -1):
        if role[inverse.members[place]] == ABSENT:
            remove_member(inverse, place)
    for place in range(inverse.counts[SIZE]):
        leg = inverse.members[place]
        set_extra(inverse, place, active.root[leg] ** 2 if role[leg] == FULL else 0.0)
        role[leg] += LISTED
    for leg in range(len(role)):
        if role[leg] >= LISTED:
            role[leg] -= LISTED
        elif role[leg] != ABSENT:
            _admit(split, active, leg)


@step
def _share_slots(point: Point, active: ActiveSet, slots: int) -> float:
    """Set z for the members, and return the threshold."""
    members, total = active.inverse.members[: active.inverse.counts[SIZE]], 0.0
    for leg in members:
        if active.role[leg] == PARTIAL:
            total += active.root[leg] * point.weights[leg]
    threshold = total / max(slots, 1)
    for leg in members:
        share = active.root[leg] * point.weights[leg] / (threshold + 1e-300)
        point.held[leg] = 1.0 if active.role[leg] == FULL else share
    return threshold


@step
def _newton_direction(active: ActiveSet, slots: int) -> float:
    """Put the step to the current piece's minimum in ``vectors[0]``, and return the threshold's step."""
    inverse, size = active.inverse, active.inverse.counts[SIZE]
    direction, by_budget, by_share = active.vectors[0], active.vectors[1], active.vectors[2]
    residual, shares = active.vectors[3], active.vectors[4]
    for place in range(size):
        leg = inverse.members[place]
        residual[place] = active.residual[leg]
        shares[place] = active.root[leg] if active.role[leg] == PARTIAL else 0.0
    budget_pull, share_pull, budget_budget, budget_share, share_share = (
        0.0,
        0.0,
        0.0,
        0.0,
        float(max(slots, 1)),
    )
    for place in range(size):
        row, pull, budget, share = inverse.matrix[place], 0.0, 0.0, 0.0
        for other in range(size):
            pull += row[other] * residual[other]
            budget += row[other]
            share += row[other] * shares[other]
        direction[place], by_budget[place], by_share[place] = -pull, budget, share
        budget_pull += pull
        share_pull += pull * shares[place]
        budget_budget += budget
        budget_share += share
        share_share += share * shares[place]
    determinant = budget_budget * share_share - budget_share * budget_share
    price_step = (budget_pull * share_share - share_pull * budget_share) / determinant
    threshold_step = (price_step * budget_share - share_pull) / share_share
    for place in range(size):
        direction[place] += price_step * by_budget[place] - threshold_step * by_share[place]
        active.residual[inverse.members[place]] -= price_step
    return threshold_step


@step
def _first_obstacle(
    point: Point, active: ActiveSet, slots: int, threshold: float, threshold_step: float
) -> tuple[float, int, int]:
    """How far the step can go before a leg changes role, that leg's place (or -1), and its new role."""
    length, blocker, new_role = 1.0, -1, ABSENT
    for place in range(active.inverse.counts[SIZE]):
        leg = active.inverse.members[place]
        weight, change = point.weights[leg], active.vectors[0, place]
        margin, closing = threshold - active.root[leg] * weight, active.root[leg] * change - threshold_step
        if active.role[leg] == FULL and point.state[leg] == FREE:
            if closing < 0 and margin > length * closing:
                length, blocker, new_role = max(margin / closing, 0.0), place, PARTIAL
        elif active.role[leg] == PARTIAL and slots > 1 and closing > 0 and margin < length * closing:
            length, blocker, new_role = max(margin / closing, 0.0), place, FULL
        if weight < -length * change:
            length, blocker, new_role = -weight / change, place, ABSENT
    return length, blocker, new_role


@step
def _descend(point: Point, active: ActiveSet, slots: int, threshold: float) -> int:
    """Minimise over the current members, dropping those that reach zero. Returns the shared slots."""
    inverse = active.inverse
    for _ in range(3 * inverse.counts[SIZE] + 10):
        if inverse.counts[SIZE] == 1 or point.stop[0]:
            break
        threshold_step = _newton_direction(active, slots)
        length, blocker, new_role = _first_obstacle(point, active, slots, threshold, threshold_step)
        for place in range(inverse.counts[SIZE]):
            leg = inverse.members[place]
            point.weights[leg] = max(point.weights[leg] + length * active.vectors[0, place], 0.0)
            active.residual[leg] *= 1 - length
        threshold += length * threshold_step
        if blocker < 0:
            break
        leg = inverse.members[blocker]
        if point.state[leg] == FREE:
            slots += int(active.role[leg] == FULL) - int(new_role == FULL)
        active.role[leg] = new_role
        if new_role == ABSENT:
            point.weights[leg] = point.held[leg] = 0.0
            remove_member(inverse, blocker)
        else:
            set_extra(inverse, blocker, active.root[leg] ** 2 if new_role == FULL else 0.0)
    total = 0.0
    for place in range(inverse.counts[SIZE]):
        total += point.weights[inverse.members[place]]
    for place in range(inverse.counts[SIZE]):
        leg = inverse.members[place]
        point.weights[leg] = point.weights[leg] / total if 0 < total < math.inf else 1 / inverse.counts[SIZE]
    return slots


@step
def _price_legs(point: Point, active: ActiveSet, weight: float, threshold: float, slots: int) -> int:
    """Set each leg's half gradient net of the budget's price. Lists the absent legs that would gain."""
    count = 0
    for leg in range(len(point.state)):
        root = active.root[leg]
        is_full = active.role[leg] == FULL or point.state[leg] == IN
        residual = root * (root * point.weights[leg] if is_full else threshold) - point.gain[leg] * (
            0.5 / weight
        )
        active.residual[leg] = residual
        if residual < 0 and active.role[leg] == ABSENT and point.state[leg] != OUT and (is_full or slots > 0):
            active.candidates[count] = leg
            count += 1
    return count


@step
def _admit_best(split: Split, point: Point, active: ActiveSet, count: int, most: int) -> None:
    candidates, promise = active.candidates, active.vectors[0]
    for place in range(count):
        leg = candidates[place]
        promise[place] = active.residual[leg] ** 2 / (split.remainder[leg, leg] + active.root[leg] ** 2)
    for _ in range(min(count, most)):
        best = 0
        for place in range(count):
            if promise[place] > promise[best]:
                best = place
        leg, promise[best] = candidates[best], -math.inf
        if active.role[leg] == ABSENT:
            active.role[leg] = FULL if point.state[leg] == IN else PARTIAL
            _admit(split, active, leg)


def solve_active_set(
    instance: Instance,
    split: Split,
    surrogate: Surrogate,
    point: Point,
    active: ActiveSet,
    goal: tuple[float, float, float],
) -> tuple[float, Certificate]:
    """Improve ``point`` until ``goal`` is met; see `relaxation.Minimiser`."""
    cutoff, accuracy, slack = goal
    slots = open_slots(instance.k, point.state)
    if not _make_feasible(point, slots):
        return math.inf, Certificate(math.inf, 0.0, 0.0, math.inf)
    weight = max(surrogate.weight, 1e-12 / instance.scale)
    for leg in range(len(point.state)):
        floor = 1e-12 * split.remainder[leg, leg] + 1e-200
        active.root[leg] = math.sqrt(max(split.diagonal[leg] + instance.ridge / weight, floor))
        point.held[leg] = 0.0
    slots = _assign_roles(point, active, slots)
    _match_inverse(split, active, not 0.25 * weight < active.last_weight[0] < 4 * weight)
    active.last_weight[0] = weight

    previous, stalls, rounds = math.inf, 0, 0
    while True:
        threshold = _share_slots(point, active, slots)
        certificate = certify_plain(instance, split, surrogate, point)
        bound = certificate.base - best_total(instance.k, point.state, point.score, point.leaders)
        stalls += not certificate.value < previous - 0.01 * accuracy
        enough = max(accuracy, slack * (cutoff - certificate.value))
        if (
            bound >= cutoff
            or certificate.value - bound <= enough
            or stalls > 5
            or rounds > 300
            or point.stop[0]
        ):
            return bound, certificate
        if stalls == 2 or stalls == 4:
            _match_inverse(split, active, stalls > 0)
        count = _price_legs(point, active, weight, threshold, slots)
        most = 1 if stalls > 1 else 6 + active.inverse.counts[SIZE] // 8
        _admit_best(split, point, active, count, most)
        slots = _descend(point, active, slots, threshold)
        previous, rounds = min(previous, certificate.value), rounds + 1
