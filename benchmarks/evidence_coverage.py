"""How often the 80% ambiguity set holds the true moments of a simulated market."""

import numpy as np
import scipy.linalg

from drpo_zipline.estimation.bootstrap.fits.recent import RecentFit
from drpo_zipline.estimation.calibration import calibrate, calibrate_fit
from drpo_zipline.estimation.covariance.sample import Sample
from drpo_zipline.estimation.moments import estimate_moments

CONFIDENCE = 0.8
TRIALS = 200
RESAMPLES = 200
SIZES = (5, 30)
WEEKS = 156
WEEK_DAYS = 5
FREEDOM = 5
FACTORS = 3
# GARCH(1, 1): the weights of the last squared shock and of the last variance.
SHOCK, PERSISTENCE = 0.08, 0.9
HORIZON_WEEKS = 52
LAWS = ("Heavy tails in common", "Heavy tails of their own", "Clustered volatility")


def coverage(law: str, assets: int, estimator: str) -> float:
    """The share of `TRIALS` in which both conditions of the set hold. Estimators see the same trials."""
    generator = np.random.default_rng([LAWS.index(law), assets])
    return float(np.mean([_covers(*_market(generator, law, assets), estimator) for _ in range(TRIALS)]))


def _market(generator, law, assets):
    """Daily returns of mean zero, and the true weekly covariance: with clusters, that of the next year."""
    loadings = generator.normal(np.eye(FACTORS)[0], 0.35, (assets, FACTORS))
    root = np.hstack([loadings, np.diag(generator.uniform(0.7, 2, assets))])
    days = WEEKS * WEEK_DAYS
    shocks = generator.normal(size=(days, FACTORS + assets))
    mixing = (days, 1) if law == LAWS[0] else shocks.shape
    shocks /= np.sqrt(generator.chisquare(FREEDOM, mixing) / (FREEDOM - 2))
    variances = np.ones(FACTORS + assets)
    if law == LAWS[2]:
        for day in range(days):
            shocks[day] *= np.sqrt(variances)
            variances = 1 - SHOCK - PERSISTENCE + SHOCK * shocks[day] ** 2 + PERSISTENCE * variances
        fading = np.mean((SHOCK + PERSISTENCE) ** np.arange(HORIZON_WEEKS * WEEK_DAYS))
        variances = 1 + fading * (variances - 1)
    return shocks @ root.T, WEEK_DAYS * (root * variances) @ root.T


def _covers(days, truth, estimator):
    weeks = days.reshape(WEEKS, WEEK_DAYS, -1).sum(axis=1)
    budget = {"resamples": RESAMPLES, "seed": 0, "threads": 1}
    if estimator == "sample":
        moments = estimate_moments(weeks)
        radii = calibrate(weeks, confidence=CONFIDENCE, shrinkage="auto", ddof=0, **budget)
    else:
        fit = RecentFit(Sample(weeks, WEEK_DAYS, days, np.arange(len(days)) // WEEK_DAYS), estimator)
        moments, (radii,) = fit.moments, calibrate_fit(fit, [CONFIDENCE], **budget)
    estimate, error = moments.covariance.matrix, moments.mean
    second = scipy.linalg.eigvalsh(truth + np.outer(error, error), estimate)[-1]
    return error @ np.linalg.solve(estimate, error) <= radii.kappa1 and second <= radii.kappa2
