"""How a node is divided: on whether one leg is held, or on which part of its interval holds sigma."""

import math

from drpo_zipline.compiling import step
from drpo_zipline.solve.kernels.instance import FREE, IN, OUT, Interval, States
from drpo_zipline.solve.kernels.mandate import NO_TWIN, Mandate, applies
from drpo_zipline.solve.kernels.nodes import SPLIT_INTERVAL
from drpo_zipline.solve.kernels.point import Point
from drpo_zipline.solve.kernels.relaxation import Relaxed
from drpo_zipline.solve.kernels.tolerances import HELD_WEIGHT, WHOLLY_HELD, WHOLLY_HELD_PRIORITY

# Among legs with no weight, the best score goes first. This is too small to reorder any others.
_SCORE_TIE_BREAK = 1e-12
# The interval is split when the secant's error is this share of the node's gap. While a leg is fractional the
# error must also be this share of B sigma, since both halves would have to branch on that leg all the same.
_ERROR_SHARE_OF_GAP = 0.5
_ERROR_SHARE_OF_RISK = 0.002
# Relative to sigma. The secant's error is the square of this, which is below any tolerance.
_NARROWEST_INTERVAL = 1e-6
# Each part of a split interval gets at least this share of it, so that splitting always makes progress.
_SMALLEST_PART = 0.1


@step
def choose_branch(point: Point, relaxed: Relaxed, interval: Interval, gap: float) -> int:
    """SPLIT_INTERVAL if the secant's error is most of the ``gap``; otherwise the heaviest fractional leg."""
    best_leg = SPLIT_INTERVAL
    best_priority = -math.inf
    has_fractional_leg = False
    for leg in range(len(point.state)):
        if point.state[leg] == FREE:
            is_fractional = point.weights[leg] > HELD_WEIGHT and point.held[leg] < WHOLLY_HELD
            has_fractional_leg = has_fractional_leg or is_fractional
            priority = point.weights[leg] * (1.0 if is_fractional else WHOLLY_HELD_PRIORITY)
            priority += _SCORE_TIE_BREAK * point.score[leg]
            if best_leg == SPLIT_INTERVAL or priority > best_priority:
                best_leg = leg
                best_priority = priority

    low, high = interval
    # B sigma less the secant, at the relaxed point.
    error = relaxed.plane.risk * (relaxed.deviation - low) * (high - relaxed.deviation) / (low + high)
    tolerated = _ERROR_SHARE_OF_GAP * gap
    if has_fractional_leg:
        tolerated = max(tolerated, _ERROR_SHARE_OF_RISK * relaxed.plane.risk * high)
    return SPLIT_INTERVAL if error > tolerated and high - low > _NARROWEST_INTERVAL * high else best_leg


@step
def apply_branch(
    state: States, interval: Interval, deviation: float, branch: int, is_first: bool
) -> Interval:
    """Turn a parent's ``state`` into that of one child, and return the child's interval.

    The first child holds the leg, or takes the lower sigmas. An interval is split at the parent's relaxed
    ``deviation``, so that both children's secants are exact there.
    """
    low, high = interval
    if branch >= 0:
        state[branch] = IN if is_first else OUT
    elif branch == SPLIT_INTERVAL:
        margin = _SMALLEST_PART * (high - low)
        middle = min(max(deviation, low + margin), high - margin)
        return (low, middle) if is_first else (middle, high)
    return low, high


@step
def exclude_twins(state: States, mandate: Mandate) -> bool:
    """An asset held on one side is not held on the other. False if both sides are demanded."""
    if applies(mandate):
        for leg in range(len(state)):
            twin = mandate.twin[leg]
            if twin != NO_TWIN and state[leg] == IN:
                if state[twin] == IN:
                    return False
                state[twin] = OUT
    return True
