"""The strong cuts that come from relaxations, beside the paper's own."""

import math
from collections.abc import Iterator

import numpy as np

from drpo_zipline.arrays import Indices
from drpo_zipline.solve.kernels.instance import FREE, IN, OUT, Interval, States
from drpo_zipline.solve.kernels.point import Point
from drpo_zipline.solve.kernels.tolerances import WHOLLY_HELD, WHOLLY_HELD_PRIORITY
from drpo_zipline.solve.oracles.interface import Cut
from drpo_zipline.solve.state import Search


def relaxation_cut(search: Search, state: States, interval: Interval) -> tuple[Cut, float]:
    """The cut from one node's relaxation, which holds for all supports, and the node's bound."""
    point = search.worker.point
    point.state[:] = state
    relaxed = search.worker.relax(search.split, search.plane, interval, search.cutoff)
    cut = Cut(relaxed.base, point.score.copy(), relaxed.plane.risk / sum(interval), *interval)
    return cut, relaxed.bound


def cuts_towards(search: Search, support: Indices, interval: Interval) -> Iterator[Cut]:
    """Dive: decide legs one at a time as ``support`` does, until a relaxation rules it out.

    The fewer decisions that takes, the more supports the cut removes. The opposite of each decision is
    tried too, and gives a cut where it is ruled out at once.
    """
    point = search.worker.point
    state = search.state.copy()
    while not search.control.stopped:
        cut, bound = relaxation_cut(search, state, interval)
        leg = _leg_to_decide(point, state)
        if bound >= search.cutoff or leg is None or np.count_nonzero(state == IN) >= search.instance.k:
            if math.isfinite(cut.base):
                yield cut
            return
        decision, opposite = (IN, OUT) if leg in support else (OUT, IN)
        warm_start = point.weights.copy()
        state[leg] = opposite
        cut, bound = relaxation_cut(search, state, interval)
        if bound >= search.cutoff and math.isfinite(cut.base):
            yield cut
        state[leg] = decision
        point.weights[:] = warm_start


def _leg_to_decide(point: Point, state: States) -> int | None:
    """The heaviest free leg, fractional ones first, as in the tree. None if no free leg has a weight."""
    priority = point.weights * np.where(point.held < WHOLLY_HELD, 1.0, WHOLLY_HELD_PRIORITY)
    priority[state != FREE] = 0.0
    return int(priority.argmax()) if priority.max() > 0 else None
