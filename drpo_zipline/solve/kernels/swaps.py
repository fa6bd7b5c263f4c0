"""Local search for good portfolios: drop one leg, add the most promising other, keep what helps."""

import math
from dataclasses import dataclass

from drpo_zipline.arrays import Indices
from drpo_zipline.compiling import Record, kernel, step
from drpo_zipline.solve.kernels.fixed_support import Support
from drpo_zipline.solve.kernels.instance import IN, OUT, Instance, States
from drpo_zipline.solve.kernels.mandate import NO_TWIN, Mandate, applies
from drpo_zipline.solve.kernels.memory import MethodMemory
from drpo_zipline.solve.kernels.perspective_bound import StoppingRule, Surrogate, open_slots
from drpo_zipline.solve.kernels.relaxation import Minimiser
from drpo_zipline.solve.kernels.tolerances import TINY

_NO_LEG = -1
# As multiples of the objective's scale. A move must gain far more than the error of a solve, or two equally
# good supports could be swapped for ever.
_ACCURACY = 1e-8
_LEAST_GAIN = 1e-6
# Bounds the time of a search that keeps finding tiny gains.
_MOST_MOVES_FOR_EACH_SLOT = 20


@dataclass(frozen=True, eq=False)
class Neighbourhood(Record):
    """What a local search minimises and may change."""

    surrogate: Surrogate
    decided: States  # a leg that is IN or OUT here stays so
    shortlist: Indices  # scratch for the legs that are tried in place of a dropped one


@step
def _rate_entrants(
    instance: Instance, support: Support, mandate: Mandate, moves: Neighbourhood, variance: float
) -> None:
    """Overwrite each leg's score with how much it promises, or with -infinity if it may not enter.

    A line search from the point y towards a single leg gains ``gain^2 / (4 curvature)``. The curvature comes
    from the variance of that leg less y. The promise is the square root, which keeps the gain's sign.
    """
    point = support.point
    for leg in range(len(point.state)):
        variance_of_move = support.covariance.remainder.diagonal[leg] - 2 * point.product[leg] + variance
        curvature = max(moves.surrogate.weight * variance_of_move, 0.0) + instance.ridge
        promise = point.gain[leg] / (2 * math.sqrt(curvature + TINY))
        may_enter = point.state[leg] == OUT and moves.decided[leg] != OUT
        if applies(mandate):
            twin = mandate.twin[leg]
            may_enter = may_enter and (twin == NO_TWIN or point.state[twin] == OUT)
            # A leg that is already held saves a trade, which only its score sees.
            if mandate.kink[leg] > 0 and point.score[leg] > 0:
                promise = max(promise, math.sqrt(point.score[leg]))
        point.score[leg] = promise if may_enter else -math.inf


@step
def _fill_shortlist(support: Support, shortlist: Indices, dropped: int) -> None:
    """List the most promising legs other than ``dropped``, padded with _NO_LEG."""
    promise = support.point.score
    if dropped != _NO_LEG:
        promise[dropped] = -math.inf
    for place in range(len(shortlist)):
        best = 0
        for leg in range(len(promise)):
            if promise[leg] > promise[best]:
                best = leg
        shortlist[place] = best if promise[best] > -math.inf else _NO_LEG
        promise[best] = -math.inf


@step
def _best_refill(
    instance: Instance,
    support: Support,
    minimise: Minimiser,
    memory: MethodMemory,
    mandate: Mandate,
    moves: Neighbourhood,
    dropped: int,
    value_to_beat: float,
) -> tuple[float, int]:
    """The lowest value found for a support with an open slot, and the leg in that slot, which may be none."""
    point = support.point
    accuracy = _ACCURACY * instance.scale
    rule = StoppingRule(instance.ceiling, accuracy, 0.0)
    best_value, certificate = minimise(instance, support.covariance, moves.surrogate, point, memory, rule)
    best_leg = _NO_LEG
    _rate_entrants(instance, support, mandate, moves, certificate.variance)
    _fill_shortlist(support, moves.shortlist, dropped)
    for place in range(len(moves.shortlist)):
        leg = moves.shortlist[place]
        if leg != _NO_LEG:
            rule = StoppingRule(min(best_value, value_to_beat), accuracy, 0.0)
            point.state[leg] = IN
            value = minimise(instance, support.covariance, moves.surrogate, point, memory, rule)[0]
            point.state[leg] = OUT
            if value < rule.cutoff - _LEAST_GAIN * instance.scale:
                best_value = value
                best_leg = leg
    return best_value, best_leg


@kernel
def swap_legs(
    instance: Instance,
    support: Support,
    minimise: Minimiser,
    memory: MethodMemory,
    mandate: Mandate,
    moves: Neighbourhood,
) -> None:
    """Change the support until no single move lowers the surrogate.

    The legs take turns at being dropped. After the last comes a turn that drops none and only tries to add
    one.
    """
    point = support.point
    legs = len(point.state)
    rule = StoppingRule(math.inf, _ACCURACY * instance.scale, 0.0)
    value = minimise(instance, support.covariance, moves.surrogate, point, memory, rule)[0]
    turn = legs
    turns_since_gain = moves_made = 0
    while turns_since_gain <= legs and moves_made < _MOST_MOVES_FOR_EACH_SLOT * instance.k:
        turn = (turn + 1) % (legs + 1)
        turns_since_gain += 1
        dropped = turn if turn < legs else _NO_LEG
        if point.stop[0]:
            return
        if dropped == _NO_LEG:
            if open_slots(instance.k, point.state) == 0:
                continue
        elif point.state[dropped] == IN and moves.decided[dropped] != IN:
            point.state[dropped] = OUT
        else:
            continue
        new_value, added = _best_refill(instance, support, minimise, memory, mandate, moves, dropped, value)
        if new_value < value - _LEAST_GAIN * instance.scale:
            value = new_value
            turns_since_gain = 0
            moves_made += 1
        else:
            added = dropped  # Undo the drop.
        if added != _NO_LEG:
            point.state[added] = IN
