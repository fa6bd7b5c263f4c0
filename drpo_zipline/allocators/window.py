"""All that a model may see at one rebalance."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import pandas as pd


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
