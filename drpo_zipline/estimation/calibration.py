"""Bootstrap calibration of the ambiguity set's radii, after Bertsimas, Gupta and Kallus.

The T rows are drawn with replacement. With a resample's mean mu_b and covariance S_b (the same estimator,
refitted), the full sample's mu and Sigma, and u = mu_b - mu,

    t1 = u' S_b^-1 u        t2 = the largest eigenvalue of S_b^-1 (Sigma + u u').

For confidence 1 - alpha, kappa1 and kappa2 are their 1 - alpha / 2 quantiles.
"""

import math
from collections import OrderedDict
from collections.abc import Sequence
from dataclasses import dataclass
from threading import Lock
from typing import Any

import joblib
import numpy as np

from drpo_zipline.errors import DataError, SettingsError
from drpo_zipline.estimation.bootstrap.quantile import Selection
from drpo_zipline.estimation.bootstrap.refitting import MAX_REFITS, refitted_statistics
from drpo_zipline.estimation.bootstrap.resampling import stream_key
from drpo_zipline.estimation.bootstrap.screening import products_per_resample, workspace_bytes
from drpo_zipline.estimation.bootstrap.statistics import whiten
from drpo_zipline.estimation.bootstrap.threads import working
from drpo_zipline.estimation.covariance.shrinkage import fit_shrinkage
from drpo_zipline.estimation.moments import Moments, as_returns, centre, estimate_moments

MAX_RESAMPLES = 10_000_000
MAX_AXES = 2_000
MAX_PRODUCTS = 5e13
_WORKSPACE_BYTES = 2**30
_REMEMBERED = 4096
_SKIP = "or skip the bootstrap with --kappa1 and --kappa2"


@dataclass(frozen=True)
class Kappas:
    """The radii of the ambiguity set. Callers must pass ``notices`` on to the user."""

    kappa1: float
    kappa2: float
    notices: tuple[str, ...] = ()


_memory: OrderedDict[tuple[str | None, float], Kappas] = OrderedDict()
_memory_lock = Lock()


def calibrate(
    returns: np.ndarray,
    *,
    confidence: float,
    resamples: int,
    seed: int,
    shrinkage: str,
    ddof: int,
    covariance_estimator: Any = None,
    threads: int | None = None,
) -> Kappas:
    """The radii for which the ambiguity set holds the true moments with probability ``confidence``.

    ``returns`` (T, N) and the estimator's settings are as for ``estimate_moments``. The result does not
    depend on ``threads``, which defaults to every core. Recent results are remembered by content, so
    models that see the same window share one calibration.
    """
    return calibrate_levels(
        returns,
        [confidence],
        resamples=resamples,
        seed=seed,
        shrinkage=shrinkage,
        ddof=ddof,
        covariance_estimator=covariance_estimator,
        threads=threads,
    )[0]


def calibrate_levels(
    returns: np.ndarray,
    confidences: Sequence[float],
    *,
    resamples: int,
    seed: int,
    shrinkage: str,
    ddof: int,
    covariance_estimator: Any = None,
    threads: int | None = None,
) -> list[Kappas]:
    """``calibrate`` at several confidence levels, for little more than the cost of one."""
    returns = as_returns(returns)
    _check_settings(confidences, resamples, seed, threads)
    full = None
    if covariance_estimator is not None:
        full = estimate_moments(returns, shrinkage=shrinkage, covariance_estimator=covariance_estimator)
    # An estimator may not pickle, and its class may have been edited, so know it by what it fitted.
    content = joblib.hash((returns, resamples, seed, shrinkage, ddof, repr(covariance_estimator), full))
    with _memory_lock:
        found = {level: _memory[content, level] for level in confidences if (content, level) in _memory}

    # In ascending order, each level needs to retest only the resamples that lie beyond the last.
    if missing := sorted(set(confidences) - found.keys()):
        key = stream_key(seed)
        if full is None:
            new = _bootstrap(returns, missing, resamples, key, shrinkage, ddof, threads)
        else:
            new = _bootstrap_estimator(returns, missing, resamples, key, covariance_estimator, full)
        found.update(zip(missing, new, strict=True))
        with _memory_lock:
            _memory.update({(content, level): found[level] for level in missing})
            while len(_memory) > _REMEMBERED:
                _memory.popitem(last=False)
    return [found[level] for level in confidences]


def forget_calibrations() -> None:
    """Empty the memory of results, so that the next calibration is computed afresh."""
    with _memory_lock:
        _memory.clear()


