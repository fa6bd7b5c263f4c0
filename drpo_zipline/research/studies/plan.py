"""What is left to do in a study, in two stages: calibrate each window once, then walk each point forward."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cache, partial
from typing import Any

import pandas as pd

from drpo_zipline.allocators.protocol import is_relative
from drpo_zipline.allocators.window import Window
from drpo_zipline.estimation.bootstrap.threads import announced
from drpo_zipline.progress import Progress, report_progress
from drpo_zipline.research.benchmark.windows import BenchmarkedHistory
from drpo_zipline.research.history import History
from drpo_zipline.research.radii import Robust, bootstrap_settings, cost_notices, needs_calibration
from drpo_zipline.research.run import Run
from drpo_zipline.research.studies.checkpoints import Calibration, Checkpoints, digest, table_digest
from drpo_zipline.research.studies.grid import Point
from drpo_zipline.research.studies.tasks import RadiiByDate, calibration_task, point_task
from drpo_zipline.research.studies.workers import Deliver, Tasks, Workers


class Plan:
    """All points are tested on the same periods, which begin where the longest window ends."""

    def __init__(self, history: BenchmarkedHistory, points: list[Point], checkpoints: Checkpoints) -> None:
        longest = max((point.config.schedule for point in points), key=lambda schedule: schedule.window)
        self._first_row = history.block_starts(longest).start
        self._history = replace(history, notices=())
        self._checkpoints = checkpoints
        self._windows = cache(self._cut_windows)
        days = {} if history.daily is None else {"daily": table_digest(history.daily)}
        spells = None if history.membership is None else table_digest(history.membership.spells)
        tables = [table_digest(table) for table in (history.returns, history.earned)]
        data = {
            "returns": tables,
            "membership": spells,
            "first_row": self._first_row,
            "frequency": history.frequency,
        }
        benchmark = _digests(benchmark=None if history.benchmark is None else history.benchmark.returns)

        def key(point: Point) -> str:
            read = {**(days if point.uses_daily else {}), **(benchmark if reads_benchmark(point) else {})}
            # The benchmark counts by its returns, not by its name.
            settings = {name: value for name, value in point.identity().items() if name != "benchmark"}
            return digest({**data, **read, "point": settings})

        self.keys = [key(point) for point in points]
        self._points = dict(zip(self.keys, points, strict=True))

    @property
    def periods(self) -> pd.Index:
        """The out-of-sample periods."""
        return self._history.returns.index[self._first_row :]

    def carry_out(
        self, workers: Workers, summarise: Callable[[Run | str], Any]
    ) -> tuple[dict[str, Any], int]:
        """The summary of each point's run (or failure) by key, and how many points were already finished."""
        summaries = {key: summarise(run) for key in self._points if (run := self._checkpoints.load_run(key))}
        reused = sum(key in summaries for key in self.keys)
        pending = {key: point for key, point in self._points.items() if key not in summaries}
        radii = self._calibrate(pending, workers)

        def keep(key: str, outcome: Run | str) -> None:
            if isinstance(outcome, Run):  # a failure is tried again next time: its cause may have been cured
                self._checkpoints.save_run(key, outcome)
            summaries[key] = summarise(outcome)

        tasks = {
            key: partial(point_task, self._history_for(point), point, radii.get(key, {}))
            for key, point in pending.items()
        }
        _run_stage("Walking the grid forward", workers, tasks, keep)
        return summaries, reused

    def _history_for(self, point: Point) -> History:
        history = self._with_only(point.uses_daily, reads_benchmark(point))
        return history.since(self._first_row - point.config.schedule.window)

    def _with_only(self, daily: bool, benchmark: bool) -> History:
        """Daily returns and the benchmark go only to tasks that use them, and count only in their keys."""
        history = self._history if daily else replace(self._history, daily=None)
        return history if benchmark else replace(history, benchmark=None)

    def _cut_windows(
        self, length: int, every: int, daily: bool, benchmark: bool
    ) -> list[tuple[dict[str, str], Window]]:
        history = self._with_only(daily, benchmark)
        windows = (history.window(end, length) for end in range(self._first_row, len(history.returns), every))
        return [(_content(window), window) for window in windows]

    def _calibrations_of(self, point: Point, allocator: Robust) -> dict[str, Window]:
        schedule, settings = point.config.schedule, bootstrap_settings(allocator)
        windows = self._windows(schedule.window, schedule.every, point.uses_daily, reads_benchmark(point))
        return {digest({**content, **settings}): window for content, window in windows}

    def _calibrate(self, points: Mapping[str, Point], workers: Workers) -> dict[str, RadiiByDate]:
        """The radii of each point that needs any."""
        allocators = {key: point.config.allocator() for key, point in points.items()}
        robust = {key: allocator for key, allocator in allocators.items() if needs_calibration(allocator)}
        needs = {key: self._calibrations_of(points[key], allocator) for key, allocator in robust.items()}
        known: dict[str, Calibration] = {}
        missing: dict[str, tuple[Robust, Window, set[float]]] = {}
        for key, allocator in robust.items():
            for name, window in needs[key].items():
                if name not in known:
                    known[name] = self._checkpoints.load_calibration(name)
                if allocator.confidence not in known[name]:
                    missing.setdefault(name, (allocator, window, set()))[2].add(allocator.confidence)

        def keep(name: str, found: Calibration) -> None:
            known[name].update(found)
            self._checkpoints.save_calibration(name, known[name])

        tasks = {
            name: partial(calibration_task, allocator, window, sorted(confidences))
            for name, (allocator, window, confidences) in missing.items()
        }
        warnings = [
            text for allocator, window, _ in missing.values() for text in cost_notices(allocator, window)
        ]
        with announced(list(dict.fromkeys(warnings))):  # workers cannot report progress
            _run_stage("Calibrating the windows", workers, tasks, keep)
        return {
            key: {window.date: known[name][allocator.confidence] for name, window in needs[key].items()}
            for key, allocator in robust.items()
        }


def reads_benchmark(point: Point) -> bool:
    """Whether the benchmark decides the point's portfolios, and not only its scores."""
    return is_relative(point.config.allocator())


def _content(window: Window) -> dict[str, str]:
    return _digests(
        window=window.returns,
        daily=window.daily,
        benchmark=window.benchmark,
        daily_benchmark=window.daily_benchmark,
    )


def _digests(**tables: pd.DataFrame | pd.Series | None) -> dict[str, str]:
    return {name: table_digest(pd.DataFrame(table)) for name, table in tables.items() if table is not None}


def _run_stage(title: str, workers: Workers, tasks: Tasks, keep: Deliver) -> None:
    done = 0

    def deliver(name: str, result: Any) -> None:
        nonlocal done
        keep(name, result)
        done += 1
        report_progress(Progress(title, done=done, total=len(tasks)))

    if not tasks:
        return
    try:
        report_progress(Progress(title, done=0, total=len(tasks)))
        workers(tasks, deliver)
    finally:
        report_progress(Progress(title, finished=True))
