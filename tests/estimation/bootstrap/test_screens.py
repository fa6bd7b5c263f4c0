"""The single-precision bounds must hold, with room to spare, on data chosen to strain them."""

import numpy as np
import pytest

from drpo_zipline.estimation.bootstrap.asset_screen import asset_screen
from drpo_zipline.estimation.bootstrap.period_screen import period_screen
from drpo_zipline.estimation.bootstrap.resampling import resample_counts
from drpo_zipline.estimation.bootstrap.screening import unknown_bounds
from drpo_zipline.estimation.bootstrap.statistics import least_eigenvalue, mean_statistic, whiten
from drpo_zipline.estimation.covariance.shrinkage import fit_shrinkage
from drpo_zipline.estimation.moments import centre
from tests.estimation.reference import market

RESAMPLES = np.arange(70)


def with_outlier(returns):
    returns[3] *= 100
    return returns


STRAINS = {
    "plain": lambda returns: returns,
    "outlier": with_outlier,
    "unequal": lambda returns: returns * np.geomspace(1, 1e3, returns.shape[1]),
    "two values": np.sign,
    "mostly zero": lambda returns: np.where(returns > 2, returns, 0.0),
    "one factor": lambda returns: returns[:, :1] + returns / 100,
    "spherical": lambda returns: np.random.default_rng(0).normal(size=returns.shape),
}
SHRUNK = ["ledoit-wolf", "rblw", "oas"]
CASES = [(asset_screen, 3000, 3, rule) for rule in ["none", *SHRUNK]]
CASES += [(asset_screen, 90, 38, rule) for rule in ["none", *SHRUNK]]
CASES += [(screen, 37, 300, rule) for screen in (asset_screen, period_screen) for rule in SHRUNK]
# Rows so nearly dependent that the period screen leaves them to the asset screen, which is tested on them.
DECLINED = [("ledoit-wolf", "outlier"), *((rule, "one factor") for rule in SHRUNK)]
STRAINED = [
    (lay_out, periods, assets, rule, strain)
    for lay_out, periods, assets, rule in CASES
    for strain in STRAINS
    if lay_out is asset_screen or (rule, strain) not in DECLINED
]


def whitened(returns, rule):
    return whiten(centre(returns), fit_shrinkage(centre(returns), rule, 1), 1)


def screened(screen, eigenvalues):
    bounds = unknown_bounds(len(RESAMPLES))
    screen.tighten(5, bounds, RESAMPLES, eigenvalues)
    return bounds


@pytest.mark.parametrize(("lay_out", "periods", "assets", "rule", "strain"), STRAINED)
def test_bounds_hold_the_exact_statistics(lay_out, periods, assets, rule, strain):
    sample = whitened(STRAINS[strain](market(periods, assets)), rule)
    screen = lay_out(sample)
    moments = [sample.moments(counts) for counts in resample_counts(5, RESAMPLES, periods)]
    eigenvalues = np.array([least_eigenvalue(*pair) for pair in moments])
    means = np.array([mean_statistic(*pair) for pair in moments])

    first = screened(screen, eigenvalues)
    assert (first.mean[:, 0] <= means).all()
    assert (means <= first.mean[:, 1]).all()
    clear = eigenvalues > 2 * first.margin
    assert clear.mean() > 0.5
    assert np.isfinite(first.mean[clear]).all()
    for side in (-1, 1):
        tested = np.maximum(eigenvalues + side * first.margin / 2, 0.0)
        low, high = screened(screen, tested).eigenvalue.T
        assert (low <= eigenvalues).all()
        assert (eigenvalues <= high).all()
        assert ((low > 0) == (side < 0))[clear].all(), "rounding used over half of the margin"


@pytest.mark.parametrize(("rule", "strain"), DECLINED)
def test_the_period_screen_declines_nearly_dependent_rows(rule, strain):
    assert period_screen(whitened(STRAINS[strain](market(37, 300)), rule)) is None


def test_the_period_screen_takes_wide_samples_with_independent_rows():
    returns = market(37, 300)
    assert period_screen(whitened(returns, "oas")) is not None
    assert period_screen(whitened(returns[:, :36], "oas")) is None
    for difference in (1e-4, 0.0):
        returns[1] = returns[0] + difference
        assert period_screen(whitened(returns, "oas")) is None
