"""Running a search so that the time limit and Ctrl-C act at once, and progress keeps flowing."""

import math
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from typing import Literal

import numpy as np

from drpo_zipline.model.solution import relative_gap
from drpo_zipline.progress import Progress, report_progress

_TASK = "Searching"
# Often enough for a progress bar to look alive.
_REPORT_SECONDS = 0.25
# A stopped search is waited for this long, and asked again to stop at this interval.
_GRACE_SECONDS, _REMINDER_SECONDS = 0.3, 0.01
# Past the time limit, while there is no answer yet, the supervisor looks this often without spinning.
_SHORTEST_WAIT = 0.005


class Control:
    """What a search and its supervisor share. Kernels poll ``flag``; ``on_stop`` reaches CP-SAT."""

    def __init__(self, time_limit: float) -> None:
        self.flag = np.zeros(1, dtype=np.uint8)
        self.reason: Literal["time_limit", "interrupted"] | None = None
        self.on_stop: Callable[[], None] | None = None
        self.objective = math.inf
        self.bound = -math.inf
        self._time_limit = time_limit
        self._start = time.perf_counter()
        self._may_stop = threading.Event()

    @property
    def elapsed(self) -> float:
        return time.perf_counter() - self._start

    @property
    def remaining(self) -> float:
        return max(self._time_limit - self.elapsed, 0.0)

    @property
    def stopped(self) -> bool:
        return bool(self.flag[0])

    @contextmanager
    def paused(self) -> Iterator[None]:
        """Stop the clock, for loading or compiling code."""
        began = time.perf_counter()
        yield
        self._start += time.perf_counter() - began

    def charge(self, seconds: float) -> None:
        """Count time that another clock has measured."""
        self._start -= seconds

    def allow_stopping(self) -> None:
        """Called once there is an answer to give; even the shortest time limit waits for that."""
        self._may_stop.set()
        if self.remaining == 0:
            self.stop("time_limit")

    def stop(self, reason: Literal["time_limit", "interrupted"]) -> None:
        """End the search. Ctrl-C outranks the time limit, because callers must pass it on."""
        self.reason = reason if self.reason != "interrupted" else self.reason
        self.flag[0] = 1
        if (callback := self.on_stop) is not None:
            callback()

    def supervise(self, search: Callable[[], None]) -> None:
        """Run ``search`` on another thread, because Python only sees Ctrl-C between calls to compiled code.

        A stopped search that is inside a long LAPACK call is left to wind down by itself. Its incumbent and
        bound are valid at every moment.
        """
        executor = ThreadPoolExecutor(1)
        future = executor.submit(search)
        executor.shutdown(wait=False)
        try:
            while not (future.done() or self.stopped):
                wait([future], min(max(self.remaining, _SHORTEST_WAIT), _REPORT_SECONDS))
                if self.remaining == 0 and self._may_stop.is_set() and not future.done():
                    self.stop("time_limit")
                elif self.elapsed >= _REPORT_SECONDS:
                    report_progress(self._progress())
        except KeyboardInterrupt:
            self.stop("interrupted")
        except BaseException:
            self.stop("interrupted")
            raise
        finally:
            self._let_finish(future)
        if self.elapsed >= _REPORT_SECONDS:
            report_progress(Progress(_TASK, finished=True))
        if future.done():
            future.result()

    def _let_finish(self, future: Future[None]) -> None:
        deadline = self.elapsed + _GRACE_SECONDS
        try:
            while not wait([future], _REMINDER_SECONDS).done and self.elapsed < deadline:
                self.stop("time_limit")  # Again, in case CP-SAT started just after the first call.
        except KeyboardInterrupt:
            self.stop("interrupted")

    def _progress(self) -> Progress:
        detail = "no portfolio yet"
        if math.isfinite(self.objective) and math.isfinite(self.bound):
            gap = relative_gap(self.objective, self.bound)
            detail = f"best {self.objective:.5f}, bound {self.bound:.5f}, gap {gap:.2%}"
        return Progress(
            _TASK, detail, self.elapsed, self._time_limit if self._time_limit < math.inf else None
        )
