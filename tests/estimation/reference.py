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


def daily_market(weeks, assets, seed=0, factors=2):
    """Heavy-tailed daily returns in percent, five to a week, with groups that move together."""
    generator = np.random.default_rng(seed)
    groups = np.eye(factors)[np.arange(assets) % factors] * generator.uniform(0.8, 1.5, (assets, 1))
    common = generator.standard_t(5, (5 * weeks, factors)) @ groups.T
    return 0.03 + common + generator.standard_t(5, (5 * weeks, assets)) * generator.uniform(0.6, 1.2, assets)


def recent_covariance(rows, estimator, *, days=1, overlap=1, half_life=126, factors=None, counts=None):
    """The formulas of the manual, with full matrices. Also the plain covariance, and the factors' number.

    ``days`` is the number of rows in a period, and ``counts`` says how often each row was drawn.
    """
    sums = np.array([rows[end - overlap : end].sum(axis=0) for end in range(overlap, len(rows) + 1)])
    sums *= np.sqrt(days / overlap)
    assets, ages = rows.shape[1], np.arange(len(sums))[::-1]
    counts = np.ones(len(sums)) if counts is None else counts[overlap - 1 :]
    scores = (sums - sums.mean(axis=0)) / sums.std(axis=0)

    def weighted(values, weights):
        return np.atleast_2d(np.cov(values, rowvar=False, aweights=weights * counts, ddof=0))

    plain = weighted(sums, 0.5 ** (ages / half_life))
    squares = (scores**2).mean(axis=1)
    turbulence = [np.mean([1, *squares[: max(row - overlap + 1, 0)][-20:]]) for row in range(len(sums))]
    calm = np.diag(weighted(sums, 0.5 ** (ages / half_life) / turbulence))
    variances = calm * np.prod((np.diag(plain) / calm) ** (1 / assets))

    weights = 0.5 ** (ages / (2 * half_life)) / turbulence
    clipped = weighted(np.clip(scores, -3, 3), weights)
    recent = clipped / np.sqrt(np.outer(np.diag(clipped), np.diag(clipped)))
    shares = weights * counts / (weights @ counts)
    effective = 1 / (shares @ shares) * 3 * overlap / (2 * overlap**2 + 1)
    values, vectors = (part[..., ::-1] for part in np.linalg.eigh(recent))
    factors = factors or max(int((values > (1 + np.sqrt(assets / effective)) ** 2).sum()), 1)
    leading = vectors[:, :factors]
    correlation = leading * (values[:factors] - values[factors:].mean()) @ leading.T
    specific = 1 - np.diag(correlation)
    np.fill_diagonal(correlation, 1)
    if estimator == "adaptive":
        noise = (np.outer(specific, specific).sum() - specific @ specific) / effective
        share = min(noise / ((recent - correlation) ** 2).sum(), 1)
        correlation = share * correlation + (1 - share) * recent
    return correlation * np.sqrt(np.outer(variances, variances)), plain, factors
