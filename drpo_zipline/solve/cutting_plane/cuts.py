"""The strong cuts that come from relaxations."""

import math
from collections.abc import Iterator

import numpy as np

from drpo_zipline.arrays import Indices
from drpo_zipline.solve.kernels.instance import FREE, IN, OUT, States
from drpo_zipline.solve.oracles.interface import Cut
from drpo_zipline.solve.state import Search


def relaxation_cut(search: Search, state: States, interval: tuple[float, float]) -> tuple[Cut, float]:
    """The cut from one node's relaxation, which holds for all supports, and the node's bound."""
    point = search.worker.point
    point.state[:] = state
    relaxed = search.worker.relax(search.split, search.plane, interval, search.cutoff)
    cut = Cut(relaxed.base, point.score.copy(), relaxed.plane.risk / sum(interval), *interval)
    return cut, relaxed.bound


def cuts_towards(search: Search, support: Indices, interval: tuple[float, float]) -> Iterator[Cut]:
    """Decide legs one at a time as ``support`` does, until a relaxation rules it out.

    The fewer decisions that takes, the more supports the cut removes. The opposite of each decision is
    tried too, and gives a cut where it is ruled out at once.
    """
    point, state, k = search.worker.point, search.state.copy(), search.instance.k
    while not search.control.stopped:
        cut, bound = relaxation_cut(search, state, interval)
        merit = np.where(state == FREE, point.weights * np.where(point.held < 0.999, 1.0, 1e-3), 0.0)
        if bound >= search.cutoff or not merit.max() > 0 or np.count_nonzero(state == IN) >= k:
            if math.isfinite(cut.base):
                yield cut
            return
        leg, weights = int(merit.argmax()), point.weights.copy()
        state[leg] = OUT if leg in support else IN
        cut, bound = relaxation_cut(search, state, interval)
        if bound >= search.cutoff and math.isfinite(cut.base):
            yield cut
        state[leg], point.weights[:] = IN + OUT - state[leg], weights
