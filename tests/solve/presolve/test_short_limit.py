"""Products of the short limit with the weights lift the bound, and never overstate a portfolio's variance."""

import math
from dataclasses import replace

import numpy as np
import pytest

from drpo_zipline.model.constraints import MaxShort
from drpo_zipline.solve.control import Control
from drpo_zipline.solve.kernels.instance import possible_legs
from drpo_zipline.solve.presolve import short_limit
from drpo_zipline.solve.presolve.first_split import uniform_split
from drpo_zipline.solve.presolve.root import relax_root
from drpo_zipline.solve.presolve.split_admm import SplitAdmm
from drpo_zipline.solve.state import Search
from tests.solve.enumeration import true_optimum
from tests.solve.problems import random_problem
from tests.solve.test_optimality import assert_solves


def long_short(seed, size, k, limit):
    loadings = np.random.default_rng(seed).normal(0.3, 1, (size, size // 2))
    covariance = loadings @ loadings.T / size + 0.05 * np.eye(size)
    return replace(
        random_problem(seed, size=size, k=k), covariance=covariance, constraints=(MaxShort(limit),)
    )


def tuned_search(problem):
    search = Search(problem, possible_legs(problem), 1e-5, Control(math.inf))
    search.split = uniform_split(search)
    search.interval = (0.2, 0.4)
    admm = SplitAdmm(search)
    for _ in range(40):
        admm.iterate()
    search.split = admm.certified_split()
    return search


@pytest.mark.parametrize("limit", [0.05, 0.3, 1.5])
def test_the_split_holds_at_random_portfolios(limit):
    problem = long_short(0, 12, 3, limit)
    search, random = tuned_search(problem), np.random.default_rng(0)
    remainder = search.split.remainder.matrix()
    assert np.linalg.eigvalsh(remainder)[0] > 0
    for _ in range(500):
        chosen = random.permutation(12)[: random.integers(2, 6)]
        shorts = random.integers(1, len(chosen))
        short_weight = limit * random.choice([0, 1, random.random()])
        weights = np.zeros(12)
        weights[chosen[:shorts]] = -short_weight * random.dirichlet(np.ones(shorts))
        weights[chosen[shorts:]] = (1 + short_weight) * random.dirichlet(np.ones(len(chosen) - shorts))
        legs = (search.legs.sign * weights[search.legs.asset]).clip(0)
        by_split = legs @ remainder @ legs + search.split.diagonal @ legs**2 - search.split.shift
        assert by_split <= problem.deviation(weights) ** 2 + 1e-10


def test_the_products_lift_the_roots_bound(monkeypatch):
    problem = replace(long_short(1, 40, 5, 0.1), ignore_mean=True, gamma=math.inf)
    with_products = tuned_search(problem)
    monkeypatch.setattr(short_limit, "_STEP", 0.0)
    without = tuned_search(problem)
    assert relax_root(with_products, (0.2, 0.4)).bound > relax_root(without, (0.2, 0.4)).bound + 1e-3


@pytest.mark.parametrize("seed", range(6))
def test_long_short_problems_match_enumeration_after_tuning(seed, without_heuristics):
    problem = long_short(seed, 6, 3, [0.1, 0.5][seed % 2])
    assert_solves(problem, true_optimum(problem), method="cutting-plane")
