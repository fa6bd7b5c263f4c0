"""Compiling, or loading from the cache, before the clock starts and where Ctrl-C can reach it."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from functools import cache
from pathlib import Path

import numpy as np

from drpo_zipline.compiling import announcing_compilation
from drpo_zipline.compiling.cache import cache_of
from drpo_zipline.compiling.second_core import SecondCore, compile_only
from drpo_zipline.estimation.covariance.forms import DenseCovariance
from drpo_zipline.model.constraints import MaxWeight
from drpo_zipline.model.problem import Problem
from drpo_zipline.settings import SolverSettings
from drpo_zipline.solve.control import Control
from drpo_zipline.solve.kernels.fixed_support import solve_support
from drpo_zipline.solve.kernels.instance import possible_legs
from drpo_zipline.solve.kernels.nodes import root_node
from drpo_zipline.solve.kernels.perspective_bound import fix_by_reduced_cost
from drpo_zipline.solve.kernels.swaps import swap_legs
from drpo_zipline.solve.kernels.tree_walk import WalkSettings
from drpo_zipline.solve.state import Search

_BOTH_LEGS = np.arange(2)


def _tiny_search(*, has_mandate: bool) -> Search:
    problem = Problem(
        assets=("a", "b"),
        mean=np.zeros(2),
        covariance=DenseCovariance(np.eye(2)),
        k=2,
        constraints=(MaxWeight(0.9),) if has_mandate else (),
    )
    return Search(problem, possible_legs(problem), SolverSettings.tolerance, Control(np.inf))


def _solve_support(search: Search) -> None:
    search.worker.solve_support(_BOTH_LEGS, search.best, search.accuracy)


def _swap(search: Search) -> None:
    search.worker.swap(_BOTH_LEGS, search.best, search.state)


# About half of a first compilation. These kernels are the same with and without a mandate.
_FOR_SECOND_CORE: dict[Callable[..., object], Callable[[Search], None]] = {
    solve_support: _solve_support,
    swap_legs: _swap,
}


def compile_second_half() -> None:
    """The work of the second process."""
    with announcing_compilation():
        search = _tiny_search(has_mandate=False)
        for kernel, call in _FOR_SECOND_CORE.items():
            with compile_only(kernel):
                call(search)


_second_core = SecondCore(compile_second_half, tuple(_FOR_SECOND_CORE))


def compiling_ahead() -> AbstractContextManager[None]:
    """On first use, let another core start on the solver while the block prepares a solve."""
    return _second_core.working()


def cache_folder() -> Path | None:
    """The folder under which all compiled code is kept, or None if it cannot be kept."""
    found = cache_of(solve_support)
    if found is None:
        return None
    package, own = Path(__file__).resolve().parents[1], Path(found.cache_path).resolve()
    return package if own.is_relative_to(package) else own.parent


@cache
def warm_up(*, has_mandate: bool, needs_tree: bool) -> None:
    """Call each kernel that a solve of this kind will use, on a tiny problem."""
    with compiling_ahead(), announcing_compilation():
        search = _tiny_search(has_mandate=has_mandate)
        worker = search.worker
        worker.relax(search.split, search.plane, search.interval, search.cutoff)
        fix_by_reduced_cost(2, worker.point, np.inf)
        if needs_tree:
            root = root_node(search.state, worker.point.weights, search.plane, search.interval)
            worker.walk(search.split, root, search.best, WalkSettings(search.margin, search.accuracy, 0.0, 0))
        _second_core.wait()
        for call in _FOR_SECOND_CORE.values():
            call(search)
