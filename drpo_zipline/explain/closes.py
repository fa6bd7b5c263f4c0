"""The prices at which a file's assets last traded, which its total-return closes need not be."""

import pandas as pd

from drpo_zipline.data.frequency import LONGEST_HOLIDAY
from drpo_zipline.data.market import MarketData
from drpo_zipline.messages import listed, row_name


def last_traded_closes(data: MarketData) -> tuple[pd.Series, tuple[str, ...]]:
    """Each asset's last close as traded, and a notice of their dates. Both are empty if there are none.

    A close is carried over the days on which its market was closed, for the length of the longest holiday.
    """
    closes = _traded_closes(data)
    if closes is None:
        return pd.Series(dtype=float), ()
    last = closes.index[-1]
    recent = closes.loc[last - LONGEST_HOLIDAY :] if isinstance(last, pd.Timestamp) else closes.iloc[-1:]
    recent = recent.dropna(axis="columns", how="all")
    dates = recent.notna().iloc[::-1].idxmax()
    earlier = dates[dates != last].sort_values(ascending=False)
    exceptions = "".join(
        f"; {listed(names)} at those of {row_name(day)}"
        for day, names in earlier.groupby(earlier).groups.items()
    )
    return recent.ffill().iloc[-1], (f"Trades are priced at the closes of {row_name(last)}{exceptions}.",)


def _traded_closes(data: MarketData) -> pd.DataFrame | None:
    if data.bars is None:
        return data.values if data.kind == "prices" else None
    return data.bars.close if data.bars.traded is None else data.bars.traded
