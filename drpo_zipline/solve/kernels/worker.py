"""One thread's way into the compiled code."""

import math
from typing import NamedTuple

import numpy as np

from drpo_zipline.arrays import Indices, Vector
from drpo_zipline.compiling import routine
from drpo_zipline.model.worst_case import Plane
from drpo_zipline.solve.kernels.active_set import solve_active_set
from drpo_zipline.solve.kernels.fixed_support import Settled, new_bench, settle
from drpo_zipline.solve.kernels.instance import IN, OUT, Instance, Split, States
from drpo_zipline.solve.kernels.interior_point import solve_interior_point
from drpo_zipline.solve.kernels.mandate import Mandate
from drpo_zipline.solve.kernels.newton_step import new_barrier
from drpo_zipline.solve.kernels.nodes import Nodes, new_nodes
from drpo_zipline.solve.kernels.perspective_bound import Certificate, Surrogate
from drpo_zipline.solve.kernels.relaxation import Minimiser, Relaxed, Scratch, relax
from drpo_zipline.solve.kernels.swaps import swap_legs
from drpo_zipline.solve.kernels.tree_walk import INCUMBENT, UNRESOLVED, Walk, explore
from drpo_zipline.solve.kernels.workspace import Flag, new_active_set, new_point

_SHORTLIST = 3
_compiled: dict[object, Minimiser] = {}


class Candidate(NamedTuple):
    """A portfolio over legs, with its objective, the plane that touches h there, and its sigma."""

    value: float
    weights: Vector
    plane: Plane
    deviation: float


class Exploration(NamedTuple):
    """The nodes a walk left open, how many it solved, its best portfolio, and its least unresolved bound."""

    left: Nodes
    solved: int
    found: Candidate
    unresolved: float


class Worker:
    """Scratch memory for one instance. ``point`` holds the last relaxation, ``bench`` the last support."""

    def __init__(self, instance: Instance, covariance: Vector, mandate: Mandate | None, stop: Flag) -> None:
        legs = len(instance.mean)
        self.instance = instance
        self.point = new_point(legs, stop)
        self.bench = new_bench(Split(covariance, np.zeros(legs), 0.0), stop)
        self._mandate = mandate
        self._scratch: Scratch = new_active_set(legs) if mandate is None else new_barrier(mandate)
        self._bench_scratch: Scratch = new_active_set(legs) if mandate is None else self._scratch
        method = solve_active_set if mandate is None else solve_interior_point
        if method not in _compiled:
            goal = (0.0, 0.0, 0.0)
            arguments = (instance, self.bench.covariance, Surrogate(*goal), self.point, self._scratch, goal)
            _compiled[method] = routine(method, (0.0, Certificate(0.0, *goal)), arguments)
        self._minimise = _compiled[method]
        self._on_bench = (self.bench, self._minimise, self._bench_scratch, mandate)
        self._last_split: Split | None = None

    def forget(self) -> None:
        """Drop what earlier solves left behind, so that results do not depend on which thread did what."""
        if self._mandate is None:
            self._scratch.last_weight[0] = self._bench_scratch.last_weight[0] = 0.0
        self.bench.point.weights[:] = 0.0

    def _use(self, split: Split) -> None:
        if split is not self._last_split and self._mandate is None:
            self._scratch.last_weight[0] = 0.0
        self._last_split = split

    def _put_on_bench(self, support: Indices) -> None:
        self.bench.point.state[:] = OUT
        self.bench.point.state[support] = IN

    def relax(self, split: Split, plane: Plane, interval: tuple[float, float], cutoff: float) -> Relaxed:
        """Bound the node in ``point``."""
        self._use(split)
        return relax(self.instance, split, self.point, self._minimise, self._scratch, plane, interval, cutoff)

    def settle(self, support: Indices, near: Candidate, accuracy: float, cutoff: float = math.inf) -> Settled:
        """Solve one support, starting from the plane and sigma of ``near``."""
        self._put_on_bench(support)
        goal = (min(cutoff, self.instance.ceiling), accuracy)
        return settle(self.instance, *self._on_bench, (near.plane, near.deviation), goal)

    def candidate(self, settled: Settled) -> Candidate:
        """The portfolio that the last `settle` found."""
        return Candidate(settled.value, self.bench.best.copy(), settled.plane, settled.deviation)

    def swap(self, support: Indices, near: Candidate, allowed: States) -> Indices:
        """Improve a support by single moves, under the parabola that touches the objective at ``near``."""
        self._put_on_bench(support)
        plane, weight = near.plane, near.plane.risk / (2 * near.deviation)
        surrogate = Surrogate(plane.reward, weight, weight * near.deviation**2 - plane.offset)
        shortlist = np.zeros(_SHORTLIST, dtype=np.int64)
        swap_legs(self.instance, *self._on_bench, surrogate, allowed, shortlist)
        return np.flatnonzero(self.bench.point.state == IN)

    def explore(
        self,
        split: Split,
        stack: Nodes,
        best: Candidate,
        precision: tuple[float, float],
        effort: tuple[float, int],
    ) -> Exploration:
        """Walk the tree from a stack. ``precision`` is (margin, accuracy); ``effort`` is (level, budget)."""
        self._use(split)
        size, legs = stack.codes.shape
        nodes = new_nodes(size + effort[1] + 4, legs)
        nodes.records[:size], nodes.codes[:size] = stack
        tally = np.array([best.value, math.inf])
        walk = Walk(nodes, np.zeros(legs, dtype=np.int8), np.zeros(legs), tally, *precision, *effort)
        scratch = (self.point, self._minimise, self._scratch, self._mandate, self.bench, self._bench_scratch)
        size, waiting, solved = explore(self.instance, split, *scratch, walk, size)
        left = np.r_[len(nodes.records) - waiting : len(nodes.records), :size]
        found = best._replace(value=float(tally[INCUMBENT]), weights=walk.best)
        return Exploration(
            Nodes(nodes.records[left], nodes.codes[left]), solved, found, float(tally[UNRESOLVED])
        )
