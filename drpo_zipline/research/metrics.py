"""The paper's five out-of-sample measures, computed by empyrical, and four against a benchmark."""

from collections.abc import Callable
from types import ModuleType

import numpy as np
import pandas as pd

from drpo_zipline.arrays import Vector
from drpo_zipline.data.frequency import infer_frequency
from drpo_zipline.research.elapsed import first_start
from drpo_zipline.research.interest import risk_free_returns
from drpo_zipline.settings import ScoringSettings
from drpo_zipline.units import to_percent


def _empyrical() -> ModuleType:
    import empyrical  # slow to load, and a study's workers never need it

    return empyrical


def _tail(scoring: ScoringSettings) -> float:
    # 1 - 0.9 is 0.09999999999999998, and empyrical's truncation would then drop one loss from the tail.
    return round(1.0 - scoring.level, 12)


def _average(returns: np.ndarray, _: ScoringSettings) -> float:
    return to_percent(np.mean(returns))


def _volatility(returns: np.ndarray, _: ScoringSettings) -> float:
    return to_percent(_empyrical().annual_volatility(returns, annualization=1))


def _value_at_risk(returns: np.ndarray, scoring: ScoringSettings) -> float:
    return -to_percent(_empyrical().value_at_risk(returns, cutoff=_tail(scoring)))


def _conditional_value_at_risk(returns: np.ndarray, scoring: ScoringSettings) -> float:
    return -to_percent(_empyrical().conditional_value_at_risk(returns, cutoff=_tail(scoring)))


def _sharpe_ratio(excess: np.ndarray, _: ScoringSettings) -> float:
    ratio = _empyrical().sharpe_ratio(excess, annualization=1)
    return ratio if np.isfinite(ratio) else np.nan


METRICS: dict[str, Callable[[np.ndarray, ScoringSettings], float]] = {
    "ave": _average,
    "std": _volatility,
    "var": _value_at_risk,
    "cvar": _conditional_value_at_risk,
    "sharpe": _sharpe_ratio,
}
_OF_EXCESS_RETURNS = ("sharpe",)
RELATIVE_METRICS = ("tracking_error", "active_return", "information_ratio", "beta")
_ROUNDING_ERROR = 1e-14  # a deviation below this is no risk to divide by


def relative_measures(returns: Vector, benchmark: Vector) -> dict[str, float]:
    """`RELATIVE_METRICS` over the periods that both have: the first two in percent, and all per period."""
    known = ~np.isnan(returns + benchmark)
    if known.sum() < 2:
        active_return = to_percent(float((returns - benchmark)[known][0])) if known.any() else np.nan
        return dict.fromkeys(RELATIVE_METRICS, np.nan) | {"active_return": active_return}
    returns, benchmark = returns[known], benchmark[known]
    active = returns - benchmark
    mean, deviation = float(active.mean()), float(active.std(ddof=1))
    if deviation < _ROUNDING_ERROR:
        deviation = 0.0
    moves = benchmark - benchmark.mean()
    has_moved = moves.std() >= _ROUNDING_ERROR
    return {
        "tracking_error": to_percent(deviation),
        "active_return": to_percent(mean if abs(mean) >= _ROUNDING_ERROR else 0.0),
        "information_ratio": mean / deviation if deviation else np.nan,
        "beta": float(returns @ moves / (moves @ moves)) if has_moved else np.nan,
    }


def measure(name: str, returns: Vector, risk_free: Vector, scoring: ScoringSettings) -> float:
    """One of `METRICS`, given the returns and the risk-free returns of the same periods."""
    if not returns.size:
        return np.nan
    return METRICS[name](returns - risk_free if name in _OF_EXCESS_RETURNS else returns, scoring)


def score_returns(
    returns: pd.DataFrame, scoring: ScoringSettings, risk_free: Vector | None = None
) -> pd.DataFrame:
    """A row for each column of ``returns`` (fractions), and a column for each measure.

    Nothing is annualised: ``ave``, ``std``, ``var`` and ``cvar`` are in percent per period, the last two
    as positive losses, and ``sharpe`` is per period. A measure that the returns do not define is NaN.
    ``risk_free`` has each period's risk-free return; left out, it follows from ``scoring`` and the dates.
    """
    if risk_free is None:
        dates = returns.index
        frequency = infer_frequency(dates) if isinstance(scoring.risk_free, str) else None
        risk_free = risk_free_returns(scoring, dates, first_start(dates), frequency)
    rows = []
    for sample in returns.to_numpy(dtype=float).T:
        known = ~np.isnan(sample)
        rows.append([measure(name, sample[known], risk_free[known], scoring) for name in METRICS])
    return pd.DataFrame(rows, index=pd.Index(returns.columns, name="model"), columns=list(METRICS))
