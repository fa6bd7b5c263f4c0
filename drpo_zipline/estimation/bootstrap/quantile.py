"""Exact order statistics of the bootstrap, with few exact evaluations.

Every resample carries a range for t1 and one for its cover, 1 / t2. Cheap tests narrow the ranges that
overlap the wanted order statistic. Those that still overlap at the end are evaluated in double precision.
Where the tests are made affects only the time taken, never the answer.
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
from drpo_zipline.estimation.bootstrap.statistics import WhitenedSample, cover_statistic, mean_statistic
from drpo_zipline.estimation.bootstrap.threads import Workers

_FIRST_COVER = 0.25
_PILOT_RATIO = 28
_SMALLEST_PILOT = 16
_PILOT_DEVIATIONS = 2.5
_FEW = 8
# A test can misplace a cover by one margin, so it gains little on a range narrower than this many.
_RESOLUTION = 2.5
_PRODUCTS_PER_SLICE = 4e8  # about ten milliseconds of the screen
_EXACT_SLOWDOWN = 40
_COUNTING_SLICE = 500


class Selection:
    """The order statistics of one sample's resamples. Each question reuses the tests of earlier ones."""

    def __init__(self, sample: WhitenedSample, key: int, resamples: int, workers: Workers) -> None:
        self._sample, self._key, self._workers = sample, key, workers
        self._screen: Screen = period_screen(sample) or asset_screen(sample)
        self._bounds = unknown_bounds(resamples)
        self._everyone = np.arange(resamples)
        self._slice = _PRODUCTS_PER_SLICE / products_per_resample(*sample.rows.shape)
        with announcing_compilation():  # here, since other threads cannot report progress
            self._screen.tighten(key, self._bounds, self._everyone[:0], np.empty(0))
            resample_counts(key, self._everyone[:0], len(sample.rows))
        self._known_singular = self._mark_singular()

    def statistics(self, rank: int) -> tuple[float, float]:
        """The values of t1 and t2 that stand at ``rank`` (from 0) in ascending order.

        Both are infinite when singular resamples reach down to that rank.
        """
        cover_rank = len(self._everyone) - 1 - rank
        if self._known_singular > cover_rank:
            return np.inf, np.inf
        contenders, place = self._locate(len(self._everyone), cover_rank)
        cover = self._exact(cover_statistic, contenders, place)
        if cover == 0.0:
            return np.inf, np.inf
        kept, place, _, _ = _overlapping(self._bounds.mean, rank)
        return self._exact(mean_statistic, self._everyone[kept], place), 1 / cover

    def _mark_singular(self) -> int:
        """Settle and count the unshrunk resamples with too few distinct rows, which no test could settle."""
        periods, axes = self._sample.rows.shape
        if self._sample.noise > 0 or axes <= periods / 2:
            return 0

        def work(part: slice) -> np.ndarray:
            return np.count_nonzero(resample_counts(self._key, self._everyone[part], periods), axis=1) <= axes

        parts = self._workers.run(work, len(self._everyone), _COUNTING_SLICE, "counting distinct rows")
        singular = np.concatenate(list(parts))
        self._bounds.mean[singular], self._bounds.cover[singular] = np.inf, 0.0
        return int(singular.sum())

    def _locate(self, count: int, rank: int) -> tuple[np.ndarray, int]:
        """Which of the first ``count`` resamples can hold the cover at ``rank``, and its rank among them.

        A smaller pilot tells where to test first: just above the wanted cover, which settles most
        resamples at once, and then just below it (Floyd and Rivest 1975).
        """
        pilot = count // _PILOT_RATIO
        if pilot < _SMALLEST_PILOT:
            self._test_undecided(count, _FIRST_COVER)
        else:
            share = (rank + 0.5) / count
            deviation = _PILOT_DEVIATIONS * math.sqrt(share * (1 - share) * pilot)
            above = self._approximate(pilot, share * pilot + deviation, side=1)
            below = self._approximate(pilot, share * pilot - deviation, side=-1)
            self._test_undecided(count, above)
            self._test_undecided(count, below)
        return self._narrow(self._everyone[:count], rank)

    def _approximate(self, count: int, rank: float, side: int) -> float:
        """The cover near ``rank`` among the first ``count`` resamples, moved to one side of its margins."""
        contenders, place = self._locate(count, int(np.clip(rank, 0, count - 1)))
        covers = self._bounds.cover[contenders].mean(axis=1)
        moved = covers + side * _RESOLUTION * self._bounds.margin[contenders]
        return max(0.0, float(np.sort(moved)[place]))

    def _test_undecided(self, count: int, cover: float) -> None:
        """Test those of the first ``count`` resamples that could lie clearly on either side of ``cover``."""
        low, high = self._bounds.cover[:count].T
        clearance = _RESOLUTION / 2 * self._bounds.margin[:count]
        undecided = np.flatnonzero((low + clearance <= cover) & (cover < high - clearance))
        self._test(undecided, np.full(len(undecided), cover))

    def _narrow(self, resamples: np.ndarray, rank: int) -> tuple[np.ndarray, int]:
        """Bisect until few of ``resamples`` can hold the cover at ``rank``; return as ``_locate``."""
        while True:
            ranges = self._bounds.cover.take(resamples, axis=0)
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

    def _test(self, resamples: np.ndarray, covers: np.ndarray) -> None:
        def work(part: slice) -> None:
            self._screen.tighten(self._key, self._bounds, resamples[part], covers[part])

        fair_share = max(len(resamples) / self._workers.threads, self._slice / 16)
        most = WIDTH * math.ceil(min(self._slice, fair_share) / WIDTH)
        for _ in self._workers.run(work, len(resamples), most, "screening resamples"):
            pass

    def _exact(
        self, statistic: Callable[[np.ndarray, np.ndarray], float], resamples: np.ndarray, rank: int
    ) -> float:
        """The value at ``rank`` among ``resamples``, in double precision."""

        def work(part: slice) -> list[float]:
            counts = resample_counts(self._key, resamples[part], len(self._sample.rows))
            return [statistic(*self._sample.moments(row)) for row in counts]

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
