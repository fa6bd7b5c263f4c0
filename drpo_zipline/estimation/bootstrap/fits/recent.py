"""The adaptive and the factor estimator, which weigh recent returns most."""

from dataclasses import replace

import numpy as np

from drpo_zipline.arrays import Indices, Vector
from drpo_zipline.compiling import announcing_compilation
from drpo_zipline.estimation.bootstrap.population import GramPopulation, Population
from drpo_zipline.estimation.covariance.adaptive import adaptive_correlation
from drpo_zipline.estimation.covariance.factor import factor_correlation, find_factors
from drpo_zipline.estimation.covariance.observations import observe
from drpo_zipline.estimation.covariance.sample import Sample
from drpo_zipline.estimation.covariance.scaled import ScaledCovariance
from drpo_zipline.estimation.moments import Moments, as_returns
from drpo_zipline.messages import counted

_CORRELATIONS = {"adaptive": adaptive_correlation, "factor": factor_correlation}


class RecentFit:
    """The `Fit` of ``--covariance adaptive`` or ``factor``. The mean is the plain one of the periods.

    A resample keeps the window's number of factors, and each row its weight and its clipped scores.
    The volatilities, correlations, factors and intensity are fitted again. The population is the plain recent
    covariance, not the estimate: only so do the radii allow for what clipping and shrinkage leave out.
    """

    is_foreign = False
    is_exact = False
    radius_notices: tuple[str, ...] = ()

    def __init__(
        self, sample: Sample, estimator: str, *, half_life: float | None = None, factors: int | None = None
    ) -> None:
        sample = replace(sample, returns=as_returns(sample.returns))
        observations = observe(sample, half_life)
        self.blocks = observations.blocks
        self.content: object = (sample, estimator, half_life, factors)
        self.population: Population = GramPopulation(observations.plain_root)
        self._returns = sample.returns
        self._correlation = _CORRELATIONS[estimator]
        self._observations = observations.in_single_precision()

        once = np.ones(self.blocks, dtype=np.int64)
        with announcing_compilation():
            scores = observations.weighted_scores(once)
        self._factors = find_factors(scores, factors)
        covariance = self._correlation(scores, self._factors.own).scaled(observations.deviations(once))
        notices = []
        if not sample.is_daily:
            notices.append(
                f"There are no dated daily returns, so the {estimator} covariance comes from the periods' "
                "own rows. Daily data would make it more precise."
            )
        if estimator == "factor" and factors is None:
            notices.append(
                f"The covariance has {counted(self._factors.count, 'factor')}, chosen from the data."
            )
        self.moments = Moments(sample.returns.mean(axis=0), covariance, estimator, notices=tuple(notices))

    def refit(self, counts: Indices) -> tuple[Vector, ScaledCovariance]:
        """The estimates from each block taken ``counts`` times."""
        deviations = self._observations.deviations(counts)
        scores = self._observations.weighted_scores(counts)
        taken = counts[self._observations.block_of_period]
        correlation = self._correlation(scores, self._factors.of_resample(scores))
        return taken / taken.sum() @ self._returns, ScaledCovariance(deviations, correlation)
