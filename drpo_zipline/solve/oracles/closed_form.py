"""The oracle that needs no semidefinite program."""

from drpo_zipline.arrays import Indices
from drpo_zipline.solve.oracles.interface import Answer, Cut
from drpo_zipline.solve.state import Search


def closed_form(search: Search, support: Indices) -> Answer:
    """Solve a support by a few small quadratic programs; see `support`."""
    worker = search.worker
    settled = worker.settle(support, search.best, search.accuracy)
    return Answer(
        worker.candidate(settled), settled.bound, Cut(settled.base, worker.bench.point.score.copy())
    )
