"""The benchmark that holds every asset alike, chosen afresh as each period begins."""

from collections.abc import Callable
from itertools import pairwise

import numpy as np
import pandas as pd

from drpo_zipline.data.frequency import period_labels
from drpo_zipline.data.market import MarketData
from drpo_zipline.research.benchmark.aligned import AlignedBenchmark
from drpo_zipline.settings.benchmark import EQUAL_WEIGHT

Members = Callable[[pd.Timestamp], list[bool]]
_ROWS_OF_A_LONG_WEEKEND = 4


def equal_weight(
    market: MarketData, rows: pd.Index, frequency: str | None, members: Members | None
) -> AlignedBenchmark:
    """Buy the assets that are quoted, and are ``members``, as a period begins, and hold them to its end.

    Nothing later decides what is held: an asset that vanishes within the period stays at its last price.
    """
    values = market.values.reindex(rows)
    quoted = values.notna().to_numpy(copy=True)
    if market.kind == "prices":
        carried = values.ffill()
        values = carried / carried.shift() - 1
    else:
        quoted[0] = quoted[1]  # a first return implies a price before it
    growth = 1 + values.fillna(0.0).to_numpy()
    recent = _ROWS_OF_A_LONG_WEEKEND if market.frequency == "daily" else 1
    returns = np.full(len(rows), np.nan)
    for start, end in pairwise(_period_ends(rows, market.frequency, frequency)):
        held = quoted[max(start + 1 - recent, 0) : start + 1].any(axis=0)
        if members is not None:
            held &= np.array(members(rows[start]), dtype=bool)
        if held.any():
            worth = np.append(1.0, growth[start + 1 : end + 1, held].cumprod(axis=0).mean(axis=1))
            returns[start + 1 : end + 1] = worth[1:] / worth[:-1] - 1
    return AlignedBenchmark(EQUAL_WEIGHT, pd.Series(returns, index=rows), market.frequency)


def _period_ends(rows: pd.Index, own: str | None, frequency: str | None) -> list[int]:
    """The positions of the first row and of each period's last."""
    if own is None or frequency is None or frequency == own:
        return list(range(len(rows)))
    last = np.flatnonzero(~period_labels(rows, frequency).duplicated(keep="last"))
    return sorted({0, *last.tolist()})
