"""The bootstrap radius, against plain NumPy on the same resamples."""

import numpy as np
import pytest
from sklearn.covariance import OAS, ledoit_wolf, oas

from drpo_zipline.estimation.bootstrap import wasserstein
from drpo_zipline.estimation.bootstrap.fits.recent import RecentFit
from drpo_zipline.estimation.bootstrap.resampling import resample_counts, stream_key
from drpo_zipline.estimation.bootstrap.wasserstein import fit_radius, sample_radius
from drpo_zipline.estimation.covariance.sample import Sample

RESAMPLES = 40
BUDGET = {"resamples": RESAMPLES, "seed": 3}


def returns_of(periods, assets, seed=0):
    random = np.random.default_rng(seed)
    return random.normal(0.1, 2, (periods, assets)) + random.normal(0, 1, (periods, 1))


def gelbrich(shift, first, second):
    roots = np.sqrt(np.maximum(np.linalg.eigvals(first @ second).real, 0))
    return np.sqrt(shift @ shift + np.trace(first + second) - 2 * roots.sum())


def quantile(distance, blocks):
    counts = resample_counts(stream_key(3), np.arange(RESAMPLES), blocks)
    return np.quantile([distance(row) for row in counts], 0.8, method="inverted_cdf")


@pytest.mark.parametrize(
    ("shape", "settings", "estimate"),
    [
        ((60, 5), {"shrinkage": "none", "ddof": 1}, lambda rows: np.cov(rows.T)),
        ((30, 12), {"shrinkage": "ledoit-wolf", "ddof": 0}, lambda rows: ledoit_wolf(rows)[0]),
        ((15, 25), {"shrinkage": "auto", "ddof": 0}, lambda rows: oas(rows)[0]),
        ((30, 6), {"shrinkage": "auto", "ddof": 0, "covariance_estimator": OAS()}, lambda rows: oas(rows)[0]),
    ],
)
def test_the_radius_of_a_sample_covariance(shape, settings, estimate):
    returns = returns_of(*shape)

    def distance(counts):
        drawn = np.repeat(returns, counts, axis=0)
        return gelbrich(drawn.mean(axis=0) - returns.mean(axis=0), estimate(returns), estimate(drawn))

    found = sample_radius(returns, 0.8, **settings, **BUDGET)
    assert found.value == pytest.approx(quantile(distance, len(returns)), rel=1e-7)
    assert "ceiling of 40 resamples" in found.notices[0]


@pytest.mark.parametrize("estimator", ["adaptive", "factor"])
@pytest.mark.parametrize("shape", [(60, 6), (20, 24)])
def test_the_radius_of_a_refitted_estimator(estimator, shape):
    fit = RecentFit(Sample(returns_of(*shape), 5), estimator)

    def entries(scaled):
        return scaled.correlation.scaled(scaled.deviations).matrix

    def distance(counts):
        mean, estimate = fit.refit(counts)
        return gelbrich(mean - fit.moments.mean, fit.population.matrix.astype(float), entries(estimate))

    assert fit_radius(fit, 0.8, **BUDGET).value == pytest.approx(quantile(distance, fit.blocks), rel=1e-3)


def test_a_seed_decides_the_radius_and_threads_do_not():
    def radius(**budget):
        wasserstein._memory.clear()
        return sample_radius(returns_of(20, 60), 0.8, shrinkage="oas", ddof=0, resamples=60, **budget).value

    assert radius(seed=1, threads=1) == radius(seed=1, threads=2) != radius(seed=2, threads=1)


def test_the_ball_holds_the_true_moments_about_as_often_as_asked():
    def holds(seed):
        returns = returns_of(100, 3, seed)
        radius = sample_radius(returns, 0.8, shrinkage="none", ddof=0, resamples=60, seed=0).value
        return gelbrich(returns.mean(axis=0) - 0.1, 4 * np.eye(3) + 1, np.cov(returns.T, ddof=0)) <= radius

    assert 0.68 <= np.mean([holds(seed) for seed in range(100)]) <= 0.9
