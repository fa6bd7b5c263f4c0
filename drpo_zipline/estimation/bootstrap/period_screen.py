"""The screen for more assets than periods, where no covariance has to be formed.

A portfolio in the span of the data can earn any centred returns y over the T periods, so y serves as its
coordinates. Let P be the pseudo-inverse of the rows' Gram matrix, c a resample's counts, and a, b the
weight and noise of its estimate (a0, b0 for the full sample's). Then, scaled by T,

    M = a Diag(c) + b P + g c c' / T        Sigma = a0 (I - 11' / T) + b0 P        u = (c - 1) / sqrt(T).

Adding a constant to y changes neither Sigma nor u, and the constant that minimises y'My subtracts the
resample's mean. Any g >= 0 leaves that minimum alone; a positive one keeps M definite when a is 0.
Every matrix is thus a fixed one plus terms that cost nothing to write, and the small eigenvalues of wide
universes keep their relative precision.
"""

from typing import NamedTuple

import numpy as np

from drpo_zipline.compiling import kernel, step
from drpo_zipline.estimation.bootstrap.lanes import WIDTH, Lanes, as_lanes, empty_lanes, spread
from drpo_zipline.estimation.bootstrap.resampling import draw_rows
from drpo_zipline.estimation.bootstrap.screening import (
    Bounds,
    intensities,
    record_eigenvalue,
    record_mean,
    rounding_error,
    start_group,
)
from drpo_zipline.estimation.bootstrap.statistics import WhitenedSample
from drpo_zipline.estimation.bootstrap.tiles import TILE, add_multiple, column_of_four, factorise, solve

# Rows that nearly repeat one another make P huge, and the margins with it.
_LARGEST_INVERSE = 30.0
# The least bound on |y|^2 that is used, which leaves the margins room for rounding in the bound itself.
_LEAST_REACH = 2.0


class PeriodScreen(NamedTuple):
    """The rows' Gram matrix G (over T), its entries' squares and P, in single precision, padded with zeros.

    ``largest`` is P's largest entry, and |y|^2 is at most ``reach`` times y'(Sigma + u u')y.
    """

    gram: np.ndarray
    gram_squares: np.ndarray
    inverse: np.ndarray
    periods: int
    assets: int
    rule: int
    correction: float
    weight: float
    noise: float
    largest: float
    reach: float
    rounding: float

    def tighten(self, key: int, bounds: Bounds, resamples: np.ndarray, shifts: np.ndarray) -> None:
        """See ``Screen``."""
        size = len(self.gram)
        shapes = (self.periods,), (size,), (size, size), (size,)
        _tighten(self, key, bounds, resamples, shifts, _Workspace(*(empty_lanes(*shape) for shape in shapes)))


class _Workspace(NamedTuple):
    counts: np.ndarray
    mean: np.ndarray
    trial: np.ndarray
    solution: np.ndarray


class _Resamples(NamedTuple):
    """c, u, a and b of a group."""

    counts: np.ndarray
    mean: np.ndarray
    weight: Lanes
    noise: Lanes


def period_screen(sample: WhitenedSample) -> PeriodScreen | None:
    """Lay a sample out for the compiled loop; None unless its rows are clearly independent."""
    periods, axes = sample.rows.shape
    if axes < periods:
        return None
    rows = sample.rows[:, :-1] * np.sqrt(sample.variances[:-1] / periods)  # the last axis is empty
    eigenvalues = np.sum(rows**2, axis=0)
    if eigenvalues[-1] == 0.0:
        return None
    gram, inverse = rows @ rows.T, rows / eigenvalues**2 @ rows.T
    if sample.noise * inverse.max() > _LARGEST_INVERSE:
        return None
    gram, gram_squares, inverse = np.pad(
        np.array([gram, gram**2, inverse], np.float32), ((0, 0), (0, -periods % TILE), (0, -periods % TILE))
    )
    return PeriodScreen(
        gram,
        gram_squares,
        inverse,
        periods,
        sample.assets,
        sample.rule,
        sample.correction,
        sample.weight,
        sample.noise,
        largest=float(inverse.max()),
        reach=max(_LEAST_REACH, float(1 / (sample.weight + sample.noise / eigenvalues[0]))),
        rounding=rounding_error(periods),
    )


