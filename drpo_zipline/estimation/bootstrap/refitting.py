"""The bootstrap with a user's covariance estimator, which has to be fitted again on every resample."""

import warnings
from typing import Any

import numpy as np
import scipy.linalg

from drpo_zipline.compiling import announcing_compilation
from drpo_zipline.errors import DataError
from drpo_zipline.estimation.bootstrap.resampling import resample_counts
from drpo_zipline.estimation.bootstrap.statistics import cover_statistic, mean_statistic
from drpo_zipline.estimation.bootstrap.threads import Workers
from drpo_zipline.estimation.covariance.scikit_learn import fit_covariance
from drpo_zipline.estimation.moments import Moments

MAX_REFITS = 2_000


def refitted_statistics(
    returns: np.ndarray, full: Moments, estimator: Any, key: int, resamples: int, workers: Workers
) -> np.ndarray:
    """(t1, t2) of each resample, infinite where the fit fails or is singular.

    ``full`` is the estimator's fit on all of ``returns``. Drawn rows keep their order in time.
    """
    identity = np.eye(len(full.mean))
    whitener = scipy.linalg.solve_triangular(np.linalg.cholesky(full.covariance.matrix), identity, lower=True)

    def work(part: slice) -> tuple[float, float]:
        (counts,) = resample_counts(key, np.array([part.start]), len(returns))
        drawn = np.repeat(returns, counts, axis=0)
        mean = whitener @ (drawn.mean(axis=0) - full.mean)
        try:
            covariance = whitener @ fit_covariance(estimator, drawn) @ whitener.T
        except DataError:
            return np.inf, np.inf
        cover = cover_statistic(mean, covariance)
        return (mean_statistic(mean, covariance), 1 / cover) if cover else (np.inf, np.inf)

    with announcing_compilation():
        resample_counts(key, np.arange(0), len(returns))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # the fit on the full sample has warned once already
        return np.array(list(workers.run(work, resamples, 1, f"refitting {full.shrinkage}")))
