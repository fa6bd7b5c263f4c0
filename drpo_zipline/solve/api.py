"""The one way into the solver."""

from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import joblib
import numpy as np

from drpo_zipline.arrays import Vector
from drpo_zipline.blas import single_threaded_blas
from drpo_zipline.errors import SolverError
from drpo_zipline.model.problem import Problem
from drpo_zipline.model.solution import Solution, Status
from drpo_zipline.model.worst_case import objective, worst_case
from drpo_zipline.settings import SolverSettings
from drpo_zipline.solve.branch_and_bound.rounds import branch_and_bound
from drpo_zipline.solve.control import Control
from drpo_zipline.solve.infeasibility import explain_infeasibility
from drpo_zipline.solve.kernels.instance import possible_legs
from drpo_zipline.solve.kernels.mandate import build_mandate, is_plain
from drpo_zipline.solve.polishing import polished
from drpo_zipline.solve.presolve.root import presolve
from drpo_zipline.solve.state import Search
from drpo_zipline.solve.warm_up import warm_up

# The paper's method is the default on problems of the size for which its master problem stays easy.
_MOST_ASSETS_FOR_CUTS = 50
# Below this size a second BLAS thread costs more than it gives.
_LEGS_FOR_THREADED_BLAS = 1000
# Polishing may cost half of what the search leaves of the tolerance.
_POLISHING_SHARE_OF_TOLERANCE = 0.05
# Naming a conflict takes several quick solves. It gets this long even if the search used up the time limit,
# and starts no solve with less than this left.
_LEAST_SECONDS_FOR_A_CONFLICT, _LEAST_SECONDS_FOR_A_SOLVE = 1.0, 1e-3


class _Method(NamedTuple):
    """A method's name, its oracle's name, and the function that finishes a presolved search."""

    name: str
    oracle: str | None
    finish: Callable[[Search], None]


def _choose_method(problem: Problem, settings: SolverSettings) -> _Method:
    # Naming a semidefinite oracle asks for the method that uses one.
    wants_cuts = len(problem.assets) <= _MOST_ASSETS_FOR_CUTS or settings.oracle in ("clarabel", "mosek")
    if settings.method == "branch-and-bound" or (settings.method == "auto" and not wants_cuts):
        threads = settings.threads or joblib.cpu_count()
        return _Method("branch-and-bound", None, partial(branch_and_bound, threads=threads))
    # OR-Tools and the semidefinite solvers are slow to load.
    from drpo_zipline.solve.cutting_plane.loop import cutting_plane
    from drpo_zipline.solve.oracles.choice import choose_oracle

    name, oracle = choose_oracle(settings.oracle)
    return _Method("cutting-plane", name, partial(cutting_plane, oracle=oracle))


def _search(
    problem: Problem, settings: SolverSettings, method: _Method, start: Vector | None, tolerance: float
) -> Search | None:
    """Run a search to its end or its time limit. None if the limits on single assets already conflict."""
    legs = possible_legs(problem)
    required = problem.limits.required
    if not (legs.sign > 0).any() or required.sum() > min(problem.k, required[legs.asset].sum()):
        return None
    needs_tree = method.name == "branch-and-bound"
    warm_up(has_mandate=not is_plain(build_mandate(problem, legs)), needs_tree=needs_tree)
    control = Control(settings.time_limit)
    search = Search(problem, legs, tolerance, control)

    def run() -> None:
        presolve(search, start)
        method.finish(search)

    is_threaded = len(legs.asset) >= _LEGS_FOR_THREADED_BLAS and settings.threads != 1
    with nullcontext() if is_threaded else single_threaded_blas:
        control.supervise(run)
    return search


def _is_infeasible(problem: Problem, settings: SolverSettings, clock: Control) -> bool:
    """Whether a problem is proven infeasible in the time left on ``clock``."""
    if clock.remaining < _LEAST_SECONDS_FOR_A_SOLVE:
        return False
    # With an infinite tolerance, the first portfolio found ends the search.
    quick = replace(settings, time_limit=clock.remaining, oracle="closed-form")
    search = _search(problem, quick, _choose_method(problem, quick), None, tolerance=np.inf)
    if search is not None and search.control.reason == "interrupted":
        raise KeyboardInterrupt
    return search is None or search.is_infeasible


def solve(problem: Problem, settings: SolverSettings, start: Vector | None = None) -> Solution:
    """Find the best portfolio and a bound that vouches for it. ``start`` is a portfolio to try first.

    At the time limit, or on Ctrl-C, the result is the best portfolio so far with the bound so far.
    """
    method = _choose_method(problem, settings)
    search = _search(problem, settings, method, start, settings.tolerance)
    if search is None or search.is_infeasible:
        spent = 0.0 if search is None else search.control.elapsed
        clock = Control(max(settings.time_limit - spent, _LEAST_SECONDS_FOR_A_CONFLICT))
        raise explain_infeasibility(problem, partial(_is_infeasible, settings=settings, clock=clock))
    reason = search.control.reason
    if search.weights is None:
        if reason == "interrupted":
            raise KeyboardInterrupt
        if reason == "time_limit":
            raise SolverError("No portfolio that meets the limits was found in time. Raise --time-limit.")
        raise SolverError("The limits are within rounding error of a conflict. Loosen the tightest a little.")

    weights = polished(problem, search.weights, _POLISHING_SHARE_OF_TOLERANCE * settings.tolerance)
    value = objective(problem, weights)
    bound = min(search.bound, search.cutoff, value)
    status: Status = "optimal" if value - bound <= settings.tolerance else reason or "numerical_trouble"
    return Solution(
        weights=weights,
        objective=value,
        worst_case_loss=worst_case(problem, weights).value,
        lower_bound=float(bound),
        status="interrupted" if reason == "interrupted" else status,
        seconds=search.control.elapsed,
        method=method.name,
        oracle=method.oracle,
        cuts=search.cuts,
        nodes=search.nodes,
    )
