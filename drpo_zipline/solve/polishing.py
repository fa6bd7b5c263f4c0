"""The last look at a portfolio before it leaves the solver."""

import numpy as np

from drpo_zipline.arrays import Vector
from drpo_zipline.errors import SolverError
from drpo_zipline.model.problem import Problem
from drpo_zipline.model.worst_case import objective


def _snapped(problem: Problem, weights: Vector, reach: float) -> Vector:
    """Move weights that are within ``reach`` of a limit, a current holding or zero onto it."""
    limits, side = problem.limits, np.sign(weights)
    snapped, is_loose = weights.copy(), np.ones(len(weights), dtype=bool)
    for anchor in (limits.holdings, side * limits.floor, np.copysign(limits.cap, side), np.zeros(len(side))):
        is_near = (np.abs(weights - anchor) <= reach) & ((weights != 0) | (anchor == 0))
        snapped[is_near], is_loose[is_near] = anchor[is_near], False
    if is_loose.any():
        snapped[np.argmax(np.abs(snapped) * is_loose)] += 1 - snapped.sum()
    return snapped


def polished(problem: Problem, weights: Vector, allowance: float) -> Vector:
    """Remove numerical dust, at a cost of at most ``allowance``, and check every constraint."""
    highest = objective(problem, weights) + allowance
    for reach in (1e-6, 1e-8, 1e-11):
        snapped = _snapped(problem, weights, reach)
        if not problem.violations(snapped) and objective(problem, snapped) <= highest:
            return snapped
    if broken := problem.violations(weights):
        raise SolverError(
            f"Rounding left the best portfolio outside {' and '.join(broken)}. Loosen that limit a little."
        )
    return weights
