"""Whole trees with no help from presolve. These also take every kernel through the bounds checks."""

import math

import numpy as np
import pytest

from drpo_zipline.settings import SolverSettings
from drpo_zipline.solve.api import solve
from drpo_zipline.solve.control import Control
from drpo_zipline.solve.kernels.instance import FREE, IN, OUT, possible_legs
from drpo_zipline.solve.kernels.nodes import decode, encode, root_node
from drpo_zipline.solve.kernels.point import new_point
from drpo_zipline.solve.kernels.tree_walk import WalkSettings
from drpo_zipline.solve.state import Search
from tests.solve.enumeration import true_optimum
from tests.solve.kernels.support import callable_from_python
from tests.solve.problems import random_problem, with_random_mandate


def test_a_code_keeps_the_decisions_and_rough_weights():
    state = np.array([OUT, IN, IN, FREE, FREE, FREE], dtype=np.int8)
    weights = np.array([0, 0, 0.6, 0.4, 1e-14, 0])
    code, point = np.zeros(6, dtype=np.int8), new_point(6, Control(1).flag)
    encode(state, weights, code)
    callable_from_python(decode)(code, point)
    assert np.array_equal(point.state, state)
    assert np.array_equal(point.weights > 0, weights > 0)
    assert point.weights / point.weights.sum() == pytest.approx(weights, abs=0.01)


@pytest.mark.parametrize("budget", [1, 1000])
@pytest.mark.parametrize("seed", range(12))
def test_walks_of_any_budget_end_at_the_optimum(seed, budget):
    problem = random_problem(seed, size=6, k=2)
    problem = with_random_mandate(problem, seed, 0.15) if seed % 2 else problem
    search = Search(problem, possible_legs(problem), 1e-5, Control(math.inf))
    settings = WalkSettings(search.margin, search.accuracy, math.inf if seed % 3 else -math.inf, budget)
    nodes = root_node(search.state, np.ones(len(search.state)), search.plane, search.interval)
    while len(nodes.records):
        result = search.worker.walk(search.split, nodes, search.best, settings)
        search.offer(result.best)
        nodes = result.open_nodes
        assert result.unresolved == math.inf
    found = math.inf if search.weights is None else search.best.value
    assert found == pytest.approx(true_optimum(problem), abs=1.1e-5)


@pytest.mark.parametrize("seed", range(12))
def test_both_searches_agree_with_all_heuristics_on(seed):
    problem = random_problem(seed, size=20, k=4)
    problem = with_random_mandate(problem, seed, 0.08) if seed % 2 else problem
    tree, cuts = (
        solve(problem, SolverSettings(method=name)) for name in ("branch-and-bound", "cutting-plane")
    )
    assert tree.status == cuts.status == "optimal"
    assert tree.objective == pytest.approx(cuts.objective, abs=1e-5)
