"""Seeded problems and regions for the oracle tests."""

import math

import numpy as np

from drpo_zipline.model.problem import Problem
from drpo_zipline.model.utility import exponential_utility
from drpo_zipline.solve.oracles.reduced_dual import Region


def random_problem(seed, size=7, pieces=3, mean_shift=0.3, spread=3.0, **changes):
    """Correlated assets whose volatilities differ by up to ``spread`` times."""
    random = np.random.default_rng(seed)
    returns = random.normal(size=(3 * size + 5, size)) + random.normal(size=(3 * size + 5, 1))
    returns *= 3 * spread ** -random.uniform(size=size)
    mean = mean_shift + 0.2 * random.normal(size=size)
    fields = {
        "assets": tuple(f"A{asset}" for asset in range(size)),
        "mean": mean,
        "covariance": np.atleast_2d(np.cov(returns.T)),
        "k": size,
        "utility": exponential_utility(mean.max(), 10.0, pieces),
        "kappa1": 0.4,
        "kappa2": 4.0,
        "gamma": 10 / math.sqrt(size),
    }
    return Problem(**fields | changes)


def long_only(size):
    """The paper's region."""
    return Region(-np.eye(size), np.zeros(size), np.zeros(size))


def capped(size, cap):
    identity = np.eye(size)
    return Region(np.vstack([-identity, identity]), np.r_[np.zeros(size), np.full(size, cap)], np.zeros(size))


def long_short_with_trading(seed, size):
    """Shorts down to -0.2, and auxiliaries v >= |x - holdings| that cost money and sum to at most 0.6."""
    holdings = np.random.default_rng(seed).dirichlet(np.ones(size))
    identity, zeros = np.eye(size), np.zeros(size)
    turnover = np.r_[zeros, np.ones(size)]
    rows = np.block([[-identity, 0 * identity], [identity, -identity], [-identity, -identity], [turnover]])
    return Region(rows, np.r_[zeros + 0.2, holdings, -holdings, 0.6], 0.02 * turnover)


def on_all_assets(problem, support, weights):
    spread = np.zeros(len(problem.assets))
    spread[support] = weights
    return spread
