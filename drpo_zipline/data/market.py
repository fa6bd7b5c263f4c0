"""What the reader returns: a clean table of prices or returns, or a published mean and covariance."""

from dataclasses import dataclass
from typing import Literal

import pandas as pd

from drpo_zipline.data.closed_markets import opening_row, with_opening_weekend, without_closed_days
from drpo_zipline.data.frequency import PERIODS_PER_YEAR, compound, period_returns, repeats_a_period
from drpo_zipline.data.identities import Alias, Identities
from drpo_zipline.data.notes import BadCell
from drpo_zipline.errors import DataError
from drpo_zipline.messages import counted, row_name


@dataclass(frozen=True, eq=False)
class Bars:
    """What a bundle needs beyond adjusted closes. Every frame has the shape of `MarketData.values`.

    ``dividends`` is cash per share on the ex-date, in that day's shares (0 for none), and ``splits`` is new
    shares per old share (1 for none). They hold only what ``close`` does not already include, so a day's
    total return is ``(close + dividends) * splits / previous close - 1``, the return of ``values``.
    ``traded`` holds the closes as printed, where ``close`` is adjusted or ``values`` are returns.
    """

    close: pd.DataFrame
    open: pd.DataFrame | None = None
    high: pd.DataFrame | None = None
    low: pd.DataFrame | None = None
    volume: pd.DataFrame | None = None
    dividends: pd.DataFrame | None = None
    splits: pd.DataFrame | None = None
    traded: pd.DataFrame | None = None


@dataclass(frozen=True, eq=False)
class MarketData:
    """Adjusted closes or returns (fractions): a row per date, oldest first, and a column per asset.

    NaN means missing. Undated data has a RangeIndex and no frequency. ``remarks`` are the few words that
    the summary adds on how the file was read; ``notices`` are whole sentences that deserve a look.
    ``aliases`` are the assets' identifiers and past tickers. ``bad_cells`` are held as missing in ``values``;
    only the command line lets them through, since it knows which cells its job uses.
    ``currency`` is that of every value, where it is known. ``exchange_rates`` has, for each asset that was
    converted, what its quoted prices were multiplied by.
    """

    values: pd.DataFrame
    kind: Literal["prices", "returns"]
    frequency: str | None
    notices: tuple[str, ...] = ()
    source: str = "data"
    bars: Bars | None = None
    remarks: tuple[str, ...] = ()
    aliases: tuple[Alias, ...] = ()
    bad_cells: tuple[BadCell, ...] = ()
    currency: str | None = None
    exchange_rates: pd.DataFrame | None = None

    @property
    def identities(self) -> Identities:
        """Who each asset is."""
        return Identities.of(self.values.columns, self.aliases)

    def summary(self) -> str:
        """Say in one line what was understood: assets, dates, frequency, kind and what was left out."""
        rows, assets = self.values.shape
        if isinstance(self.values.index, pd.DatetimeIndex):
            first, last = map(row_name, self.values.index[[0, -1]])
            span = f"{counted(rows, 'date')} from {first} to {last}"
        else:
            span = counted(rows, "undated row")
        content = f"{self.frequency} {self.kind}" if self.frequency else self.kind
        return "; ".join((f"{self.source}: {counted(assets, 'asset')}, {span}, {content}", *self.remarks))

    def returns(self, frequency: str | None = None) -> pd.DataFrame:
        """Return fractions per period, at the data's own frequency or a coarser one.

        Undated rows cannot be regrouped, so they are taken to be of the frequency asked for. Daily rows
        count from when every market has opened, and a day on which an asset's is closed has a return of 0.
        """
        if frequency in (None, self.frequency):
            frequency = self.frequency if repeats_a_period(self.values.index, self.frequency) else None
        if PERIODS_PER_YEAR.get(frequency or "", 0) > PERIODS_PER_YEAR.get(self.frequency or "daily", 0):
            raise DataError(
                f"{self.source} holds {self.frequency} data, which cannot give {frequency} returns. "
                f"Use --frequency {self.frequency}."
            )
        values = self.values.iloc[self.first_common_row :]
        if self.kind == "prices":
            return period_returns(values, frequency)
        return compound(
            without_closed_days(with_opening_weekend(values)) if self._is_daily else values, frequency
        )

    @property
    def first_common_row(self) -> int:
        """The first row by which every asset's market has opened."""
        if not self._is_daily:
            return 0
        return opening_row(self.values if self.kind == "prices" else with_opening_weekend(self.values))

    @property
    def _is_daily(self) -> bool:
        return self.frequency == "daily" and isinstance(self.values.index, pd.DatetimeIndex)

    def frequency_notices(self, frequency: str | None) -> tuple[str, ...]:
        """Say so if a frequency is asked of undated rows, which `returns` can only take on trust."""
        if frequency is None or self.frequency is not None:
            return ()
        return (
            f"{self.source} has no dates, so each row is taken as one {frequency} period and none are "
            "combined. If a column holds the dates, name it with --columns date=HEADING.",
        )


@dataclass(frozen=True, eq=False)
class MomentData:
    """The mean and covariance of returns (fractions), as OR-Library publishes them, with no history."""

    mean: pd.Series
    covariance: pd.DataFrame
    notices: tuple[str, ...] = ()
    source: str = "data"

    @property
    def identities(self) -> Identities:
        """Who each asset is."""
        return Identities.of(self.mean.index)

    def summary(self) -> str:
        """Say in one line what was understood."""
        return f"{self.source}: {counted(len(self.mean), 'asset')}, undated, OR-Library means and covariances"
