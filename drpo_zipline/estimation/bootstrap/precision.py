"""Resampling until the radii are known well enough.

Of B resamples, the number below the true p quantile is binomial, with standard deviation
s = sqrt(B p (1 - p)). So the order statistics 2 s places either side of the estimate span four standard
errors of it, whatever the distribution. A resample depends only on the seed and its own number, and the
counts that are tried depend only on the resamples, so a seed always stops at the same count.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

# The standard error at which to stop, as a share of each radius.
PRECISION = 0.01

_DEVIATIONS = 2
# With fewer resamples beyond the quantile, the standard error is itself too uncertain to stop on.
_FEWEST_IN_TAIL = 20
_LEAST_GROWTH = 1.2
_MOST_GROWTH = 2.0

# t1 and t2 at a rank (from 0, ascending) among the first so many resamples.
OrderStatistics = Callable[[int, int], tuple[float, float]]


@dataclass(frozen=True)
class Quantiles:
    """The two radii from ``resamples``, and whether a ceiling stopped those before `PRECISION`."""

    kappa1: float
    kappa2: float
    resamples: int
    was_cut_short: bool = False

    @property
    def are_finite(self) -> bool:
        """False if singular resamples reach down to the quantile."""
        return math.isfinite(self.kappa1) and math.isfinite(self.kappa2)


def quantile_rank(confidence: float, resamples: int) -> int:
    """The place, from 0, of the 1 - alpha / 2 quantile. Rounding undoes the error in products like 0.9 B."""
    return math.ceil(round((1 + confidence) / 2 * resamples, 6)) - 1


def find_quantiles(statistics: OrderStatistics, confidence: float, most: int, stops_early: bool) -> Quantiles:
    """The radii from ``most`` resamples, or if it ``stops_early`` from as few as `PRECISION` takes."""
    count, is_precise = _enough(statistics, confidence, most) if stops_early else (most, True)
    kappa1, kappa2 = statistics(quantile_rank(confidence, count), count)
    return Quantiles(kappa1, kappa2, count, was_cut_short=not is_precise)


def _enough(statistics: OrderStatistics, confidence: float, ceiling: int) -> tuple[int, bool]:
    """The count at which to stop, and whether it gives the precision."""
    tail = (1 - confidence) / 2
    count = min(round(_FEWEST_IN_TAIL / tail), ceiling)
    while True:
        error = _standard_error(statistics, confidence, count)
        if error <= PRECISION or count == ceiling:
            return count, error <= PRECISION
        # The error falls with the square root of the count.
        growth = min(max((error / PRECISION) ** 2, _LEAST_GROWTH), _MOST_GROWTH)
        count = min(math.ceil(growth * count), ceiling)


def _standard_error(statistics: OrderStatistics, confidence: float, count: int) -> float:
    """The larger of the two radii's standard errors, each as a share of its radius."""
    tail, rank = (1 - confidence) / 2, quantile_rank(confidence, count)
    deviation = math.sqrt(count * tail * (1 - tail))
    reach = math.ceil(_DEVIATIONS * deviation)
    if not reach <= rank < count - reach:
        return math.inf
    low = np.array(statistics(rank - reach, count))
    if np.isinf(low).any():
        return 0.0  # the quantile is surely infinite
    high = np.array(statistics(rank + reach, count))
    if np.isinf(high).any():
        return math.inf
    spread = np.divide(high - low, (high + low) / 2, out=np.zeros(2), where=high > 0)
    return float(spread.max()) * deviation / (2 * reach)
