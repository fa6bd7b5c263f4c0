"""The relaxation of a node under a mandate: interior-point solves over a working set of legs that grows."""

import math

from drpo_zipline.compiling import ZERO, step
from drpo_zipline.solve.kernels.instance import FREE, IN, Instance, Split
from drpo_zipline.solve.kernels.mandate import BUDGET, CARDINALITY, COST, HELD, KEPT, WEIGHT, row_excess
from drpo_zipline.solve.kernels.newton_step import FROZEN, SIDES, Barrier, advance, build_system
from drpo_zipline.solve.kernels.perspective_bound import (
    Certificate,
    Surrogate,
    best_total,
    leg_score,
    measure,
    open_slots,
    row_price,
    score_legs,
)
from drpo_zipline.solve.kernels.workspace import Point

# A weight this small marks a leg that is not held but belongs in the next working set.
RESERVE = 1e-14
_RESERVES = 6
# Breaking a row by more than the feasibility tolerance costs more than any portfolio does.
_PENALTY = 3e7
_ROW_ACCURACY = 1e-9


@step
def certify_mandate(
    instance: Instance, split: Split, surrogate: Surrogate, point: Point, barrier: Barrier
) -> Certificate:
    """Score every leg at the barrier's multipliers."""
    base, mean, variance, value = measure(instance, split, surrogate, point)
    for leg in range(len(point.gain)):
        point.gain[leg] = surrogate.reward * instance.mean[leg] - 2 * surrogate.weight * point.product[leg]
        barrier.curvatures[leg] = surrogate.weight * split.diagonal[leg] + instance.ridge
    base += score_legs(barrier.mandate, barrier.multipliers, barrier.curvatures, point)
    return Certificate(
        base, mean, variance, value + row_excess(barrier.mandate, ZERO + COST, point.weights, point.held)
    )


@step
def _start_leg(barrier: Barrier, place: int, is_free: bool, held: float, level: float, centre: float) -> None:
    """Put one leg strictly inside its own inequalities."""
    mandate, iterate, pairs = barrier.mandate, barrier.iterate, barrier.pairs
    leg, values = iterate.members[place], iterate.values[place]
    low, kink = mandate.low[leg], mandate.kink[leg]
    high = max(mandate.high[leg], low + 1e-10)
    level = low + min(max(level - low, 0.3 * level), 0.7 * (high - low))
    iterate.level[place] = level
    values[WEIGHT], values[HELD], values[KEPT] = level * held, held, (min(level, kink) - 0.3 * level) * held
    iterate.frozen[place, HELD], iterate.frozen[place, KEPT] = FROZEN * (not is_free), FROZEN * (kink == 0)
    normals = ((1.0, -low, 0.0), (-1.0, high, 0.0), (0.0, -1.0, 0.0), (1.0, 0.0, -1.0), (0.0, kink, -1.0))
    for side in range(SIDES):
        is_used = side < 2 or (is_free if side == 2 else kink > 0)
        slack = 1.0 if side == 2 else 0.0
        for quantity in range(3):
            iterate.normals[place, side, quantity] = normals[side][quantity] * is_used
            slack += normals[side][quantity] * values[quantity]
        pair = 2 * len(mandate.limits) + SIDES * place + side
        pairs.slack[pair], pairs.dual[pair] = (slack, centre / slack) if is_used else (1.0, 0.0)


@step
def _start(instance: Instance, point: Point, barrier: Barrier, size: int) -> None:
    pairs, slots = barrier.pairs, open_slots(instance.k, point.state)
    free = size - (instance.k - slots)
    centre, share = 0.03 * instance.scale / max(size, 1), min(0.6, max(slots, 1) / max(free, 1))
    for place in range(size):
        is_free = point.state[barrier.iterate.members[place]] == FREE
        _start_leg(barrier, place, is_free, share if is_free else 1.0, 1 / min(instance.k, size), centre)
    for row in range(len(barrier.multipliers)):
        penalty = _PENALTY * instance.ceiling
        room_dual = penalty if row <= BUDGET else 3 * centre
        barrier.multipliers[row] = 1.0 if row == COST else 0.0 if row == BUDGET else room_dual
        pairs.dual[2 * row], pairs.slack[2 * row] = room_dual, centre / room_dual
        pairs.dual[2 * row + 1], pairs.slack[2 * row + 1] = penalty, centre / penalty


@step
def _measure_rows(barrier: Barrier, size: int) -> float:
    """Fill the rows' residuals, and return the worst violation."""
    mandate, iterate, worst = barrier.mandate, barrier.iterate, 0.0
    for row in range(len(mandate.limits)):
        total, reach = -mandate.limits[row], 0.0
        for place in range(size):
            for quantity in range(3):
                term = mandate.terms[iterate.members[place], quantity, row]
                total += term * iterate.values[place, quantity]
                reach += abs(term) * (iterate.frozen[place, quantity] == 0)
        # A tight row that nothing can move has no interior, and its multiplier would grow without end.
        iterate.residuals[row] = -1.0 if reach == 0 and total <= 0 and row > BUDGET else total
        if row != COST:
            worst = max(worst, abs(total) if row == BUDGET else total)
    return worst


