"""What the cutting-plane method asks of an oracle, and the closed-form one."""

from collections.abc import Callable
from typing import NamedTuple

from drpo_zipline.solve.cutting_plane.cuts import Cut
from drpo_zipline.solve.kernels.instance import Indices
from drpo_zipline.solve.kernels.worker import Candidate
from drpo_zipline.solve.state import Search


class Answer(NamedTuple):
    """A support's best portfolio (of infinite value if there is none), a bound, and the paper's cut."""

    candidate: Candidate
    bound: float
    cut: Cut


Oracle = Callable[[Search, Indices], Answer]


def closed_form(search: Search, support: Indices) -> Answer:
    """Solve a support by a few small quadratic programs; see `support`."""
    worker = search.worker
    settled = worker.settle(support, search.best, search.accuracy)
    return Answer(
        worker.candidate(settled), settled.bound, Cut(settled.base, worker.bench.point.score.copy())
    )
