"""Branch-and-bound in rounds.

A round's work is cut up the same way for any number of threads, and every part sees only what was known when
the round began. So a finished solve is the same on every run.
"""

import math
import threading
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

import numpy as np

from drpo_zipline.solve.branch_and_bound.node_queue import Pool
from drpo_zipline.solve.kernels.nodes import Nodes, root_node
from drpo_zipline.solve.kernels.worker import Worker
from drpo_zipline.solve.presolve.heuristics import shake
from drpo_zipline.solve.presolve.stages import Strengthener
from drpo_zipline.solve.state import Search

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")

_PARTS, _SHAKES = 16, 64
_FEWEST_NODES_A_PART, _MOST_NODES_A_PART = 16, 500
_SHORT_SEARCH = 300
# A part goes on into children whose bound is within this share of the gap; they start warm, so are cheap.
_REACH = 0.05


class _Tree:
    """One search tree, over the legs that were in play when it was planted."""

    def __init__(self, search: Search, threads: ThreadPoolExecutor) -> None:
        self._search, self._threads, self._local = search, threads, threading.local()
        self._pool, self._solved, self._unresolved = Pool(len(search.state)), 0, math.inf
        self._relaxed = search.worker.point.weights.copy()
        self._pool.add(root_node(search.state, self._relaxed, search.plane, search.interval))

    @property
    def is_over(self) -> bool:
        return self._search.is_over or self._pool.bound == math.inf

    def _map(self, job: Callable[[Worker, _Item], _Result], items: Iterable[_Item]) -> list[_Result]:
        def run(item: _Item) -> _Result:
            if not hasattr(self._local, "worker"):
                self._local.worker = self._search.new_worker()
            self._local.worker.forget()
            return job(self._local.worker, item)

        return list(self._threads.map(run, items))

    def _run_round(self, budget: int, is_dive: bool) -> None:
        """Solve up to ``budget`` nodes in each part. A dive goes for portfolios rather than for the bound."""
        search = self._search
        taken, level = self._pool.take(_PARTS if is_dive else _PARTS * budget // 8)
        level = math.inf if is_dive or level == math.inf else level + _REACH * (search.cutoff - level)
        parts = min(_PARTS, len(taken.records))
        stacks = [Nodes(taken.records[part::parts], taken.codes[part::parts]) for part in range(parts)]
        given = (search.best, (search.margin, search.accuracy), (level, budget))
        outcomes = self._map(lambda worker, stack: worker.explore(search.split, stack, *given), stacks)
        for outcome in outcomes:
            search.offer(outcome.found)
            self._solved += outcome.solved
            search.nodes += outcome.solved
            self._unresolved = min(self._unresolved, outcome.unresolved)
        self._pool.add(Nodes(*map(np.concatenate, zip(*(outcome.left for outcome in outcomes), strict=True))))
        self._pool.prune(search.cutoff)
        search.raise_bound(min(self._pool.bound, self._unresolved, search.cutoff))

    def _shake(self) -> None:
        """Look for better portfolios, for as long as that finds them."""
        search, before, seed = self._search, math.inf, self._solved
        while search.cutoff < before - search.margin and not search.is_over:
            before, seeds, seed = search.cutoff, range(seed, seed + _SHAKES), seed + _SHAKES
            for found in self._map(lambda worker, seed: shake(search, worker, self._relaxed, seed), seeds):
                search.offer(found)

    def grow(self, nodes: float) -> None:
        """Search until about ``nodes`` are solved, with a look for better portfolios at each doubling."""
        next_look = 20 * _SHORT_SEARCH
        while not self.is_over and self._solved < nodes:
            is_look = self._solved >= next_look
            if is_look:
                self._shake()
                next_look *= 2
            budget = min(max(self._solved // (2 * _PARTS), _FEWEST_NODES_A_PART), _MOST_NODES_A_PART)
            self._run_round(budget, is_look or self._solved < _SHORT_SEARCH or self._search.weights is None)


def branch_and_bound(search: Search, threads: int) -> None:
    """Finish a presolved search.

    Tuning costs more than an easy tree and far less than a hard one, so ever longer searches alternate with
    stages of strengthening, for as long as those pay.
    """
    strengthener, nodes = Strengthener(search), max(_SHORT_SEARCH, 2 * len(search.state))
    with ThreadPoolExecutor(threads) as executor:
        while not search.is_over:
            tree = _Tree(search, executor)
            tree.grow(nodes if strengthener.is_worthwhile or search.weights is None else math.inf)
            if tree.is_over:
                return
            strengthener.run()
            nodes *= 2