def _bootstrap(
    returns: np.ndarray,
    levels: list[float],
    resamples: int,
    key: int,
    shrinkage: str,
    ddof: int,
    threads: int | None,
) -> list[Kappas]:
    periods, assets = returns.shape
    _check_size(periods, assets, resamples)
    affordable = max(1, _WORKSPACE_BYTES // workspace_bytes(periods, min(periods, assets)))
    with working(min(threads or joblib.cpu_count(), affordable)) as workers:
        centred = centre(returns)
        fit = fit_shrinkage(centred, shrinkage, ddof)
        selection = Selection(whiten(centred, fit, ddof), key, resamples, workers)
        statistics = [selection.statistics(_rank(level, resamples)) for level in levels]
    if not np.isfinite(statistics).all():
        raise _singular_resamples(returns, levels[-1], fit.rule)
    return [Kappas(*pair) for pair in statistics]


def _bootstrap_estimator(
    returns: np.ndarray, levels: list[float], resamples: int, key: int, estimator: Any, full: Moments
) -> list[Kappas]:
    refits, name = min(resamples, MAX_REFITS), full.shrinkage
    with working(threads=1) as workers:  # estimators run mostly in Python, where threads cannot help
        ordered = np.sort(refitted_statistics(returns, full, estimator, key, refits, workers), axis=0)
    statistics = ordered[[_rank(level, refits) for level in levels]]
    unusable = f"{name} failed or gave a singular covariance on {np.isinf(ordered[:, 1]).sum():,} resamples"
    if not np.isfinite(statistics).all():
        raise DataError(
            f"Kappa is unbounded: {unusable} of {refits:,}. "
            f"Use a covariance_estimator that shrinks, such as OAS(), {_SKIP}."
        )
    notices = []
    if refits < resamples:
        notices.append(
            f"Kappa comes from {refits:,} resamples, not {resamples:,}: each needs a fit of {name}."
        )
    if np.isinf(ordered[-1, 1]):
        notices.append(f"{unusable}; they count as the most extreme, which can only raise kappa.")
    return [Kappas(kappa1, kappa2, tuple(notices)) for kappa1, kappa2 in statistics.tolist()]


def _rank(confidence: float, resamples: int) -> int:
    """The place, from 0, of the 1 - alpha / 2 quantile. Rounding undoes the error in products like 0.9 B."""
    return math.ceil(round((1 + confidence) / 2 * resamples, 6)) - 1


def _check_settings(confidences: Sequence[float], resamples: int, seed: int, threads: int | None) -> None:
    for confidence in confidences:
        if not 0 < confidence < 1:
            raise SettingsError(f"--confidence must lie between 0 and 1, such as 0.8, not {confidence}.")
    if not 1 <= resamples <= MAX_RESAMPLES:
        raise SettingsError(f"--resamples must be from 1 to {MAX_RESAMPLES:,}, not {resamples:,}.")
    if seed < 0:
        raise SettingsError(f"--seed must not be negative, but is {seed}.")
    if threads is not None and threads < 1:
        raise SettingsError(f"--threads must be at least 1, not {threads}.")


def _check_size(periods: int, assets: int, resamples: int) -> None:
    axes, size = min(periods, assets), f"{assets:,} assets over {periods:,} periods"
    if axes > MAX_AXES:
        raise SettingsError(
            f"Cannot calibrate {size}: one of the two must be at most {MAX_AXES:,}. "
            f"Use a shorter --window or --frequency weekly, {_SKIP}."
        )
    most = int(MAX_PRODUCTS / products_per_resample(periods, axes))
    if resamples > most:
        raise SettingsError(
            f"{resamples:,} resamples of {size} would take too long; the limit at this size is {most:,}. "
            f"Use fewer --resamples, a shorter --window or --frequency weekly, {_SKIP}."
        )


def _singular_resamples(returns: np.ndarray, confidence: float, rule: str) -> DataError:
    periods, assets = returns.shape
    remedy = "a longer --window" if rule in ("oas", "rblw") else "--shrinkage oas or a longer --window"
    distinct = periods * (1 - (1 - 1 / periods) ** periods)
    return DataError(
        f"Kappa is unbounded: over {50 * (1 - confidence):.3g}% of the resamples have a singular covariance. "
        f"A resample holds only about {distinct:.0f} of the {periods} periods, too few for the {assets} "
        f"assets or for one that rarely moves. Use {remedy}, {_SKIP}."
    )
