"""Primal heuristics: turning relaxed points and earlier portfolios into good supports."""

import numpy as np

from drpo_zipline.arrays import Indices, Vector
from drpo_zipline.solve.kernels.instance import FREE, IN, OUT, States
from drpo_zipline.solve.kernels.mandate import NO_TWIN
from drpo_zipline.solve.kernels.tolerances import HELD_WEIGHT
from drpo_zipline.solve.kernels.worker import Candidate, Worker
from drpo_zipline.solve.state import Search

# Swaps minimise a parabola that touches the objective at one portfolio. It is renewed this many times at
# most.
_SWAP_ROUNDS = 3
# A weight below this share of its buy-in threshold is rounded down to nothing.
_LEAST_SHARE_OF_BUY_IN = 0.3
# A perturbation keeps a random share of the incumbent's legs, so that both near and far supports are tried.
_LEAST_KEPT, _MOST_KEPT = 0.2, 0.8
# The appeal of a leg that the relaxation does not hold: little, but enough to fill a slot.
_LEAST_APPEAL = 1e-3


def round_to_support(search: Search, state: States, weights: Vector, most: int | None = None) -> Indices:
    """The legs that are in, and the heaviest free ones that fit within k, or within ``most``."""
    weights = np.where(state == FREE, weights, 0.0)
    if search.mandate is not None:
        twin = search.mandate.twin
        is_outweighed = (twin != NO_TWIN) & ((weights[twin] >= weights) | (state[twin] == IN))
        weights[is_outweighed | (weights < _LEAST_SHARE_OF_BUY_IN * search.mandate.low)] = 0.0
    is_cash = search.problem.limits.is_cash[search.legs.asset]
    weights[is_cash & (state == FREE)] = np.inf  # No other leg may take its slot.
    inside = np.flatnonzero(state == IN)
    slots = max((most or search.instance.k) - len(inside), 0)
    heaviest = np.argsort(-weights, kind="stable")[:slots]
    chosen = heaviest[weights[heaviest] > HELD_WEIGHT]
    if search.mandate is not None:
        chosen = _affordable(search, inside, chosen)
    return np.sort(np.concatenate([inside, chosen]))


def _affordable(search: Search, inside: Indices, chosen: Indices) -> Indices:
    """As many of ``chosen``, in their order, as can be bought in at once."""
    floors = search.problem.limits.floor[search.legs.asset]
    budget = search.problem.limits.most_gross - floors[inside].sum()
    return chosen[np.cumsum(floors[chosen]) <= budget + HELD_WEIGHT]


def improve(search: Search, worker: Worker, support: Indices) -> Candidate:
    """Local search: the best portfolio found on ``support`` or by swaps from it."""
    best = worker.candidate(worker.solve_support(support, search.best, search.accuracy))
    for _ in range(_SWAP_ROUNDS):
        near = best if best.value < np.inf else search.best
        swapped = worker.swap(support, near, search.state)
        if np.array_equal(swapped, support):
            break
        support = swapped
        candidate = worker.candidate(worker.solve_support(support, near, search.accuracy, best.value))
        if not candidate.value < best.value:
            break
        best = candidate
    return best


def perturb_and_improve(search: Search, worker: Worker, relaxed: Vector, seed: int) -> Candidate:
    """Iterated local search: replace part of the incumbent by random legs that ``relaxed`` holds."""
    random = np.random.default_rng(seed)
    is_kept = (search.best.weights > 0) & (
        random.random(len(relaxed)) < random.uniform(_LEAST_KEPT, _MOST_KEPT)
    )
    # The square root gives small relaxed weights a chance. Adding 1 puts the kept legs ahead of the others.
    appeal = (np.sqrt(relaxed) + _LEAST_APPEAL) * random.random(len(relaxed))
    guide = np.where(search.state != OUT, appeal, 0.0) + is_kept
    return improve(search, worker, round_to_support(search, search.state, guide))
