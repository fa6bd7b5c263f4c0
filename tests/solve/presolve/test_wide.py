"""More assets than rows: the low-rank paths give the same proofs as the dense ones."""

import math
from dataclasses import replace

import numpy as np
import pytest

from drpo_zipline.estimation.covariance.forms import (
    FactorCovariance,
)
from drpo_zipline.estimation.moments import estimate_moments
from drpo_zipline.model.problem import Problem
from drpo_zipline.settings import SolverSettings
from drpo_zipline.solve.api import solve
from drpo_zipline.solve.control import Control
from drpo_zipline.solve.kernels.instance import possible_legs
from drpo_zipline.solve.presolve import negative_part
from drpo_zipline.solve.presolve.root import presolve
from drpo_zipline.solve.presolve.stages import Strengthener
from drpo_zipline.solve.state import Search


@pytest.fixture(scope="module")
def wide():
    random = np.random.default_rng(0)
    returns = (random.normal(size=(60, 1)) * 0.7 + random.normal(size=(60, 200))) * random.uniform(1, 3, 200)
    moments = estimate_moments(returns, shrinkage="oas")
    fields = {name: getattr(moments, name) for name in ("mean", "covariance")}
    assert isinstance(moments.covariance, FactorCovariance)
    return Problem(assets=tuple(map(str, range(200))), k=4, gamma=1.0, **fields)


@pytest.mark.parametrize("has_factor", [True, False])
def test_tracked_eigenvectors_lift_the_bound_and_keep_it_true(wide, has_factor, monkeypatch):
    dense = replace(wide, covariance=wide.covariance.matrix)
    optimum = solve(dense, SolverSettings())
    assert optimum.status == "optimal"
    monkeypatch.setattr(negative_part, "_FEWEST_FOR_TRACKING", 150)
    problem = wide if has_factor else dense

    search = Search(problem, possible_legs(problem), 1e-5, Control(math.inf))
    presolve(search, None)
    first_gap = optimum.objective - search.bound
    assert len(search.state) >= 150
    Strengthener(search).run()
    assert min(search.bound, search.cutoff) <= optimum.objective
    assert optimum.objective - search.bound < 0.7 * first_gap
    assert solve(problem, SolverSettings()).objective == pytest.approx(optimum.objective, abs=1e-5)
