"""A problem in the form that compiled code takes.

The solver chooses among *legs*: an asset held long or, where shorting is allowed, held short. A leg's
weight is never negative, so one code path serves both sides.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from drpo_zipline.arrays import Indices, Vector
from drpo_zipline.model.problem import Problem
from drpo_zipline.model.worst_case import Ambiguity, ambiguity_of

States = NDArray[np.int8]

# What a node of the search has decided about a leg.
OUT, FREE, IN = 0, 1, 2


class Legs(NamedTuple):
    """The asset and the side (1 or -1) of each leg, long legs first."""

    asset: Indices
    sign: Vector

    def matrix(self, by_asset: Vector) -> Vector:
        """Turn a quadratic form in assets into one in legs."""
        if len(self.asset) == len(by_asset) and self.sign.min() > 0:
            return by_asset
        return by_asset[np.ix_(self.asset, self.asset)] * self.sign[:, None] * self.sign

    def portfolio(self, weights: Vector, assets: int) -> Vector:
        """Turn weights of legs into signed weights of assets."""
        return np.bincount(self.asset, self.sign * weights, assets).astype(float)


class Instance(NamedTuple):
    """The objective over legs. No portfolio reaches ``ceiling``; ``scale`` is a typical value."""

    mean: Vector
    ambiguity: Ambiguity
    ridge: float
    k: int
    scale: float
    ceiling: float


class Split(NamedTuple):
    """``variance(x) >= x' remainder x + sum(diagonal * x^2) - shift``, with ``remainder`` semidefinite.

    The bound draws its strength from ``diagonal``. With zeros there, the split is the covariance itself.
    """

    remainder: Vector
    diagonal: Vector
    shift: float


def possible_legs(problem: Problem) -> Legs:
    """The legs that the limits on single assets allow."""
    limits = problem.limits
    short_cap = np.minimum(limits.cap, limits.max_short or 0.0)
    long = np.flatnonzero((limits.cap > 0) & (limits.cap >= limits.floor))
    short = np.flatnonzero((short_cap > 0) & (short_cap >= limits.floor) & ~limits.required)
    return Legs(np.concatenate([long, short]), np.repeat([1.0, -1.0], [len(long), len(short)]))


def build_instance(problem: Problem, legs: Legs) -> Instance:
    """Restate a problem's objective over ``legs``."""
    ambiguity, limits = ambiguity_of(problem), problem.limits
    deviations = np.sqrt(problem.covariance.variances.clip(0))
    losses = np.abs(ambiguity.slopes).max() * (
        np.abs(problem.objective_mean) + problem.kappa2**0.5 * deviations
    )
    gross = limits.most_gross
    cost = limits.cost_rate * (gross + limits.turnover(np.zeros(len(losses))))
    highest = gross * losses.max() + np.abs(ambiguity.intercepts).max() + problem.ridge * gross**2 + cost
    k = min(int(problem.k), len(problem.assets))
    return Instance(
        mean=legs.sign * problem.objective_mean[legs.asset],
        ambiguity=ambiguity,
        ridge=float(problem.ridge),
        k=k,
        scale=float(max(np.median(losses) / 4 + problem.ridge / k + limits.cost_rate, 1e-6)),
        ceiling=float(1.01 * highest + 1),
    )
