"""The last look at a portfolio before it leaves the solver."""

import numpy as np

from drpo_zipline.arrays import Vector
from drpo_zipline.errors import SolverError
from drpo_zipline.model.objective import objective
from drpo_zipline.model.problem import Problem

# How far a weight may be moved. The first is what the interior-point method typically leaves; the smaller
# ones are tried if that would break a tight limit.
_REACHES = (1e-6, 1e-8, 1e-11)
# Sigma has a kink at a portfolio of cash alone, which the solver therefore approaches far less closely.
_REACH_FOR_CASH = 1e-4


def polished(problem: Problem, weights: Vector, allowance: float) -> Vector:
    """Remove numerical dust, at a cost of at most ``allowance``, and check every constraint."""
    highest = objective(problem, weights) + allowance
    for reach in (_REACH_FOR_CASH, *_REACHES) if problem.limits.is_cash.any() else _REACHES:
        snapped = _snapped(problem, weights, reach)
        if np.array_equal(snapped, weights):
            break
        if not problem.violations(snapped) and objective(problem, snapped) <= highest:
            return snapped
    if broken := problem.violations(weights):
        raise SolverError(
            f"Rounding left the best portfolio outside {' and '.join(broken)}. Loosen that limit a little."
        )
    return weights


def _snapped(problem: Problem, weights: Vector, reach: float) -> Vector:
    """Move weights that are within ``reach`` of a current holding, a limit or zero onto it."""
    limits = problem.limits
    side = np.sign(weights)
    snapped = weights.copy()
    is_loose = np.ones(len(weights), dtype=bool)
    for anchor in (limits.holdings, side * limits.floor, np.copysign(limits.cap, side), np.zeros(len(side))):
        adds_an_asset = (weights == 0) & (anchor != 0)
        is_near = (np.abs(weights - anchor) <= reach) & ~adds_an_asset
        snapped[is_near] = anchor[is_near]
        is_loose[is_near] = False
    if is_loose.any():  # The largest weight that is on no limit makes up the budget.
        snapped[np.argmax(np.abs(snapped) * is_loose)] += 1 - snapped.sum()
    return snapped
