"""Exact order statistics of the bootstrap, with few exact evaluations.

Every resample carries a range for t1 and one for its least eigenvalue, 1 / t2. Cheap tests narrow the ranges
that overlap the wanted order statistic. Those that still overlap at the end are evaluated in double
precision. Where the tests are made affects only the time taken, never the answer.
"""

import math
from collections.abc import Callable

import numpy as np

from drpo_zipline.compiling import announcing_compilation
from drpo_zipline.estimation.bootstrap.asset_screen import asset_screen
from drpo_zipline.estimation.bootstrap.lanes import WIDTH
from drpo_zipline.estimation.bootstrap.period_screen import period_screen
from drpo_zipline.estimation.bootstrap.resampling import resample_counts
from drpo_zipline.estimation.bootstrap.screening import Screen, products_per_resample, unknown_bounds
from drpo_zipline.estimation.bootstrap.statistics import WhitenedSample, least_eigenvalue, mean_statistic
from drpo_zipline.estimation.bootstrap.threads import Workers

# The constants of this module affect only the time taken.
# Where to test first with nothing known: t2 = 4, as in the paper's timing tables.
_FIRST_SHIFT = 0.25
# A pilot is this many times smaller than what it guides, and is skipped if it could not fill the lanes.
_PILOT_RATIO = 28
_SMALLEST_PILOT = 16
# The two tests that follow a pilot bracket the order statistic about 99 times in 100.
_PILOT_DEVIATIONS = 2.5
# So few contenders are evaluated exactly sooner than they are told apart.
_FEW = 8
# A test can misplace an eigenvalue by one margin, so it gains little on a range narrower than this many.
_RESOLUTION = 2.5
_PRODUCTS_PER_SLICE = 4e8  # about ten milliseconds of the screen
# Below this share of a slice, handing work to a thread costs more than it saves.
_SMALLEST_SLICE_SHARE = 1 / 16
_EXACT_SLOWDOWN = 40  # how many screenings take as long as one exact evaluation
_COUNTING_SLICE = 500  # resamples whose counts are in memory at once

Statistic = Callable[[np.ndarray, np.ndarray], float]


