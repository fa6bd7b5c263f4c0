"""Could a difference between two models be luck? Intervals from a paired block bootstrap."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from drpo_zipline.errors import DataError, SettingsError
from drpo_zipline.messages import listed, shown
from drpo_zipline.research.metrics import RELATIVE_METRICS, measure, relative_measures
from drpo_zipline.research.run import Run, benchmark_label
from drpo_zipline.settings import ScoringSettings, Settings, setting
from drpo_zipline.settings.values import Number, Whole

FEWEST_PERIODS = 30
_COMPARED = ("sharpe", "std", "cvar")
_COLUMNS = ["baseline", "metric", "difference", "low", "high"]


@dataclass(frozen=True, kw_only=True)
class LuckSettings(Settings):
    """Luck intervals"""

    confidence: float = setting(0.95, Number(0.5, 0.999, share=True), "Coverage of each interval.")
    resamples: int = setting(2000, Whole(100, 1_000_000), "Bootstrap resamples.")
    block: int | None = setting(None, Whole(1, 100_000), "Mean block length.", unset="estimated")
    seed: int = setting(0, Whole(0, 2**32 - 1), "Seed of the bootstrap.")


def compare(
    run: Run,
    model: str = "DR",
    *,
    confidence: float = LuckSettings.confidence,
    resamples: int = LuckSettings.resamples,
    block: int | None = LuckSettings.block,
    seed: int = LuckSettings.seed,
) -> pd.DataFrame:
    """``model`` minus each other model of the run, in Sharpe ratio, volatility and CVaR.

    Returns a row for each baseline and metric (``sharpe``, ``std``, ``cvar``, in the units of
    `Run.metrics`) with the ``difference`` and its percentile interval, ``low`` to ``high``. Both series are
    resampled on the same dates, in blocks of ``block`` periods on average. An interval that holds zero is
    compatible with luck. With fewer than 30 shared periods it is NaN.

    A run with a benchmark has that as its last baseline, and the four measures against it as further
    metrics. The benchmark's own are 0, 0, 0 and 1, so its rows give the model's own intervals.
    """
    settings = LuckSettings(confidence=confidence, resamples=resamples, block=block, seed=seed)
    if model not in run.returns.columns:
        raise SettingsError(
            f"The run has no model {shown(model)}. Choose from {listed(run.returns.columns)}."
        )
    baselines = dict(run.returns.drop(columns=model).items())
    references: list[Any] = [run.risk_free_returns()]
    metrics: tuple[str, ...] = _COMPARED
    if run.benchmark is not None:
        baselines[benchmark_label(run)] = run.benchmark
        references.append(run.benchmark)
        metrics += RELATIVE_METRICS
    rows = []
    for baseline, returns in baselines.items():
        sample = np.column_stack([run.returns[model], returns, *references]).astype(float)
        sample = sample[~np.isnan(sample).any(axis=1)]
        if not len(sample):
            raise DataError(
                f"{shown(model)} and {shown(baseline)} share no period. Run them on the same dates."
            )
        low, high = _interval(sample, run.scoring, settings)
        figures = zip(metrics, _differences(sample, run.scoring), low, high, strict=True)
        rows += [(baseline, *figure) for figure in figures]
    table = pd.DataFrame(rows, columns=_COLUMNS)
    table.attrs["confidence"] = settings.confidence
    return table


def _differences(sample: np.ndarray, scoring: ScoringSettings) -> np.ndarray:
    """``sample`` has a row for each period: the returns of model, baseline, cash and any benchmark."""
    ours, theirs, *references = sample.T
    return _measures(ours, scoring, *references) - _measures(theirs, scoring, *references)


def _measures(
    returns: np.ndarray, scoring: ScoringSettings, risk_free: np.ndarray, benchmark: np.ndarray | None = None
) -> np.ndarray:
    own = [measure(name, returns, risk_free, scoring) for name in _COMPARED]
    if benchmark is None:
        return np.array(own)
    relative = relative_measures(returns, benchmark)
    if relative["tracking_error"] == relative["active_return"] == 0:
        relative["information_ratio"] = 0.0  # the benchmark itself, which has no skill to show
    return np.array([*own, *relative.values()])


def _interval(sample: np.ndarray, scoring: ScoringSettings, settings: LuckSettings) -> np.ndarray:
    """The lower ends of the intervals, then the upper."""
    from arch.bootstrap import StationaryBootstrap  # takes seconds to import

    if len(sample) < FEWEST_PERIODS:
        return np.full((2, len(_differences(sample, scoring))), np.nan)
    if settings.block is not None and settings.block > len(sample) // 2:
        raise SettingsError(f"block must be at most half of the {len(sample)} periods; got {settings.block}.")
    bootstrap = StationaryBootstrap(
        settings.block or _block_length(sample[:, :2]), sample, seed=settings.seed
    )
    draws = bootstrap.apply(lambda drawn: _differences(drawn, scoring), settings.resamples)
    tail = (1 - settings.confidence) / 2
    return np.quantile(draws, [tail, 1 - tail], axis=0)


def _block_length(pair: np.ndarray) -> int:
    """Politis and White's estimate for the differences in return and in squared return, whichever is longer.

    Returns are nearly uncorrelated while their squares are not, and all three metrics depend on the squares.
    """
    from arch.bootstrap import optimal_block_length

    differences = np.column_stack([np.diff(pair), np.diff(pair**2)])
    with np.errstate(divide="ignore", invalid="ignore"):
        lengths = optimal_block_length(differences)["stationary"].fillna(1.0)
    return max(1, math.ceil(lengths.max()))
