"""zipline's asset and adjustment tables, for a bundle on disk or in memory."""

import sqlite3
import warnings

import numpy as np
import pandas as pd
from sqlalchemy import Engine
from zipline.assets import AssetDBWriter
from zipline.assets.asset_writer import split_delimited_symbol
from zipline.data.adjustments import SQLiteAdjustmentWriter
from zipline.pipeline.domain import BUILT_IN_DOMAINS

from drpo_zipline.plugin.bundles.alignment import SessionBars
from drpo_zipline.plugin.calendars import last_listed_rows

_COUNTRIES = {domain.calendar_name: domain.country_code for domain in BUILT_IN_DOMAINS}
_NO_COUNTRY = "ZZ"
_DAY = pd.Timedelta(days=1)


def write_assets(bars: SessionBars, engine: Engine, *, close_survivors: bool = True) -> None:
    """Each asset lives from its first price to its last, and is sold for its holders the day after.

    One whose own market is closed as the data ends, such as a stock on a coin's Sunday, lives to the end.
    A run that ends with the data need not close the survivors, which saves a daily check of each position.
    """
    priced = bars.close.notna().to_numpy()
    sessions, exchange = bars.close.index, bars.calendar.name
    last = sessions[last_listed_rows(priced, pd.DatetimeIndex(sessions))]
    names, life = bars.close.columns, {"start_date": sessions[priced.argmax(axis=0)], "end_date": last}
    # zipline sells at the first close from this date on, and a round-the-clock session closes at midnight.
    after_last_close = pd.DatetimeIndex(bars.calendar.closes[last]).tz_localize(None).normalize() + _DAY
    auto_close = after_last_close.where(close_survivors | (last < sessions[-1]))
    equities = pd.DataFrame(
        {"asset_name": names, **life, "auto_close_date": auto_close, "exchange": exchange}
    )
    # zipline looks symbols up in upper case; asset_name keeps the user's spelling.
    symbols = pd.DataFrame(
        [(name.upper(), *split_delimited_symbol(name)) for name in names],
        columns=["symbol", "company_symbol", "share_class_symbol"],
    ).assign(sid=equities.index, **life)
    # Without a country, Pipeline finds no assets.
    country = _COUNTRIES.get(exchange, _NO_COUNTRY)
    exchanges = pd.DataFrame(
        {"exchange": exchange, "canonical_name": exchange, "country_code": country}, [exchange]
    )
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", category=FutureWarning, module="zipline")  # its own use of pandas
        AssetDBWriter(engine).write_direct(
            _nanoseconds(equities),
            _nanoseconds(symbols),
            equity_supplementary_mappings=_alias_table(bars),
            exchanges=exchanges,
        )


def _alias_table(bars: SessionBars) -> pd.DataFrame | None:
    """Identifiers and past tickers, which zipline's ``lookup_by_supplementary_field`` finds too."""
    if not bars.aliases:
        return None
    sids = {name: sid for sid, name in enumerate(bars.close.columns)}
    table = pd.DataFrame(
        [(sids[alias.asset], alias.kind, alias.start, alias.end, alias.text) for alias in bars.aliases],
        columns=["sid", "field", "start_date", "end_date", "value"],
    )
    return _nanoseconds(table.drop_duplicates(["sid", "field", "start_date"])).set_index("sid", drop=False)


def write_adjustments(bars: SessionBars, connection: sqlite3.Connection) -> None:
    """Write splits, and dividends that are paid on their ex-date; with no pay date zipline never pays."""
    writer = SQLiteAdjustmentWriter(connection, equity_daily_bar_reader=None)
    splits = None
    if bars.dividends is not None and bars.splits is not None:
        new_shares, cash, close = bars.splits.to_numpy(), bars.dividends.to_numpy(), bars.close.to_numpy()
        rows, sids = paid = np.nonzero(cash)
        dates = bars.close.index[rows]
        seconds = dates.to_numpy("datetime64[s]").astype(np.int64)
        # zipline pays on the shares held before the same day's split.
        payouts = {"sid": sids, "amount": cash[paid] * new_shares[paid]}
        payouts |= dict.fromkeys(("declared_date", "ex_date", "record_date", "pay_date"), seconds)
        writer.write_dividend_payouts(pd.DataFrame(payouts))
        # zipline's own ratio is skipped after a gap in prices, and only approximates the total return.
        writer.write_frame("dividends", _ratios(sids, dates, close[paid] / (close[paid] + cash[paid])))
        rows, sids = split = np.nonzero(new_shares != 1)
        splits = _ratios(sids, bars.close.index[rows], 1 / new_shares[split])
    writer.write(splits=splits)  # also creates the empty tables without which history fails
    connection.commit()


def _ratios(sids: np.ndarray, dates: pd.Index, ratios: np.ndarray) -> pd.DataFrame:
    return pd.DataFrame({"sid": sids, "effective_date": dates, "ratio": ratios})


def _nanoseconds(table: pd.DataFrame) -> pd.DataFrame:
    dates = table.select_dtypes("datetime").items()
    return table.assign(
        **{str(name): column.to_numpy("datetime64[ns]").view(np.int64) for name, column in dates}
    )
