"""The cutting-plane method: Algorithm 1 of Kobayashi, Takano and Nakata (2023), with stronger cuts added."""

import math
from itertools import pairwise

import numpy as np

from drpo_zipline.arrays import Indices, Vector
from drpo_zipline.solve.cutting_plane.cuts import cuts_towards, relaxation_cut
from drpo_zipline.solve.cutting_plane.master import Effort, Master
from drpo_zipline.solve.kernels.instance import Interval
from drpo_zipline.solve.oracles.interface import Answer, Oracle
from drpo_zipline.solve.presolve.heuristics import improve
from drpo_zipline.solve.state import Search

# Over an interval of 3% a secant is within 0.011% of B sigma. Each interval costs the master a variable.
_INTERVAL_WIDTH, _MOST_INTERVALS = 0.03, 16
# The intervals grow geometrically, so they cannot start from zero. The first takes in all below this share.
_LOWEST_SHARE_OF_TOP = 1e-3
# This is about what a tree on 50 assets costs, so trying the master first loses little.
_EFFORT_BEFORE_STALLING = Effort(rounds=4, work=0.01)


def cutting_plane(search: Search, oracle: Oracle, *, may_stall: bool = False) -> None:
    """Finish a search: the master proposes a support, the oracle values it and cuts, and so on.

    With ``may_stall`` it returns unfinished once the master has used up its `Effort`.
    """
    effort = _EFFORT_BEFORE_STALLING if may_stall else Effort(math.inf, math.inf)
    master = _first_master(search, effort)  # Step 0
    # The least bound of any support that was tried. It is below the cutoff only after numerical trouble.
    least_tried = math.inf
    while not search.is_over and (proposal := master.propose()) is not None:  # Steps 1 and 3
        support, interval = proposal
        answer = _evaluate(search, oracle, support)  # Step 2
        least_tried = min(least_tried, answer.bound if answer.bound > search.bound else search.bound)
        _add_cuts(search, master, answer, support, interval)  # Step 4
    if not (search.is_over or master.has_stalled):  # No support that is left can beat the cutoff.
        search.raise_bound(min(search.cutoff, least_tried))


def _first_master(search: Search, effort: Effort) -> Master:
    """The first feasible region, the paper's (13), with the root's cut for each interval of sigma."""
    edges = _interval_edges(*search.interval)
    master = Master(search, edges, effort)
    bounds = []
    for interval in pairwise(edges.tolist()):
        cut, bound = relaxation_cut(search, search.state, interval)
        master.add(cut)
        bounds.append(bound)
    search.raise_bound(float(np.min(bounds)))
    return master


def _interval_edges(low: float, high: float) -> Vector:
    """Divide sigma's range, since one secant over a wide range would make every cut weak."""
    start = max(low, _LOWEST_SHARE_OF_TOP * high)
    intervals = min(1 + int(math.log(high / start) / _INTERVAL_WIDTH), _MOST_INTERVALS)
    edges = np.geomspace(start, high, intervals + 1)
    edges[0], edges[-1] = low, high
    return edges


def _evaluate(search: Search, oracle: Oracle, support: Indices) -> Answer:
    """Find f(z) and its cut. A new incumbent is worth a local search as well."""
    answer = oracle(search, support)
    if answer.candidate.value < search.cutoff:
        search.offer(answer.candidate)
        search.offer(improve(search, search.worker, support))
    return answer


def _add_cuts(search: Search, master: Master, answer: Answer, support: Indices, interval: Interval) -> None:
    """The paper's update (15), and the cuts of a dive towards the same support."""
    master.exclude(support)
    master.add(answer.cut)
    for cut in cuts_towards(search, support, interval):
        master.add(cut)
