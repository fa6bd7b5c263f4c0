"""The Newton step against the full system in NumPy, and the whole method against Clarabel."""

import math
from dataclasses import replace

import numpy as np
import pytest

from drpo_zipline.compiling import kernel
from drpo_zipline.model import constraints as c
from drpo_zipline.solve.kernels import kkt_system
from drpo_zipline.solve.kernels.instance import IN
from drpo_zipline.solve.kernels.interior_point import gather_working_set, measure_legs, measure_rows
from drpo_zipline.solve.kernels.interior_state import SIDES, new_interior_point, start
from drpo_zipline.solve.kernels.kkt_system import build_system
from drpo_zipline.solve.kernels.mandate import BUDGET, HELD, QUANTITIES, WEIGHT
from drpo_zipline.solve.kernels.newton_step import take_step
from drpo_zipline.solve.kernels.perspective_bound import Surrogate
from tests.solve.kernels.support import (
    callable_from_python,
    random_node,
    relaxation_by_clarabel,
    relaxed_bound,
    split_search,
)
from tests.solve.problems import random_problem, with_random_mandate

factorise = callable_from_python(kkt_system.factorise)
substitute = callable_from_python(kkt_system.substitute)
SURROGATE = Surrogate(1.0, 0.4, 0.0)


@kernel
def one_step(instance, split, surrogate, point, method, size):
    """With a size of 0, only start the method. Either way the gradient is left at the new iterate."""
    if size == 0:
        size = gather_working_set(instance, split, surrogate, point, method)
        start(instance, point, method, size)
    else:
        build_system(method, surrogate.weight, size)
        take_step(method, size)
    measure_rows(method, size)
    measure_legs(instance, split, surrogate, point, method, size)


def test_the_factors_solve_a_quasi_definite_system():
    random = np.random.default_rng(0)
    loadings, terms = random.normal(size=(6, 8)), random.normal(size=(6, 3))
    matrix = np.block([[loadings @ loadings.T, terms], [terms.T, -np.diag([1e-6, 1, 1e6])]])
    right = random.normal(size=9)
    factors, solution = np.tril(matrix), right.copy()
    factorise(factors, np.zeros(9), 6, 9)
    substitute(factors, solution, 9)
    np.testing.assert_allclose(solution, np.linalg.solve(matrix, right), atol=1e-10)


def test_a_pivot_lost_to_cancellation_drops_its_variable():
    factors, solution = np.ones((2, 2)), np.array([3.0, 3.0])
    factorise(factors, np.zeros(2), 2, 2)
    substitute(factors, solution, 2)
    np.testing.assert_allclose(solution, [3, 0], atol=1e-12)


def full_newton_step(search, method, before):
    """(dv, dlambda) from the system of `kkt_system`'s docstring, with nothing eliminated."""
    slack, dual, values, level, gradient, residuals = before
    target, iterate = method.pairs.target, method.iterate
    size, rows = len(values), len(residuals)
    hessian = np.zeros((size, QUANTITIES, size, QUANTITIES))
    hessian[:, WEIGHT, :, WEIGHT] = 2 * SURROGATE.weight * search.split.remainder.matrix()
    right = -gradient
    for leg in range(size):
        along = np.array([1, -level[leg], 0])
        hessian[leg, :, leg] += 2 * method.curvatures[leg] / values[leg, HELD] * np.outer(along, along)
        for pair, normal in enumerate(iterate.normals[leg], 2 * rows + SIDES * leg):
            hessian[leg, :, leg] += dual[pair] / slack[pair] * np.outer(normal, normal)
            right[leg] += target[pair] / slack[pair] * normal
    give = (slack / dual.clip(1e-300))[: 2 * rows].reshape(rows, 2).sum(axis=1)
    aim = (target / dual.clip(1e-300))[: 2 * rows].reshape(rows, 2) @ [-1, 1]
    terms = method.mandate.terms.reshape(-1, rows)
    matrix = np.block([[hessian.reshape(len(terms), -1), terms], [terms.T, -np.diag(give)]])
    moves = np.r_[iterate.frozen.ravel() == 0, np.arange(rows) >= BUDGET]
    step = np.zeros(len(moves))
    step[moves] = np.linalg.solve(matrix[np.ix_(moves, moves)], np.r_[right.ravel(), aim - residuals][moves])
    return step[:-rows].reshape(size, QUANTITIES), step[-rows:]


@pytest.mark.parametrize("seed", range(5))
def test_each_step_solves_the_full_system_and_stays_inside(seed):
    mandate = (c.MinWeight(0.05), c.MaxWeight(0.6), c.MaxTurnover(1.5), c.TradingCost(0.01), c.MustHold("A0"))
    holdings = np.array([0.5, 0, 0.3, 0, 0.2, 0])
    problem = random_problem(seed, size=6, k=3, market="ordinary")
    search = split_search(replace(problem, constraints=mandate, holdings=holdings))
    method, point = new_interior_point(search.mandate, 6), search.worker.point
    point.state[:], point.weights[:] = search.state, 1
    arguments = (search.instance, search.split, SURROGATE, point, method)
    one_step(*arguments, 0)
    pairs, iterate = method.pairs, method.iterate
    is_used, first_gap = pairs.dual > 0, pairs.slack @ pairs.dual
    for _ in range(4):
        state = (pairs.slack, pairs.dual, iterate.values, iterate.level, iterate.gradient, iterate.residuals)
        before = [array.copy() for array in state]
        one_step(*arguments, 6)
        legs_step, multipliers_step = full_newton_step(search, method, before)
        np.testing.assert_allclose(method.kkt.steps, legs_step, rtol=1e-5, atol=1e-8)
        np.testing.assert_allclose(method.kkt.solution[6:], multipliers_step, rtol=1e-5, atol=1e-8)
        slack, dual = before[:2]
        linearised = slack * dual + dual * pairs.slack_step + slack * pairs.dual_step
        np.testing.assert_allclose(linearised[is_used], pairs.target[is_used], atol=1e-9)
        assert pairs.slack[is_used].min() > 0
        assert pairs.dual[is_used].min() > 0
    assert iterate.values[point.state == IN, HELD] == pytest.approx(1)
    assert pairs.slack @ pairs.dual < first_gap


@pytest.mark.parametrize("seed", range(20))
def test_nodes_under_a_mandate_reach_the_relaxations_optimum(seed):
    random = np.random.default_rng(seed)
    problem = with_random_mandate(random_problem(seed, size=12, k=4, market="ordinary"), seed, 0.2)
    search = split_search(replace(problem, gamma=3.0, constraints=(*problem.constraints, c.MaxWeight(0.8))))
    for _ in range(2):
        state, interval = random_node(search, random), tuple(np.sort(random.uniform(0.3, 2, 2)))
        bound, optimum = (
            relaxed_bound(search, state, interval),
            relaxation_by_clarabel(search, state, interval),
        )
        if optimum == math.inf:
            assert bound >= search.instance.ceiling
        else:
            assert bound == pytest.approx(optimum, abs=5e-6)