@kernel
def _tighten(
    screen: PeriodScreen,
    key: int,
    bounds: Bounds,
    resamples: np.ndarray,
    shifts: np.ndarray,
    space: _Workspace,
) -> None:
    counts, mean = as_lanes(space.counts), as_lanes(space.mean)
    trial, solution = as_lanes(space.trial), as_lanes(space.solution)
    periods, rounding = screen.periods, screen.rounding
    for start in range(0, len(resamples), WIDTH):
        group = resamples[start : start + WIDTH]
        shift, new = start_group(bounds, group, shifts, start)
        draw_rows(key, group, space.counts)
        for i in range(len(mean)):
            mean[i] = (counts[i] - 1) / np.sqrt(periods) if i < periods else spread(0.0)
        weight, noise = _refit_shrinkage(screen, counts)
        drawn = _Resamples(counts, mean, weight, noise)

        # Errors in a Diag(c) are a share of M, and so of the eigenvalue; the others are a share of |y|^2.
        diagonal = noise * screen.largest + shift * (screen.weight + screen.noise * screen.largest)
        margin = (diagonal * screen.reach + shift) * rounding
        _write_trial(trial, screen, drawn, shift)
        # Outside the span of the data, the eigenvalue is the ratio of the noise terms.
        record_eigenvalue(bounds, group, factorise(trial), shift, margin, noise / screen.noise + margin)
        if new:
            _write_trial(trial, screen, drawn, spread(0.0))
            for i in range(periods):
                trial[i, i] -= _diagonal(screen, drawn, i) * rounding
            factorise(trial)
            statistic, error = solve(trial, mean, solution), spread(0.0)
            for i in range(periods):
                error += _diagonal(screen, drawn, i) * rounding * solution[i] * solution[i]
            record_mean(bounds, group, statistic - error * 2, statistic)


@step
def _refit_shrinkage(screen: PeriodScreen, counts: np.ndarray) -> tuple[Lanes, Lanes]:
    """a and b. With h = G c / T and m = c'h / T, centring the resample turns G into G - h1' - 1h' + m."""
    periods, zero = screen.periods, spread(0.0)
    # Sums that are weighted by c.
    total_centring = centring_squares = total_length = length_squares = gram_squares = zero
    for row in range(0, periods, TILE):
        sums = square_sums = zero, zero, zero, zero
        for k in range(periods):
            sums = add_multiple(sums, counts[k], column_of_four(screen.gram, row, k))
            square_sums = add_multiple(square_sums, counts[k], column_of_four(screen.gram_squares, row, k))
        for i in range(TILE):
            if row + i < periods:
                count = counts[row + i]
                centring = sums[i] / periods
                length = centring * -2 + screen.gram[row + i, row + i]  # the centred diagonal, less m
                total_centring += count * centring
                centring_squares += count * centring * centring
                total_length += count * length
                length_squares += count * length * length
                gram_squares += count * square_sums[i]
    trace = total_length + total_centring
    target = trace / screen.assets
    fourth_moment = length_squares * periods + total_centring * (total_length + trace)
    distance = (
        gram_squares - centring_squares * (2 * periods) + total_centring * total_centring - trace * target
    )
    intensity = intensities(screen.rule, periods, screen.assets, trace, distance, fourth_moment)
    return (spread(1.0) - intensity) * screen.correction, intensity * target * screen.correction


@step
def _diagonal(screen: PeriodScreen, drawn: _Resamples, period: int) -> Lanes:
    """The size of M's diagonal entry, to which the rounding errors of its row are proportional."""
    return drawn.weight * drawn.counts[period] + drawn.noise * screen.largest


@step
def _write_trial(trial: np.ndarray, screen: PeriodScreen, drawn: _Resamples, shift: Lanes) -> None:
    """M - shift (Sigma + u u') with g = b ``largest``, and the identity on the padding."""
    counts, periods = drawn.counts, screen.periods
    noise = drawn.noise - shift * screen.noise
    for i in range(periods):
        # Each term of rank one is linear in c_j.
        tilt = shift * (counts[i] - 1) / periods
        slope = drawn.noise * counts[i] * (screen.largest / periods) - tilt
        level = shift * (screen.weight / periods) + tilt
        for j in range(i + 1):
            trial[i, j] = level + slope * counts[j] + noise * screen.inverse[i, j]
        trial[i, i] += drawn.weight * counts[i] - shift * screen.weight
    for i in range(periods, len(trial)):
        for j in range(i + 1):
            trial[i, j] = spread(1.0 if i == j else 0.0)
