"""Turning relaxed points and earlier portfolios into good supports."""

import numpy as np

from drpo_zipline.arrays import Indices, Vector
from drpo_zipline.solve.kernels.instance import FREE, IN, OUT, States
from drpo_zipline.solve.kernels.worker import Candidate, Worker
from drpo_zipline.solve.state import Search

_SWAP_ROUNDS = 3


def round_to_support(search: Search, state: States, weights: Vector, most: int | None = None) -> Indices:
    """The legs that are in, and the heaviest free ones that fit within k, or within ``most``."""
    weights = np.where(state == FREE, weights, 0.0)
    if search.mandate is not None:
        twin = search.mandate.twin
        outweighed = (twin >= 0) & ((weights[twin] >= weights) | (state[twin] == IN))
        weights[outweighed | (weights < 0.3 * search.mandate.low)] = 0.0
    inside = np.flatnonzero(state == IN)
    heaviest = np.argsort(-weights, kind="stable")[: max((most or search.instance.k) - len(inside), 0)]
    return np.sort(np.concatenate([inside, heaviest[weights[heaviest] > 1e-9]]))


def improve(search: Search, worker: Worker, support: Indices) -> Candidate:
    """The best portfolio found on ``support`` or by swaps from it."""
    best = worker.candidate(worker.settle(support, search.best, search.accuracy))
    for _ in range(_SWAP_ROUNDS):
        near = best if best.value < np.inf else search.best
        previous, support = support, worker.swap(support, near, search.state)
        if np.array_equal(previous, support):
            break
        candidate = worker.candidate(worker.settle(support, near, search.accuracy, best.value))
        if not candidate.value < best.value:
            break
        best = candidate
    return best


def shake(search: Search, worker: Worker, relaxed: Vector, seed: int) -> Candidate:
    """Replace part of the incumbent by random legs that the relaxation likes, and improve the result."""
    random = np.random.default_rng(seed)
    kept = (search.best.weights > 0) & (random.random(len(relaxed)) < random.uniform(0.2, 0.8))
    appeal = np.where(search.state != OUT, (np.sqrt(relaxed) + 1e-3) * random.random(len(relaxed)), 0.0)
    return improve(search, worker, round_to_support(search, search.state, appeal + kept))