class Selection:
    """The order statistics of one sample's resamples. Each question reuses the tests of earlier ones."""

    def __init__(self, sample: WhitenedSample, key: int, resamples: int, workers: Workers) -> None:
        self._sample = sample
        self._key = key
        self._workers = workers
        self._screen: Screen = period_screen(sample) or asset_screen(sample)
        self._bounds = unknown_bounds(resamples)
        self._everyone = np.arange(resamples)
        self._slice = _PRODUCTS_PER_SLICE / products_per_resample(*sample.rows.shape)
        with announcing_compilation():  # here, since other threads cannot report progress
            self._screen.tighten(key, self._bounds, self._everyone[:0], np.empty(0))
            resample_counts(key, self._everyone[:0], len(sample.rows))
        self._singular = np.zeros(0, dtype=bool)
        self._highest_answer = 0.0
        self._exact_values: dict[tuple[Statistic, int], float] = {}

    def statistics(self, rank: int, count: int) -> tuple[float, float]:
        """The values of t1 and t2 at ``rank`` (from 0) in ascending order, among the first ``count``.

        Both are infinite when singular resamples reach down to that rank.
        """
        eigenvalue_rank = count - 1 - rank
        if self._count_singular(count) > eigenvalue_rank:
            return np.inf, np.inf
        if self._highest_answer:  # one test there settles most of the resamples that were added since
            self._test_undecided(count, self._highest_answer)
        contenders, place = self._locate(count, eigenvalue_rank)
        eigenvalue = self._exact(least_eigenvalue, contenders, place)
        if eigenvalue == 0.0:
            return np.inf, np.inf
        self._highest_answer = max(self._highest_answer, eigenvalue)
        kept, place, _, _ = _overlapping(self._bounds.mean[:count], rank)
        return self._exact(mean_statistic, self._everyone[kept], place), 1 / eigenvalue

    def _count_singular(self, count: int) -> int:
        """Settle and count the unshrunk resamples with too few distinct rows, which no test could settle."""
        periods, axes = self._sample.rows.shape
        if self._sample.noise > 0 or axes <= periods / 2:
            return 0
        unseen = self._everyone[len(self._singular) : count]

        def work(part: slice) -> np.ndarray:
            return np.count_nonzero(resample_counts(self._key, unseen[part], periods), axis=1) <= axes

        parts = self._workers.run(work, len(unseen), _COUNTING_SLICE, "counting distinct rows")
        self._singular = np.concatenate([self._singular, *parts])
        singular = np.flatnonzero(self._singular[:count])
        self._bounds.mean[singular] = np.inf
        self._bounds.eigenvalue[singular] = 0.0
        return len(singular)

    def _locate(self, count: int, rank: int) -> tuple[np.ndarray, int]:
        """Which of the first ``count`` resamples can hold the eigenvalue at ``rank``, and its rank in those.

        A smaller pilot tells where to test first: just above the wanted eigenvalue, which settles most
        resamples at once, and then just below it (Floyd and Rivest 1975).
        """
        pilot = count // _PILOT_RATIO
        if pilot < _SMALLEST_PILOT:
            self._test_undecided(count, _FIRST_SHIFT)
        else:
            share = (rank + 0.5) / count
            deviation = _PILOT_DEVIATIONS * math.sqrt(share * (1 - share) * pilot)
            above = self._approximate(pilot, share * pilot + deviation, side=1)
            below = self._approximate(pilot, share * pilot - deviation, side=-1)
            self._test_undecided(count, above)
            self._test_undecided(count, below)
        return self._narrow(self._everyone[:count], rank)

    def _approximate(self, count: int, rank: float, side: int) -> float:
        """The eigenvalue near ``rank`` among the first ``count``, moved to one side of its margins."""
        contenders, place = self._locate(count, int(np.clip(rank, 0, count - 1)))
        eigenvalues = self._bounds.eigenvalue[contenders].mean(axis=1)
        moved = eigenvalues + side * _RESOLUTION * self._bounds.margin[contenders]
        return max(0.0, float(np.sort(moved)[place]))

    def _test_undecided(self, count: int, shift: float) -> None:
        """Test those of the first ``count`` resamples that could lie clearly on either side of ``shift``."""
        low, high = self._bounds.eigenvalue[:count].T
        clearance = _RESOLUTION / 2 * self._bounds.margin[:count]
        undecided = np.flatnonzero((low + clearance <= shift) & (shift < high - clearance))
        self._test(undecided, np.full(len(undecided), shift))

    def _narrow(self, resamples: np.ndarray, rank: int) -> tuple[np.ndarray, int]:
        """Bisect until few of ``resamples`` can hold the eigenvalue at ``rank``; return as ``_locate``."""
        while True:
            ranges = self._bounds.eigenvalue.take(resamples, axis=0)
            kept, rank, least, most = _overlapping(ranges, rank)
            resamples, ranges = resamples[kept], ranges.take(kept, axis=0)
            resolution = _RESOLUTION * self._bounds.margin[resamples]
            # Only the part of a range near the order statistic is worth halving, and the widest go first.
            low = np.maximum(ranges[:, 0], least - resolution)
            high = np.minimum(ranges[:, 1], most + resolution)
            widths = np.where(high - low >= resolution, high - low, 0.0)
            if len(resamples) <= _FEW or not widths.any():
                return resamples, rank
            widest = widths > widths.max() / 2
            self._test(resamples[widest], (low + high)[widest] / 2)

    def _test(self, resamples: np.ndarray, shifts: np.ndarray) -> None:
        def work(part: slice) -> None:
            self._screen.tighten(self._key, self._bounds, resamples[part], shifts[part])

        fair_share = max(len(resamples) / self._workers.threads, self._slice * _SMALLEST_SLICE_SHARE)
        most = WIDTH * math.ceil(min(self._slice, fair_share) / WIDTH)
        for _ in self._workers.run(work, len(resamples), most, "screening resamples"):
            pass

    def _exact(self, statistic: Statistic, resamples: np.ndarray, rank: int) -> float:
        """The value at ``rank`` among ``resamples``, in double precision."""

        def value(resample: int, counts: np.ndarray) -> float:
            if (statistic, resample) not in self._exact_values:
                self._exact_values[statistic, resample] = statistic(*self._sample.moments(counts))
            return self._exact_values[statistic, resample]

        def work(part: slice) -> list[float]:
            counts = resample_counts(self._key, resamples[part], len(self._sample.rows))
            return list(map(value, resamples[part].tolist(), counts))

        values: list[float] = []
        zeros = 0
        most = math.ceil(self._slice / _EXACT_SLOWDOWN)
        for batch in self._workers.run(work, len(resamples), most, "settling the quantile"):
            values += batch
            zeros += batch.count(0.0)
            if zeros > rank:  # nothing is smaller, so the rest cannot matter
                break
        return sorted(values)[rank]


def _overlapping(ranges: np.ndarray, rank: int) -> tuple[np.ndarray, int, float, float]:
    """Which ranges can hold the value at ``rank``, its rank among those, and its own least and most."""
    low, high = ranges.T
    least, most = np.partition(low, rank)[rank], np.partition(high, rank)[rank]
    below = high < least
    return np.flatnonzero(~below & (low <= most)), rank - int(np.count_nonzero(below)), least, most
