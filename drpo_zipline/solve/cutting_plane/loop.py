"""The cutting-plane algorithm of Kobayashi, Takano and Nakata (2023), with stronger cuts added."""

import math
from itertools import pairwise

import numpy as np

from drpo_zipline.arrays import Vector
from drpo_zipline.solve.cutting_plane.cuts import cuts_towards, relaxation_cut
from drpo_zipline.solve.cutting_plane.master import Master
from drpo_zipline.solve.oracles.interface import Oracle
from drpo_zipline.solve.presolve.heuristics import improve
from drpo_zipline.solve.presolve.stages import Strengthener
from drpo_zipline.solve.state import Search

_INTERVAL_WIDTH, _MOST_INTERVALS = 0.03, 16


def _interval_edges(low: float, high: float) -> Vector:
    """Divide sigma's range, since one secant over a wide range would make every cut weak."""
    start = max(low, 1e-3 * high)
    edges = np.geomspace(
        start, high, 1 + min(1 + int(math.log(high / start) / _INTERVAL_WIDTH), _MOST_INTERVALS)
    )
    edges[0], edges[-1] = low, high
    return edges


def cutting_plane(search: Search, oracle: Oracle) -> None:
    """Finish a presolved search: the master proposes a support, the oracle values it and cuts, and so on."""
    _cut_at_incumbent(search, oracle)
    strengthener = Strengthener(search)
    while not search.is_over and strengthener.is_worthwhile:
        strengthener.run()
    if search.is_over:
        return
    edges = _interval_edges(*search.interval)
    master, unresolved, bounds = Master(search, edges), math.inf, []
    for interval in pairwise(edges.tolist()):
        cut, bound = relaxation_cut(search, search.state, interval)
        master.add(cut)
        bounds.append(bound)
    search.raise_bound(float(np.min(bounds)))

    while not search.is_over and (proposal := master.propose()) is not None:
        support, interval = proposal
        answer = oracle(search, support)
        if answer.candidate.value < search.cutoff:
            search.offer(answer.candidate)
            search.offer(improve(search, search.worker, support))
        unresolved = min(unresolved, answer.bound if answer.bound > search.bound else search.bound)
        master.exclude(support)
        master.add(answer.cut)
        for cut in cuts_towards(search, support, interval):
            master.add(cut)
    if not search.is_over:
        search.raise_bound(min(search.cutoff, unresolved))


def _cut_at_incumbent(search: Search, oracle: Oracle) -> None:
    """The algorithm's first cut, at the first portfolio. It also has the oracle vouch for that portfolio."""
    support = np.flatnonzero(search.best.weights)
    if (
        search.weights is not None
        and len(support) == np.count_nonzero(search.weights)
        and not search.control.stopped
    ):
        search.take_cut(*oracle(search, support).cut[:2])
        search.cuts += 1
