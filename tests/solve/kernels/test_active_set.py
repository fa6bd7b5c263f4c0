"""The active-set step against NumPy, and the whole method against Clarabel."""

import math
from dataclasses import replace

import numpy as np
import pytest

from drpo_zipline.solve.kernels import active_set_step
from drpo_zipline.solve.kernels.active_set_step import FULL, PARTIAL, new_active_set
from drpo_zipline.solve.kernels.instance import OUT
from drpo_zipline.solve.kernels.updated_inverse import SIZE
from tests.solve.kernels.support import (
    callable_from_python,
    random_node,
    relaxation_by_clarabel,
    relaxed_bound,
    split_search,
)
from tests.solve.problems import random_problem

newton_direction = callable_from_python(active_set_step.newton_direction)


@pytest.mark.parametrize("seed", range(10))
def test_the_schur_system_gives_the_newton_step_of_the_piece(seed):
    random = np.random.default_rng(seed)
    size, slots = 6, int(random.integers(1, 4))
    members = random.permutation(9)[:size]
    active = new_active_set(9, 9)
    active.role[members] = random.choice([FULL, PARTIAL], size)
    active.root[:] = random.uniform(0.5, 2, 9)
    active.residual[:] = random.normal(size=9)
    is_full, root, residual = active.role[members] == FULL, active.root[members], active.residual[members]
    loadings = random.normal(size=(size, size + 2))
    matrix = loadings @ loadings.T + np.diag(is_full * root**2)
    active.inverse.matrix[:size, :size] = np.linalg.inv(matrix)
    active.inverse.members[:size] = members
    active.inverse.counts[SIZE] = size

    threshold_step = newton_direction(active, slots)

    shared = ~is_full * root
    hessian = matrix + np.outer(shared, shared) / slots
    bordered = np.block([[hessian, -np.ones((size, 1))], [np.ones((1, size)), 0]])
    *direction, price_step = np.linalg.solve(bordered, np.r_[-residual, 0])
    np.testing.assert_allclose(active.direction[:size], direction, atol=1e-10)
    np.testing.assert_allclose(active.residual[members], residual - price_step, atol=1e-10)
    assert threshold_step == pytest.approx(shared @ direction / slots, abs=1e-10)


@pytest.mark.parametrize("market", ["ordinary", "bear", "duplicates", "independent"])
@pytest.mark.parametrize("seed", range(3))
def test_warm_started_nodes_reach_the_relaxations_optimum(seed, market):
    random = np.random.default_rng(seed)
    search = split_search(replace(random_problem(seed, size=14, k=2 + seed, market=market), gamma=3.0))
    for _ in range(4):
        state, interval = random_node(search, random), tuple(np.sort(random.uniform(0.3, 2, 2)))
        bound = relaxed_bound(search, state, interval)
        assert bound == pytest.approx(relaxation_by_clarabel(search, state, interval), abs=2e-6)
        point = search.worker.point
        assert point.weights.sum() == pytest.approx(1)
        assert point.weights.min() >= 0
        assert not point.weights[state == OUT].any()
        assert point.held.max() <= 1 + 1e-6
        assert point.held.sum() <= search.instance.k + 1e-6


def test_a_solve_stopped_at_its_start_still_gives_a_true_bound():
    search = split_search(random_problem(0, size=14, k=3))
    search.control.stop("interrupted")
    optimum = relaxation_by_clarabel(search, search.state, (1.0, 1.0))
    assert -math.inf < relaxed_bound(search, search.state, (1.0, 1.0)) < optimum - 0.01


def test_a_node_with_no_leg_has_an_infinite_bound():
    search = split_search(random_problem(0, size=4, k=2))
    assert relaxed_bound(search, np.full(4, OUT), (1.0, 1.0)) == math.inf
