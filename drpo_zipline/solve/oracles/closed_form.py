"""The oracle that needs no semidefinite program."""

from drpo_zipline.arrays import Indices
from drpo_zipline.solve.oracles.interface import Answer, Cut
from drpo_zipline.solve.state import Search


def closed_form(search: Search, support: Indices) -> Answer:
    """Solve a support by a few small quadratic programs; see `kernels.fixed_support`."""
    worker = search.worker
    solution = worker.solve_support(support, search.best, search.accuracy)
    cut = Cut(solution.base, worker.support.point.score.copy())
    return Answer(worker.candidate(solution), solution.bound, cut)
