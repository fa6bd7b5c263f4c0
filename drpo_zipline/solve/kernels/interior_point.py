"""The relaxation of a node under a mandate: interior-point solves over a working set of legs that grows.

`interior_state` states the problem. A step costs the cube of the number of legs, and few legs are ever held.
So the method solves over a working set, scores all legs at the multipliers that it found, and adds those that
score above the price of a slot. This is column generation. The bound always comes from the scores of all
legs.
"""

import math

from drpo_zipline.compiling import ZERO, step
from drpo_zipline.solve.kernels.instance import FREE, IN, Instance, Split
from drpo_zipline.solve.kernels.interior_state import InteriorPoint, start
from drpo_zipline.solve.kernels.kkt_system import build_system
from drpo_zipline.solve.kernels.mandate import BUDGET, CARDINALITY, COST, HELD, QUANTITIES, WEIGHT, row_excess
from drpo_zipline.solve.kernels.memory import MethodMemory
from drpo_zipline.solve.kernels.newton_step import take_step
from drpo_zipline.solve.kernels.perspective_bound import (
    Certificate,
    StoppingRule,
    Surrogate,
    best_total,
    leg_score,
    measure,
    open_slots,
    row_price,
    score_legs,
)
from drpo_zipline.solve.kernels.point import Point
from drpo_zipline.solve.kernels.quadratic import (
    gather_row,
)

# The working set is the legs with a positive weight. This weight marks a member that is not really held.
_RESERVE = 1e-14
# The method never quite reaches zero. A free leg that ends below this weight is taken not to be held.
_DUST = 1e-5
# Reserves that a solve leaves for the node's children, whose branching will push other legs in.
_RESERVES_FOR_CHILDREN = 6
# The set grows geometrically, so that a large one takes few solves.
_FEWEST_ADDITIONS, _MEMBERS_FOR_EACH_FURTHER_ADDITION = 8, 4
# A solve goes this share of the scale past the cutoff, to allow for what the other legs take off its bound.
_OVERSHOOT = 0.003
# Rows must hold to a twentieth of what `fixed_support` accepts. A rough solve may miss them by a share of its
# accuracy, since its bound is true regardless.
_ROW_ACCURACY = 1e-9
_ROW_SHARE_OF_ACCURACY = 0.1
# A solve takes about ten steps. It is given up after this many, or once the products of its pairs add up to
# so small a share of the accuracy that rounding, and not the barrier, must be what holds the bound back.
_MOST_STEPS = 80
_EXHAUSTED_SHARE_OF_ACCURACY = 1e-5


@step
def certify_mandate(
    instance: Instance, split: Split, surrogate: Surrogate, point: Point, method: InteriorPoint
) -> Certificate:
    """Score every leg at the method's multipliers."""
    base, mean, variance, value = measure(instance, split, surrogate, point)
    for leg in range(len(point.gain)):
        point.gain[leg] = surrogate.reward * instance.mean[leg] - 2 * surrogate.weight * point.product[leg]
        method.curvatures[leg] = surrogate.weight * split.diagonal[leg] + instance.ridge
    base += score_legs(method.mandate, method.multipliers, method.curvatures, point)
    cost = row_excess(method.mandate, ZERO + COST, point.weights, point.held)
    return Certificate(base, mean, variance, value + cost)


@step
def measure_rows(method: InteriorPoint, size: int) -> float:
    """Fill the rows' residuals, and return the worst violation."""
    mandate, iterate = method.mandate, method.iterate
    worst = 0.0
    for row in range(len(mandate.limits)):
        residual = -mandate.limits[row]
        can_move = False
        for place in range(size):
            for quantity in range(QUANTITIES):
                term = mandate.terms[iterate.members[place], quantity, row]
                residual += term * iterate.values[place, quantity]
                can_move |= term != 0 and iterate.frozen[place, quantity] == 0
        # A tight row that nothing can move has no interior, and its multiplier would grow without end.
        # Such a row holds whatever the step, so it is shown to the method as one with room.
        always_holds = row > BUDGET and residual <= 0 and not can_move
        iterate.residuals[row] = -1.0 if always_holds else residual
        if row != COST:
            worst = max(worst, abs(residual) if row == BUDGET else residual)
    return worst


@step
def measure_legs(
    instance: Instance, split: Split, surrogate: Surrogate, point: Point, method: InteriorPoint, size: int
) -> tuple[float, float]:
    """Fill the gradient. Returns the objective and the perspective bound, both over the working set."""
    mandate, iterate, multipliers = method.mandate, method.iterate, method.multipliers
    constant = surrogate.constant - surrogate.weight * split.shift
    value = constant + iterate.residuals[COST]
    bound = constant
    for row in range(len(multipliers)):
        bound -= multipliers[row] * mandate.limits[row]
    for place in range(size):
        leg = iterate.members[place]
        weight = iterate.values[place, WEIGHT]
        curvature = method.curvatures[leg]
        reward = surrogate.reward * instance.mean[leg]
        risk = 0.0  # The leg's entry of w R y.
        for other in range(size):
            risk += iterate.remainder[place, other] * iterate.values[other, WEIGHT]
        risk *= surrogate.weight

        gradient = iterate.gradient[place]
        for quantity in range(QUANTITIES):
            gradient[quantity] = row_price(mandate, multipliers, leg, quantity)
        score = leg_score(mandate, multipliers, leg, reward - 2 * risk - gradient[WEIGHT], curvature)
        # The derivatives of e y^2 / z are 2 e ratio and -e ratio^2. The second is linearised about the level.
        ratio = weight / iterate.values[place, HELD]
        level = iterate.level[place]
        gradient[WEIGHT] += 2 * (risk + curvature * ratio) - reward
        gradient[HELD] += curvature * level * (level - 2 * ratio)

        value += weight * (risk - reward + curvature * ratio)
        # The score is net of a slot's price here, so every free leg with a positive one counts.
        bound -= weight * risk + (score if point.state[leg] == IN else max(score, 0.0))
    return value, bound


