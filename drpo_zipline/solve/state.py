"""What both methods work on: the legs still in play, the best portfolio so far, and the proven bound."""

import math

import numpy as np

from drpo_zipline.arrays import Vector
from drpo_zipline.model.problem import Problem
from drpo_zipline.model.worst_case import worst_case
from drpo_zipline.solve.control import Control
from drpo_zipline.solve.kernels.instance import FREE, IN, OUT, Legs, Split, build_instance
from drpo_zipline.solve.kernels.mandate import build_mandate, is_plain
from drpo_zipline.solve.kernels.worker import Candidate, Worker


class Search:
    """The state of one solve.

    Every portfolio that beats ``cutoff`` agrees with ``state`` and has its sigma in ``interval``; ``bound``
    holds for those. ``weights`` is the incumbent by asset, which may use legs that are no longer in play.
    """

    def __init__(self, problem: Problem, legs: Legs, tolerance: float, control: Control) -> None:
        self.problem, self.control, self.legs = problem, control, legs
        self.instance = build_instance(problem, legs)
        mandate = build_mandate(problem, legs)
        self.mandate = None if is_plain(mandate) else mandate
        self.split = Split(legs.matrix(problem.covariance.matrix.copy()), np.zeros(len(legs.asset)), 0.0)
        self.covariance = self.split.remainder
        self.state = np.where(problem.limits.required[legs.asset], IN, FREE).astype(np.int8)
        self.worker = self.new_worker()
        self.margin = 0.9 * tolerance  # The rest allows for polishing the weights.
        self.accuracy = min(1e-9 * self.instance.scale, tolerance / 100)
        self.weights: Vector | None = None
        self.bound, self.nodes, self.cuts = -math.inf, 0, 0

        even = legs.portfolio((legs.sign > 0) / max((legs.sign > 0).sum(), 1), len(problem.assets))
        deviation = problem.deviation(even) + 1e-6 * self.instance.scale
        nothing = np.zeros(len(legs.asset))
        self.best = Candidate(self.instance.ceiling, nothing, worst_case(problem, even).plane, deviation)
        self.plane = self.best.plane
        gross = problem.limits.most_gross
        self.interval = (0.0, gross * math.sqrt(np.diag(self.covariance).max()) * (1 + 1e-9) + 1e-12)

    @property
    def cutoff(self) -> float:
        """A bound this high proves that the incumbent is optimal, or that there is none."""
        return self.best.value - (0.0 if self.weights is None else self.margin)

    @property
    def is_over(self) -> bool:
        return self.bound >= self.cutoff or self.control.stopped

    @property
    def is_infeasible(self) -> bool:
        return self.weights is None and self.bound >= self.cutoff

    def new_worker(self) -> Worker:
        return Worker(self.instance, self.covariance, self.mandate, self.control.flag)

    def offer(self, candidate: Candidate) -> None:
        """Keep a portfolio if it is the best so far."""
        if candidate.value < self.best.value:
            self.weights = self.legs.portfolio(candidate.weights, len(self.problem.assets))
            self.best = candidate
            self.control.objective = candidate.value

    def raise_bound(self, bound: float) -> None:
        """Keep a bound on all improving portfolios if it is the best so far."""
        if bound > self.bound:
            self.bound = bound
            self.control.bound = min(bound, self.cutoff)

    def take_cut(self, base: float, scores: Vector) -> None:
        """Raise the bound to the least value of a cut that holds for every sigma."""
        if base < math.inf:
            free = np.sort(scores[self.state == FREE].clip(0))[::-1]
            slots = self.instance.k - np.count_nonzero(self.state == IN)
            self.raise_bound(base - scores[self.state == IN].sum() - free[:slots].sum())

    def drop_excluded_legs(self) -> None:
        """Shrink every array to the legs that are not out."""
        keep = np.flatnonzero(self.state != OUT)
        if len(keep) in (0, len(self.state)):
            return
        square, start = np.ix_(keep, keep), self.worker.point.weights[keep]
        self.legs = Legs(self.legs.asset[keep], self.legs.sign[keep])
        self.instance = self.instance._replace(mean=self.instance.mean[keep])
        self.mandate = None if self.mandate is None else build_mandate(self.problem, self.legs)
        self.split = Split(self.split.remainder[square], self.split.diagonal[keep], self.split.shift)
        self.covariance, self.state = self.covariance[square], self.state[keep]
        self.best = self.best._replace(weights=self.best.weights[keep])
        self.worker = self.new_worker()
        self.worker.point.weights[:] = start
