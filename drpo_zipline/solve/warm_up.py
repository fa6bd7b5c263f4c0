"""Compiling, or loading from the cache, before the clock starts and where Ctrl-C can reach it."""

from functools import cache

import numpy as np

from drpo_zipline.compiling import announcing_compilation
from drpo_zipline.estimation.covariance.forms import DenseCovariance
from drpo_zipline.model.constraints import MaxWeight
from drpo_zipline.model.problem import Problem
from drpo_zipline.settings import SolverSettings
from drpo_zipline.solve.control import Control
from drpo_zipline.solve.kernels.instance import possible_legs
from drpo_zipline.solve.kernels.nodes import root_node
from drpo_zipline.solve.kernels.perspective_bound import fix_by_reduced_cost
from drpo_zipline.solve.kernels.tree_walk import WalkSettings
from drpo_zipline.solve.state import Search


@cache
def warm_up(*, has_mandate: bool, needs_tree: bool) -> None:
    """Call each kernel that a solve of this kind will use, on a tiny problem."""
    constraints = (MaxWeight(0.9),) if has_mandate else ()
    problem = Problem(
        assets=("a", "b"),
        mean=np.zeros(2),
        covariance=DenseCovariance(np.eye(2)),
        k=2,
        constraints=constraints,
    )
    with announcing_compilation():
        search = Search(problem, possible_legs(problem), SolverSettings.tolerance, Control(np.inf))
        worker = search.worker
        support = np.arange(2)
        worker.relax(search.split, search.plane, search.interval, search.cutoff)
        fix_by_reduced_cost(2, worker.point, np.inf)
        worker.solve_support(support, search.best, search.accuracy)
        worker.swap(support, search.best, search.state)
        if needs_tree:
            root = root_node(search.state, worker.point.weights, search.plane, search.interval)
            worker.walk(search.split, root, search.best, WalkSettings(search.margin, search.accuracy, 0.0, 0))
