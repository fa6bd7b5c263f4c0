"""The bootstrap as a textbook would write it, with no code in common with the product but the draws."""

import numpy as np
import scipy.linalg
from sklearn.covariance import ledoit_wolf, oas

from drpo_zipline.estimation.bootstrap.resampling import resample_counts, stream_key


def market(periods, assets, seed=0):
    """Heavy-tailed returns in percent, with a common factor and unequal volatilities."""
    generator = np.random.default_rng(seed)
    common = generator.standard_t(5, (periods, 1)) * generator.uniform(0.5, 1.5, assets)
    return 0.2 + common + generator.standard_t(5, (periods, assets)) * generator.uniform(1, 3, assets)


def covariance_of(returns, shrinkage, ddof=0):
    periods, assets = returns.shape
    sample = np.atleast_2d(np.cov(returns, rowvar=False, ddof=0))
    if shrinkage == "rblw":
        p, q = np.trace(sample @ sample), np.trace(sample) ** 2
        error, distance = ((periods - 2) / periods * p + q) / (periods + 2), p - q / assets
        share = error / distance if error < distance else 1
        sample = (1 - share) * sample + share * np.trace(sample) / assets * np.eye(assets)
    elif shrinkage != "none":
        sample = {"oas": oas, "ledoit-wolf": ledoit_wolf}[shrinkage](returns)[0]
    return sample * periods / (periods - ddof)


def statistics(returns, resamples, shrinkage, ddof=0, seed=0):
    """(t1, t2) of every resample; infinite where its covariance is singular."""
    mean, covariance = returns.mean(axis=0), covariance_of(returns, shrinkage, ddof)
    found = np.full((resamples, 2), np.inf)
    for number, counts in enumerate(resample_counts(stream_key(seed), np.arange(resamples), len(returns))):
        drawn = np.repeat(returns, counts, axis=0)
        shift, estimate = drawn.mean(axis=0) - mean, covariance_of(drawn, shrinkage, ddof)
        smallest = scipy.linalg.eigvalsh(estimate, covariance + np.outer(shift, shift))[0]
        if smallest > 1e-10:
            found[number] = shift @ np.linalg.solve(estimate, shift), 1 / smallest
    return found


def quantiles(found, confidence):
    return np.quantile(found, (1 + confidence) / 2 - 1e-12, axis=0, method="inverted_cdf")
