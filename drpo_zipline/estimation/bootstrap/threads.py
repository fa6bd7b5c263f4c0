"""Threads for the bootstrap. They live for one calibration, so the process stays safe to fork."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TypeVar

from drpo_zipline.blas import single_threaded_blas
from drpo_zipline.progress import Progress, report_progress

_Result = TypeVar("_Result")
_TASK = "Calibrating kappa"


@dataclass(frozen=True)
class Workers:
    """Runs work in short slices, so that progress and Ctrl-C come promptly."""

    pool: ThreadPoolExecutor
    threads: int

    def run(self, work: Callable[[slice], _Result], total: int, most: int, detail: str) -> Iterator[_Result]:
        """Yield, in order, ``work`` of consecutive slices of ``range(total)``, none longer than ``most``."""
        parts = [slice(start, min(start + most, total)) for start in range(0, total, most)]
        threaded = self.threads > 1 and len(parts) > 1
        results = self.pool.map(work, parts) if threaded else map(work, parts)
        for part, result in zip(parts, results, strict=True):
            report_progress(Progress(_TASK, detail, done=part.stop, total=total))
            yield result


@contextmanager
def working(threads: int) -> Iterator[Workers]:
    """Workers for one calibration. Leaving the block, as on Ctrl-C, drops the slices not yet begun."""
    pool = ThreadPoolExecutor(threads, thread_name_prefix="drpo-bootstrap")
    with single_threaded_blas:
        try:
            yield Workers(pool, threads)
        finally:
            pool.shutdown(cancel_futures=True)
            report_progress(Progress(_TASK, finished=True))


@contextmanager
def announced(notices: Sequence[str]) -> Iterator[None]:
    """Show ``notices`` as the block starts and while it lasts, since its result would bring them too late."""
    tasks = [notice.removesuffix(".") for notice in notices]
    for task in tasks:
        report_progress(Progress(task))
    try:
        yield
    finally:
        for task in tasks:
            report_progress(Progress(task, finished=True))
