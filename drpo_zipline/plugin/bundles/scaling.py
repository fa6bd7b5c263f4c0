"""Units in which extreme prices can be stored and traded. A change of unit changes no return."""

from dataclasses import replace

import numpy as np
import pandas as pd

from drpo_zipline.errors import DataError
from drpo_zipline.messages import counted, listed
from drpo_zipline.plugin.bundles.alignment import SessionBars

# A bundle holds prices in thousandths, and volumes, as 32-bit integers. Beyond that it silently loses them.
UNKNOWN_VOLUME = 2**32 - 1  # the largest, so that it limits no order
MOST_VOLUME = UNKNOWN_VOLUME - 1
HIGHEST_PRICE = UNKNOWN_VOLUME / 1000
_LOWEST_PRICE = 0.01
_GOOD_PRICE = 10.0
_HARMLESS_ROUNDING = 5e-4
_WORST_ROUNDING = 0.01


def scale_for_trading(bars: SessionBars) -> SessionBars:
    """Rescale assets whose first price is extreme. No later price has a say, so no order depends on one."""
    first = bars.close.bfill().iloc[0]
    extreme = (first < _LOWEST_PRICE) | (first > HIGHEST_PRICE)
    return _rescaled(bars, _power_of_ten_above(_GOOD_PRICE / first).where(extreme, 1.0))


def scale_for_storage(bars: SessionBars) -> SessionBars:
    """Rescale assets whose prices a bundle would lose, or round by more than 0.05%."""
    lowest, highest = bars.close.min(), bars.close.max()
    extreme = (lowest < _LOWEST_PRICE) | (highest > HIGHEST_PRICE)
    unfit = extreme | (_rounding(bars.close) > _HARMLESS_ROUNDING)
    most = 1 / _power_of_ten_above(highest / HIGHEST_PRICE)
    scaled = _rescaled(bars, _power_of_ten_above(_GOOD_PRICE / lowest).clip(upper=most).where(unfit, 1.0))
    lost = scaled.close.columns[_rounding(scaled.close) > _WORST_ROUNDING]
    if len(lost):
        raise DataError(
            f"The prices of {listed(lost)} span more than the 8 powers of ten that a bundle can hold. "
            "Shorten their history or leave them out; drpo backtest has no such limit."
        )
    capped = (np.isfinite(scaled.volume) & (scaled.volume > MOST_VOLUME)).any()
    if not capped.any():
        return scaled
    notice = (
        f"A bundle holds volumes up to {MOST_VOLUME:,}, so orders and Pipeline see no more than that of "
        f"{listed(capped.index[capped])}."
    )
    return replace(scaled, notices=(*scaled.notices, notice))


def _power_of_ten_above(values: pd.Series) -> pd.Series:
    return 10.0 ** np.ceil(np.log10(values))


def _rounding(close: pd.DataFrame) -> pd.Series:
    return (close.round(3) / close - 1).abs().max()


def _rescaled(bars: SessionBars, factors: pd.Series) -> SessionBars:
    changed = [f"{name} by {factor:g}" for name, factor in factors.items() if factor != 1]
    if not changed:
        return bars
    notice = (
        f"Multiplied the prices of {counted(len(changed), 'asset')} to suit zipline, and divided the volumes "
        f"to match; returns are unchanged: {listed(changed)}."
    )
    return replace(
        bars,
        close=bars.close * factors,
        intraday={name: frame * factors for name, frame in bars.intraday.items()},
        volume=bars.volume / factors,
        dividends=None if bars.dividends is None else bars.dividends * factors,
        notices=(*bars.notices, notice),
    )
