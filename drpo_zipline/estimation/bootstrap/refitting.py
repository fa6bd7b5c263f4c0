"""The bootstrap of an estimator that has to be fitted again on every resample."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.linalg

from drpo_zipline.arrays import Indices, Matrix
from drpo_zipline.compiling import announcing_compilation
from drpo_zipline.errors import DataError
from drpo_zipline.estimation.bootstrap.extremes import resample_statistics
from drpo_zipline.estimation.bootstrap.fits.interface import Fit
from drpo_zipline.estimation.bootstrap.resampling import resample_counts
from drpo_zipline.estimation.bootstrap.statistics import least_eigenvalue, mean_statistic
from drpo_zipline.estimation.bootstrap.threads import Workers
from drpo_zipline.estimation.covariance.scikit_learn import fit_covariance
from drpo_zipline.estimation.moments import Moments

# For a user's own estimator or prior, which may take a large part of a second each time.
MAX_REFITS = 2_000
_REFITS_PER_SLICE = 4

# t1 and t2 of the resample that draws each block so many times. It may raise a `DataError`.
Evaluate = Callable[[Indices], tuple[float, float]]


class Refits:
    """The order statistics of resamples of ``blocks``. Each is evaluated once, when it is first needed."""

    def __init__(self, name: str, blocks: int, evaluate: Evaluate, key: int, workers: Workers) -> None:
        self.name = name
        self._blocks = blocks
        self._evaluate = evaluate
        self._key = key
        self._workers = workers
        # The first is evaluated here, since other threads could not report that they are compiling.
        with announcing_compilation():
            self._found = np.array([self._attempt(*resample_counts(key, np.arange(1), blocks))])

    def statistics(self, rank: int, count: int) -> tuple[float, float]:
        """The values of t1 and t2 at ``rank`` (from 0) in ascending order, among the first ``count``."""
        numbers = np.arange(len(self._found), count)

        def work(part: slice) -> list[tuple[float, float]]:
            return [self._attempt(row) for row in resample_counts(self._key, numbers[part], self._blocks)]

        batches = self._workers.run(work, len(numbers), _REFITS_PER_SLICE, f"refitting {self.name}")
        self._found = np.vstack([self._found, *batches])
        first, second = np.partition(self._found[:count], rank, axis=0)[rank].tolist()
        return first, second

    def failures(self, count: int) -> int:
        """How many of the first ``count`` resamples could not be fitted, or gave a singular covariance."""
        return int(np.isinf(self._found[:count, 1]).sum())

    def _attempt(self, counts: Indices) -> tuple[float, float]:
        try:
            return self._evaluate(counts)
        except DataError:
            return np.inf, np.inf


def evaluate_fit(fit: Fit) -> Evaluate:
    """The statistics of a `Fit`'s resamples."""

    def evaluate(counts: Indices) -> tuple[float, float]:
        mean, estimate = fit.refit(counts)
        return resample_statistics(fit.population, mean - fit.moments.mean, estimate)

    return evaluate


def evaluate_estimator(returns: Matrix, full: Moments, estimator: Any) -> Evaluate:
    """The statistics under a scikit-learn estimator, whose fit on all of ``returns`` is ``full``.

    Drawn rows keep their order in time.
    """
    identity = np.eye(len(full.mean))
    whitener = scipy.linalg.solve_triangular(np.linalg.cholesky(full.covariance.matrix), identity, lower=True)

    def evaluate(counts: Indices) -> tuple[float, float]:
        drawn = np.repeat(returns, counts, axis=0)
        mean = whitener @ (drawn.mean(axis=0) - full.mean)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # the fit on the full sample has warned once already
            covariance = whitener @ fit_covariance(estimator, drawn) @ whitener.T
        eigenvalue = least_eigenvalue(mean, covariance)
        return (mean_statistic(mean, covariance), 1 / eigenvalue) if eigenvalue else (np.inf, np.inf)

    return evaluate
