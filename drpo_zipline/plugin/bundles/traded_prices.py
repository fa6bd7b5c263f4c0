"""Bars at the prices that traded, for a file that has a vendor's adjusted closes beside them."""

from dataclasses import replace

import numpy as np
import pandas as pd

from drpo_zipline.arrays import Vector
from drpo_zipline.data.market import Bars

_LEAST_EVENT = 1e-4  # of the price
_LARGEST_DIVIDEND = 0.15  # a larger step is a split: 5-for-4 is 0.25
_MOST_DECIMALS = 6
_DECIMALS_OF_A_DIVISION = 9  # those beyond are floating-point noise


def as_traded(bars: Bars, exchange_rates: pd.DataFrame | None = None) -> Bars:
    """Undo the adjustment: each step in the ratio of the two closes becomes a dividend or a split.

    Every total return stays exactly as it was, and the closes are the traded ones up to the file's rounding.
    That rounding shows only in the currency of the quotes, to which ``exchange_rates`` lead back.
    """
    if bars.traded is None:
        return bars
    close = bars.close
    quoted = [_as_quoted(frame, exchange_rates) for frame in (close, bars.traded)]
    factors = pd.DataFrame(
        {name: _factors(*(frame[name].to_numpy() for frame in quoted)) for name in close}, close.index
    )
    steps = (factors / factors.shift()).fillna(1.0)
    paid = (steps > 1) & (steps <= 1 + _LARGEST_DIVIDEND)
    dividends = ((steps - 1) * close / factors).where(paid, 0.0)
    splits = steps.mask(paid, 1.0)
    prices = {name: getattr(bars, name) for name in ("close", "open", "high", "low")}
    return replace(
        bars,
        **{name: frame / factors for name, frame in prices.items() if frame is not None},
        volume=None if bars.volume is None else bars.volume * factors,
        dividends=dividends if bars.dividends is None else dividends + bars.dividends / factors,
        splits=splits if bars.splits is None else splits * bars.splits,
        traded=None,
    )


def _as_quoted(prices: pd.DataFrame, exchange_rates: pd.DataFrame | None) -> pd.DataFrame:
    if exchange_rates is None:
        return prices
    rates = exchange_rates.reindex(index=prices.index, columns=prices.columns, fill_value=1.0)
    return (prices / rates).round(_DECIMALS_OF_A_DIVISION)


def _factors(adjusted: Vector, traded: Vector) -> Vector:
    """Adjusted over traded close, held level until it moves by more than rounding can explain."""
    rows = np.flatnonzero((adjusted > 0) & (traded > 0))
    factors = np.ones(len(adjusted))
    if not rows.size:
        return factors
    ratios = adjusted[rows] / traded[rows]
    noise = (
        _LEAST_EVENT + _last_digit(adjusted[rows]) / adjusted[rows] + _last_digit(traded[rows]) / traded[rows]
    )
    place = 0
    factors[:] = ratios[0]
    while (moved := np.abs(ratios[place:] / ratios[place] - 1) > noise[place:]).any():
        place += int(moved.argmax())
        factors[rows[place] :] = ratios[place]
    return factors


def _last_digit(prices: Vector) -> float:
    """The unit to which prices were rounded, taken to be a cent at most."""
    exact = (places for places in range(2, _MOST_DECIMALS) if np.array_equal(prices.round(places), prices))
    return 10.0 ** -next(exact, _MOST_DECIMALS)
