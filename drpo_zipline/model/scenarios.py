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
    direction = problem.covariance @ weights / problem.deviation(weights)
    returns = problem.objective_mean + np.outer(deviations[order], direction)
    return Scenarios(probabilities[order], deviations[order], returns)