@step
def gather_working_set(
    instance: Instance, split: Split, surrogate: Surrogate, point: Point, method: InteriorPoint
) -> int:
    """Make members of the legs that are in, and of the free ones that have a weight. Returns their number."""
    members = method.iterate.members
    slots = open_slots(instance.k, point.state)
    room_for_free = len(members) - (instance.k - slots) if slots > 0 else 0
    size = ZERO
    for leg in range(len(point.state)):
        method.curvatures[leg] = surrogate.weight * split.diagonal[leg] + instance.ridge
        is_chosen = point.state[leg] == FREE and point.weights[leg] > 0 and room_for_free > 0
        room_for_free -= is_chosen
        if is_chosen or point.state[leg] == IN:
            members[size] = leg
            size += 1
        point.weights[leg] = point.held[leg] = 0.0
    for place in range(size):
        gather_row(split.remainder, members[place], members, size, method.iterate.remainder[place])
    return size


@step
def _solve_working_set(
    instance: Instance,
    split: Split,
    surrogate: Surrogate,
    point: Point,
    method: InteriorPoint,
    rule: StoppingRule,
) -> tuple[float, int]:
    """Solve with all other legs left out. Returns the bound over the working set, and the set's size."""
    size = gather_working_set(instance, split, surrogate, point, method)
    start(instance, point, method, size)
    cutoff = rule.cutoff + _OVERSHOOT * instance.scale
    row_accuracy = max(_ROW_ACCURACY, _ROW_SHARE_OF_ACCURACY * rule.accuracy)
    least_complementarity = _EXHAUSTED_SHARE_OF_ACCURACY * rule.accuracy / (size + 1)
    complementarity = math.inf
    steps = 0
    while True:
        violation = measure_rows(method, size)
        value, bound = measure_legs(instance, split, surrogate, point, method, size)
        has_converged = violation <= row_accuracy and value - bound <= rule.accuracy
        is_exhausted = steps == _MOST_STEPS or not complementarity > least_complementarity
        if bound >= cutoff or has_converged or is_exhausted or point.stop[0]:
            break
        build_system(method, surrogate.weight, size)
        complementarity = take_step(method, size)
        steps += 1
    for place in range(size):
        leg = method.iterate.members[place]
        point.weights[leg] = max(method.iterate.values[place, WEIGHT], _RESERVE)
        point.held[leg] = method.iterate.values[place, HELD]
    return bound, size


@step
def _reserve_best(point: Point, least_score: float, most: int) -> int:
    """Mark the best-scoring free legs outside the working set, and return how many."""
    for count in range(most):
        best = -1
        best_score = least_score
        for leg in range(len(point.state)):
            if point.score[leg] > best_score and point.weights[leg] == 0 and point.state[leg] == FREE:
                best = leg
                best_score = point.score[leg]
        if best < 0:
            return count
        point.weights[best] = _RESERVE
    return most


@step
def _drop_dust(point: Point) -> None:
    for leg in range(len(point.state)):
        if point.state[leg] == FREE and point.weights[leg] < _DUST:
            point.weights[leg] = point.held[leg] = 0.0


def solve_interior_point(
    instance: Instance,
    split: Split,
    surrogate: Surrogate,
    point: Point,
    memory: MethodMemory,
    rule: StoppingRule,
) -> tuple[float, Certificate]:
    """Improve ``point`` until ``rule`` is met. This is a `relaxation.Minimiser`."""
    method = memory.interior_point
    has_slots = open_slots(instance.k, point.state) > 0
    while True:
        working_bound, size = _solve_working_set(instance, split, surrogate, point, method, rule)
        slot_price = method.multipliers[CARDINALITY]
        method.multipliers[CARDINALITY] = 0.0  # Taking the k best scores is at least as strong as any price.
        certificate = certify_mandate(instance, split, surrogate, point, method)
        bound = certificate.base - best_total(instance.k, point.state, point.score, point.top_scores)
        allowed_gap = max(rule.accuracy, rule.share_of_gap * (rule.cutoff - working_bound))
        is_solved = bound >= rule.cutoff or working_bound - bound <= allowed_gap
        is_full = size == len(method.iterate.members)
        if is_solved or is_full or not has_slots or point.stop[0]:
            break
        if (
            _reserve_best(point, slot_price, _FEWEST_ADDITIONS + size // _MEMBERS_FOR_EACH_FURTHER_ADDITION)
            == 0
        ):
            break
    _drop_dust(point)
    _reserve_best(point, -math.inf, _RESERVES_FOR_CHILDREN if has_slots else ZERO)
    return bound, certificate
