"""All that a model may see at one rebalance."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from drpo_zipline.data.market import MarketData


@dataclass(frozen=True, eq=False)
class Window:
    """Returns as fractions, up to the day of a decision and no further.

    ``returns`` has a row for each period and a column for each asset. ``daily`` has the same columns and a
    row for each day within those periods, where the data is finer than the periods. ``benchmark`` has the
    benchmark's return in each period, and ``daily_benchmark`` on each of those days.
    """

    returns: pd.DataFrame
    daily: pd.DataFrame | None = None
    benchmark: pd.Series | None = None
    daily_benchmark: pd.Series | None = None

    @property
    def date(self) -> pd.Timestamp | int:
        """The date of a decision made on this window: that of its last row, or that row's number."""
        date = self.returns.index[-1]
        return date if isinstance(date, pd.Timestamp) else int(date)

    def with_days(self, daily: pd.DataFrame | None) -> "Window":
        """The window with the rows of ``daily``, a table of any length, that lie within its periods."""
        ends = self.returns.index
        if daily is None or len(ends) < 2 or not isinstance(ends, pd.DatetimeIndex):
            return self
        # No label says when the first period began, so reach back further than any period lasts.
        reach = ends[0] - 2 * (ends[1:] - ends[:-1]).max()
        days = daily.loc[reach : ends[-1], self.returns.columns]
        days = days.iloc[_days_before_period(days.loc[: ends[0]], self.returns.iloc[0]) :]
        return replace(self, daily=days if len(days) > len(ends) else None)

    def of_assets(self, assets: pd.Index | Sequence[str]) -> "Window":
        """The same periods for some of the assets."""
        daily = None if self.daily is None else self.daily.loc[:, assets]
        return replace(self, returns=self.returns.loc[:, assets], daily=daily)

    def first(self, periods: int) -> "Window":
        """The window as it was known after its first ``periods`` rows."""
        returns = self.returns.iloc[:periods]
        last_day = returns.index[-1]
        return Window(
            returns,
            None if self.daily is None else self.daily.loc[:last_day],
            None if self.benchmark is None else self.benchmark.iloc[:periods],
            None if self.daily_benchmark is None else self.daily_benchmark.loc[:last_day],
        )


def daily_returns_of(market: MarketData) -> pd.DataFrame | None:
    """The market's daily returns, if its data is daily."""
    return market.returns() if market.frequency == "daily" else None


def _days_before_period(days: pd.DataFrame, period: pd.Series) -> int:
    """How many of ``days`` to drop so that the rest compound most nearly to the returns of ``period``."""
    if days.empty:
        return 0
    growth = 1 + days.to_numpy(dtype=float, na_value=0.0)
    to_the_end = np.cumprod(growth[::-1], axis=0)[::-1] - 1
    mismatch = np.nansum(np.abs(to_the_end - period.to_numpy(dtype=float, na_value=np.nan)), axis=1)
    return int(np.flatnonzero(mismatch == mismatch.min())[-1])
