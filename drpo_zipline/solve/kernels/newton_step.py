"""One step of the interior-point method, by Mehrotra's predictor and corrector.

The predictor aims every pair's product at zero. How far it could go says how much centring is needed. The
corrector then aims at that centre, less the second-order term that the predictor's own steps reveal. Both
solve the one factorised `kkt_system`.
"""

from drpo_zipline.compiling import step
from drpo_zipline.solve.kernels.interior_state import InteriorPoint, Pairs, first_side
from drpo_zipline.solve.kernels.kkt_system import solve_system
from drpo_zipline.solve.kernels.mandate import BUDGET, HELD, QUANTITIES, WEIGHT

# A step goes this share of the way to the nearest boundary, so that every slack and dual stays positive.
_SHARE_TO_BOUNDARY = 0.99
# Mehrotra's rule: the centre is the mean product, times this power of the share that the predictor leaves.
_CENTRING_POWER = 3
# After a predictor shorter than this its second-order term misleads, and is scaled down by the length.
_SHORT_PREDICTOR = 0.1


@step
def _step_length(pairs: Pairs, count: int) -> float:
    """The length, at most 1, that keeps every pair inside its boundary."""
    largest_fall = _SHARE_TO_BOUNDARY  # As a share of the value. Up to this, the whole step is safe.
    for pair in range(count):
        if pairs.dual[pair] > 0:
            largest_fall = max(largest_fall, -pairs.slack_step[pair] / pairs.slack[pair])
            largest_fall = max(largest_fall, -pairs.dual_step[pair] / pairs.dual[pair])
    return _SHARE_TO_BOUNDARY / largest_fall


@step
def _mean_product(pairs: Pairs, count: int, length: float) -> float:
    """The complementarity, the mean of slack times dual, after a step of ``length``."""
    total = 0.0
    used = 0
    for pair in range(count):
        if pairs.dual[pair] > 0:
            slack = pairs.slack[pair] + length * pairs.slack_step[pair]
            total += slack * (pairs.dual[pair] + length * pairs.dual_step[pair])
            used += 1
    return total / used


@step
def _aim_corrector(pairs: Pairs, count: int, complementarity: float) -> None:
    """Set the corrector's targets from the predictor's steps."""
    length = _step_length(pairs, count)
    share_left = min(_mean_product(pairs, count, length) / complementarity, 1.0)
    centre = complementarity * share_left**_CENTRING_POWER
    trust = 1.0 if length > _SHORT_PREDICTOR else length
    for pair in range(count):
        second_order = trust * pairs.slack_step[pair] * pairs.dual_step[pair]
        pairs.target[pair] = centre - second_order if pairs.dual[pair] > 0 else 0.0


@step
def _move(method: InteriorPoint, size: int, length: float) -> None:
    """Move the pairs, the multipliers and the legs by ``length`` of their steps."""
    pairs, iterate, kkt = method.pairs, method.iterate, method.kkt
    rows = len(method.multipliers)
    for pair in range(first_side(rows, size)):
        pairs.slack[pair] += length * pairs.slack_step[pair]
        pairs.dual[pair] += length * pairs.dual_step[pair]
    for row in range(BUDGET, rows):
        moved = method.multipliers[row] + length * kkt.solution[size + row]
        # The bound is true only if no inequality's multiplier is negative, even by rounding.
        method.multipliers[row] = moved if row == BUDGET else max(moved, 0.0)
    for place in range(size):
        leg = iterate.members[place]
        values, steps = iterate.values[place], kkt.steps[place]
        # Newton's step for the equation level * z = y.
        level = iterate.level[place]
        aimed_level = (values[WEIGHT] + steps[WEIGHT] - level * steps[HELD]) / values[HELD]
        level += length * (aimed_level - level)
        iterate.level[place] = min(max(level, method.mandate.low[leg]), method.mandate.high[leg])
        for quantity in range(QUANTITIES):
            values[quantity] += length * steps[quantity]


@step
def take_step(method: InteriorPoint, size: int) -> float:
    """Take one step, after `kkt_system.build_system`. Returns the complementarity before it."""
    pairs = method.pairs
    count = first_side(len(method.multipliers), size)
    for pair in range(count):
        pairs.target[pair] = 0.0
    solve_system(method, size)
    complementarity = _mean_product(pairs, count, 0.0)
    _aim_corrector(pairs, count, complementarity)
    solve_system(method, size)
    _move(method, size, _step_length(pairs, count))
    return complementarity
