"""A bundle in memory, so that a backtest writes nothing, rounds no price and decompresses nothing."""

import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from functools import cached_property
from typing import Any

import pandas as pd
from sqlalchemy import create_engine
from zipline.assets import Asset, AssetFinder
from zipline.data.adjustments import SQLiteAdjustmentReader
from zipline.data.data_portal import DataPortal
from zipline.data.in_memory_daily_bars import InMemoryDailyBarReader

from drpo_zipline.plugin.bundles.alignment import SessionBars
from drpo_zipline.plugin.bundles.asset_tables import write_adjustments, write_assets

_UNLIMITED_VOLUME = 1e18  # zipline turns volumes into integers


class _Bars(InMemoryDailyBarReader):
    """zipline's reader, whose own versions of these two members raise errors."""

    @property
    def last_available_dt(self) -> pd.Timestamp:
        return self.sessions[-1]

    def get_value(self, sid: Asset | int, dt: pd.Timestamp, field: str) -> float:
        return self._values[field][self.sessions.get_loc(dt), int(sid)]


class _Adjustments(SQLiteAdjustmentReader):
    """Skips zipline's two daily queries about every position, except on a day with a dividend."""

    @cached_property
    def _ex_dates(self) -> set[int]:
        return {seconds for (seconds,) in self.conn.execute("SELECT ex_date FROM dividend_payouts")}

    def get_dividends_with_ex_date(
        self, assets: Any, date: pd.Timestamp, asset_finder: AssetFinder
    ) -> list[Any]:
        if date.timestamp() not in self._ex_dates:
            return []
        return super().get_dividends_with_ex_date(assets, date, asset_finder)

    def get_stock_dividends_with_ex_date(self, *_: Any) -> list[Any]:
        return []


class _Portal(DataPortal):
    """Values positions by one array look-up; zipline's general route is most of the time of a run."""

    def __init__(self, bars: SessionBars, finder: AssetFinder, adjustments: SQLiteAdjustmentReader) -> None:
        close = bars.close.set_axis(range(bars.close.shape[1]), axis=1)
        volume = bars.volume.set_axis(close.columns, axis=1).clip(upper=_UNLIMITED_VOLUME)
        frames = {**dict.fromkeys(("open", "high", "low", "close"), close), "volume": volume}
        reader = _Bars(frames, bars.calendar, pd.Series("USD", index=close.columns))
        super().__init__(finder, bars.calendar, close.index[0], reader, adjustment_reader=adjustments)
        # No dividend or split falls in a gap, so a last price needs no adjustment.
        closes = pd.DatetimeIndex(bars.calendar.closes[close.index]).asi8.tolist()
        self._last_prices = dict(zip(closes, close.ffill().to_numpy(), strict=True))

    def get_scalar_asset_spot_value(
        self, asset: Asset, field: str, dt: pd.Timestamp, data_frequency: str
    ) -> Any:
        prices = self._last_prices.get(dt.value) if field == "price" else None
        if prices is None:
            return super().get_scalar_asset_spot_value(asset, field, dt, data_frequency)
        return prices[asset.sid]


@contextmanager
def open_portal(bars: SessionBars) -> Iterator[DataPortal]:
    """Yield zipline's gateway to market data, with the tables that `ingest` would store."""
    engine = create_engine("sqlite://")
    try:
        with closing(sqlite3.connect(":memory:")) as connection:
            write_assets(bars, engine, close_survivors=False)
            write_adjustments(bars, connection)
            yield _Portal(bars, AssetFinder(engine), _Adjustments(connection))
    finally:
        engine.dispose()