@step
def _measure_legs(
    instance: Instance, split: Split, surrogate: Surrogate, point: Point, barrier: Barrier, size: int
) -> tuple[float, float]:
    """Fill the Lagrangian's gradient. Returns the objective and the bound, both over the working set."""
    mandate, iterate, multipliers = barrier.mandate, barrier.iterate, barrier.multipliers
    bound = surrogate.constant - surrogate.weight * split.shift
    value = bound + iterate.residuals[COST]
    for row in range(len(multipliers)):
        bound -= multipliers[row] * mandate.limits[row]
    for place in range(size):
        leg, level, gradient = iterate.members[place], iterate.level[place], iterate.gradient[place]
        weight, curvature, risk = iterate.values[place, WEIGHT], barrier.curvatures[leg], 0.0
        for other in range(size):
            risk += split.remainder[leg, iterate.members[other]] * iterate.values[other, WEIGHT]
        risk, reward = surrogate.weight * risk, surrogate.reward * instance.mean[leg]
        for quantity in range(3):
            gradient[quantity] = row_price(mandate, multipliers, leg, quantity)
        score = leg_score(mandate, multipliers, leg, reward - 2 * risk - gradient[WEIGHT], curvature)
        ratio = weight / iterate.values[place, HELD]
        gradient[WEIGHT] += 2 * (risk + curvature * ratio) - reward
        gradient[HELD] += curvature * level * (level - 2 * ratio)
        value += weight * (risk - reward + curvature * ratio)
        bound -= weight * risk + (score if point.state[leg] == IN else max(score, 0.0))
    return value, bound


@step
def _solve_working_set(
    instance: Instance,
    split: Split,
    surrogate: Surrogate,
    point: Point,
    barrier: Barrier,
    size: int,
    goal: tuple[float, float],
) -> float:
    """Solve with all other legs left out, and return the bound over the working set."""
    cutoff, accuracy = goal
    _start(instance, point, barrier, size)
    complementarity, steps = math.inf, 0
    while True:
        violation = _measure_rows(barrier, size)
        value, bound = _measure_legs(instance, split, surrogate, point, barrier, size)
        converged = violation <= max(_ROW_ACCURACY, 0.1 * accuracy) and value - bound <= accuracy
        exhausted = steps == 80 or point.stop[0] or not complementarity > 1e-5 * accuracy / (size + 1)
        if bound >= cutoff or converged or exhausted:
            break
        build_system(barrier, split.remainder, surrogate.weight, size)
        complementarity, steps = advance(barrier, size), steps + 1
    for place in range(size):
        leg = barrier.iterate.members[place]
        point.weights[leg] = max(barrier.iterate.values[place, WEIGHT], RESERVE)
        point.held[leg] = barrier.iterate.values[place, HELD]
    return bound


@step
def _reserve_best(point: Point, least_score: float, most: int) -> int:
    """Mark the best-scoring free legs outside the working set, and return how many."""
    for count in range(most):
        best, best_score = -1, least_score
        for leg in range(len(point.state)):
            if point.score[leg] > best_score and point.weights[leg] == 0 and point.state[leg] == FREE:
                best, best_score = leg, point.score[leg]
        if best < 0:
            return count
        point.weights[best] = RESERVE
    return most


def solve_interior_point(
    instance: Instance,
    split: Split,
    surrogate: Surrogate,
    point: Point,
    barrier: Barrier,
    goal: tuple[float, float, float],
) -> tuple[float, Certificate]:
    """Improve ``point`` until ``goal`` is met; see `relaxation.Minimiser`."""
    cutoff, accuracy, slack = goal
    has_slots = open_slots(instance.k, point.state) > 0
    while True:
        size = ZERO
        for leg in range(len(point.state)):
            barrier.curvatures[leg] = surrogate.weight * split.diagonal[leg] + instance.ridge
            if point.state[leg] == IN or (point.state[leg] == FREE and point.weights[leg] > 0 and has_slots):
                barrier.iterate.members[size] = leg
                size += 1
            point.weights[leg] = point.held[leg] = 0.0
        # Going a little past the cutoff leaves room for what the other legs will take off the bound.
        aim = (cutoff + 0.003 * instance.scale, accuracy)
        narrow_bound = _solve_working_set(instance, split, surrogate, point, barrier, size, aim)
        slot_price = barrier.multipliers[CARDINALITY]
        barrier.multipliers[CARDINALITY] = 0.0  # Taking the k best scores is at least as strong.
        certificate = certify_mandate(instance, split, surrogate, point, barrier)
        bound = certificate.base - best_total(instance.k, point.state, point.score, point.leaders)
        if bound >= cutoff or point.stop[0] or not has_slots:
            break
        if narrow_bound - bound <= max(accuracy, slack * (cutoff - narrow_bound)):
            break
        if _reserve_best(point, slot_price, 8 + size // 4) == 0:
            break
    for leg in range(len(point.state)):
        if point.state[leg] == FREE and point.weights[leg] < 1e-5:
            point.weights[leg] = point.held[leg] = 0.0
    _reserve_best(point, -math.inf, _RESERVES * has_slots)
    return bound, certificate
