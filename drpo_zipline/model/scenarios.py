"""The distribution in the ambiguity set that does a given portfolio the most harm."""

import math
from typing import NamedTuple

import numpy as np

from drpo_zipline.arrays import Vector
from drpo_zipline.model.problem import Problem
from drpo_zipline.model.worst_case import worst_case


class Scenarios(NamedTuple):
    """One to three outcomes, worst first.

    ``deviations`` is how many standard deviations the portfolio's return lies from its mean, and ``returns``
    has a row of asset returns, in percent, for each outcome.
    """

    probabilities: Vector
    deviations: Vector
    returns: Vector


def worst_case_distribution(problem: Problem, weights: Vector) -> Scenarios:
    """With probability ``eta_l`` the returns are ``mu + t_l Sigma x / sigma``.

    In the notation of `worst_case`, ``t_l = -s - (a_l - A) sqrt(kappa2 - s^2) / v``, or ``-s`` if v is 0.
    """
    mix = worst_case(problem, weights)
    shares = np.array(mix.shares)
    probabilities = shares[shares > 0]
    slopes = np.array(problem.utility.slopes)[np.array(mix.pieces)[shares > 0]]
    # Measured from the likeliest slope, the distances keep their digits when the others are rare.
    distances = slopes - slopes[probabilities.argmax()]
    distances -= probabilities @ distances
    variance = probabilities @ distances**2
    stretch = math.sqrt(max(problem.kappa2 - mix.shift**2, 0.0) / variance) if variance > 0 else 0.0
    deviations = -mix.shift - stretch * distances
    order = np.argsort(deviations, kind="stable")
    returns = problem.objective_mean + np.outer(deviations[order], _direction(problem, weights))
    return Scenarios(probabilities[order], deviations[order], returns)


def tail_deviations(level: float) -> float:
    """The most standard deviations by which any distribution's CVaR can lie beyond its mean."""
    return math.sqrt(level / (1 - level))


def cvar_deviations(kappa1: float, kappa2: float, level: float) -> float:
    """c in the worst CVaR over the moment set, ``-m + c sigma``."""
    return -float(_moment_set_deviations(kappa1, kappa2, level)[0])


def moment_set_tail(
    problem: Problem, weights: Vector, kappas: tuple[float, float], level: float
) -> Scenarios:
    """The two outcomes that attain the worst CVaR over the moment set."""
    deviations = _moment_set_deviations(*kappas, level)
    returns = problem.mean + np.outer(deviations, _direction(problem, weights))
    return Scenarios(np.array([1 - level, level]), deviations, returns)


def wasserstein_tail(problem: Problem, weights: Vector, radius: float, level: float) -> Scenarios:
    """The mean returns in the two outcomes that attain the worst CVaR within ``radius``, in percent.

    The adversary moves only the tail, straight against the weights. A move of ``radius / sqrt(1 - level)``
    with probability ``1 - level`` uses the whole radius.
    """
    returns = problem.mean + np.outer(_two_points(level), _direction(problem, weights))
    returns[0] -= radius / math.sqrt(1 - level) * weights / np.linalg.norm(weights)
    sigma = problem.deviation(weights)
    deviations = (returns - problem.mean) @ weights / sigma if sigma > 0 else _two_points(level)
    return Scenarios(np.array([1 - level, level]), deviations, returns)


def _two_points(level: float) -> Vector:
    """The outcomes, with probabilities ``1 - level`` and ``level``, that have mean 0 and variance 1."""
    tail = tail_deviations(level)
    return np.array([-tail, 1 / tail])


def _moment_set_deviations(kappa1: float, kappa2: float, level: float) -> Vector:
    """The adversary lowers the mean by ``shift`` deviations, and spends the rest of kappa2 on variance."""
    shift = math.sqrt(min(kappa1, kappa2 * (1 - level)))
    return math.sqrt(kappa2 - shift**2) * _two_points(level) - shift


def _direction(problem: Problem, weights: Vector) -> Vector:
    """How far each asset moves when the portfolio moves one deviation. Cash alone never moves."""
    sigma = problem.deviation(weights)
    return problem.covariance @ weights / sigma if sigma > 0 else np.zeros(len(weights))
