"""The days on which an asset's own market is closed, in a daily table whose other assets trade.

Throughout, ``traded`` has a row for each session and a column for each asset.
"""

import numpy as np
import pandas as pd

from drpo_zipline.data.frequency import LONGEST_HOLIDAY

_PATTERN_SESSIONS = 365  # over which two assets' trading days are compared
_OPENING_SESSIONS = 15  # enough to show the weekdays on which an asset trades
_SHARE_OF_A_MARKET = 0.1  # so many assets do not all list, or all stop, on one day by chance
_MOST_MARKETS = 20
_WEEKEND = 2  # days


def market_closed(traded: np.ndarray, sessions: pd.DatetimeIndex, row: int, asset: int) -> bool:
    """Whether an asset's own market was closed on a session, as far as that session and earlier ones show.

    ``traded`` has a row for each session and a column for each asset. The market was closed if the asset has
    been still for no longer than a holiday, and so are all its peers: the assets that traded on every day
    that it did, and on no other day of the week. If a peer trades, the asset is halted.
    """
    if traded[row, asset]:
        return False
    past = slice(max(row - _PATTERN_SESSIONS, 0), row + 1)
    own = traded[past, asset]
    if not own.any() or sessions[row] - sessions[past][own][-1] > LONGEST_HOLIDAY:
        return False
    trading_today = traded[past][:, traded[row]]
    weekdays = sessions[past].dayofweek.to_numpy()
    other_weekdays = ~np.isin(weekdays, weekdays[own])
    is_peer = trading_today[own].all(axis=0) & ~trading_today[other_weekdays].any(axis=0)
    return not is_peer.any()


def stopped_assets(traded: np.ndarray, sessions: pd.DatetimeIndex, row: int) -> np.ndarray:
    """Flag the assets that lack a value on a session for another reason than a closed market.

    No later session has a say. Before a market's first holiday its assets have peers everywhere, so a
    good part of the table that falls still at once counts as a market too.
    """
    stopped = ~traded[row]
    recent = traded[sessions.searchsorted(sessions[row] - LONGEST_HOLIDAY) : row + 1]
    paused = np.flatnonzero(stopped & recent.any(axis=0))
    days_still = recent[::-1, paused].argmax(axis=0)
    together = np.bincount(days_still)[days_still]
    is_market = together >= _size_of_a_market(recent.any(axis=0).sum())
    stopped[paused[is_market]] = False
    for asset, days in zip(paused[~is_market].tolist(), days_still[~is_market].tolist(), strict=True):
        stopped[asset] = not all(market_closed(traded, sessions, row - back, asset) for back in range(days))
    return stopped


def opening_row(values: pd.DataFrame) -> int:
    """The first row by which every market has opened, as when a coin's prices begin on New Year's Day."""
    opening = values.iloc[:_OPENING_SESSIONS]
    traded, sessions = opening.notna().to_numpy(), pd.DatetimeIndex(opening.index)
    if traded[0].all():
        return 0
    # The start of a table is its end in a mirror. Dates mirrored about any day keep their weekly pattern.
    mirrored = pd.DatetimeIndex(sessions[0] - (sessions[::-1] - sessions[0]))
    waiting = ~traded[0]
    for row in range(len(sessions)):
        waiting &= ~traded[row]
        if waiting.any():
            waiting &= ~stopped_assets(traded[::-1], mirrored, len(sessions) - 1 - row)
        if not waiting.any():
            return row if row and _opens_a_market(traded, row) else 0
    return 0


def _opens_a_market(traded: np.ndarray, row: int) -> bool:
    """Whether some asset begins on this row, and enough rows follow it to show that asset's week."""
    return bool((traded.argmax(axis=0) == row).any()) and len(traded) - row > 2


def with_opening_weekend(returns: pd.DataFrame) -> pd.DataFrame:
    """Daily returns with 0 on the first rows of an asset, where those are its weekend."""
    opening = returns.iloc[:_OPENING_SESSIONS]
    traded, weekdays = opening.notna().to_numpy(), pd.DatetimeIndex(opening.index).dayofweek.to_numpy()
    if traded[0].all() or np.count_nonzero(weekdays == weekdays[0]) < 2:
        return returns
    on_own_weekday = np.array([traded[weekdays == day].any(axis=0) for day in weekdays])
    leading = ~np.logical_or.accumulate(traded, axis=0)
    at_weekend = (leading.sum(axis=0) <= _WEEKEND) & ~(leading & on_own_weekday).any(axis=0)
    filled = returns.copy()
    filled.iloc[:_OPENING_SESSIONS] = opening.mask(leading & at_weekend, 0.0)
    return filled


def without_closed_days(returns: pd.DataFrame) -> pd.DataFrame:
    """Daily returns as the prices behind them give them: 0 on a blank day, for the length of a holiday.

    The return that ends a longer gap is not one day's, and is missing. So are the last returns of an asset
    that has stopped while its market trades.
    """
    traded, sessions = returns.notna().to_numpy(), pd.DatetimeIndex(returns.index)
    if traded.all():
        return returns
    values = returns.to_numpy(dtype=float, copy=True)
    stopped = stopped_assets(traded, sessions, len(sessions) - 1)
    for asset in np.flatnonzero(~traded.all(axis=0) & traded.any(axis=0)).tolist():
        own = traded[:, asset]
        carried = _within_a_holiday(own, sessions)
        values[carried & ~own, asset] = 0.0
        resumes = own[1:] & ~carried[:-1] & np.logical_or.accumulate(own)[:-1]
        values[1:][resumes, asset] = np.nan
        if stopped[asset]:
            values[np.flatnonzero(own)[-1] + 1 :, asset] = np.nan
    return pd.DataFrame(values, index=returns.index, columns=returns.columns)


def _within_a_holiday(own: np.ndarray, sessions: pd.DatetimeIndex) -> np.ndarray:
    """Flag the sessions on which an asset traded, or had done so no longer than a holiday before."""
    latest = np.maximum.accumulate(np.where(own, np.arange(len(own)), -1))
    dates = sessions.to_numpy("datetime64[ns]")
    return (latest >= 0) & (dates - dates[latest] <= LONGEST_HOLIDAY.to_timedelta64())


def closed_days(values: pd.DataFrame) -> np.ndarray:
    """Flag the blanks on which an asset's market was closed. This uses hindsight, so it is for reports."""
    traded, sessions = np.asfortranarray(values.notna()), pd.DatetimeIndex(values.index)
    pauses = np.zeros_like(traded)
    for asset in np.flatnonzero(~traded.all(axis=0)).tolist():
        pauses[:, asset] = ~traded[:, asset] & _within_a_holiday(traded[:, asset], sessions)
    if not pauses.any():
        return pauses
    pauses &= ~_after_last_trade(traded, sessions)
    weekdays = sessions.dayofweek.to_numpy()
    weeks = np.array([traded[weekdays == day].any(axis=0) for day in range(7)])
    holidays = _holidays_by_market(traded, weeks)
    if holidays is None:  # so many patterns are gaps, and only a blank that many share is a holiday
        paused = pauses.sum(axis=1)
        holidays = (paused >= _size_of_a_market(paused + traded.sum(axis=1)))[:, None]
    return pauses & (holidays | ~weeks[weekdays] | _has_a_twin(traded))


def _holidays_by_market(traded: np.ndarray, weeks: np.ndarray) -> np.ndarray | None:
    """Give each asset the blanks of the fullest one in its market; None if that takes too many markets.

    An asset belongs to the market of a fuller one that has its weekdays and traded whenever it did.
    """
    holidays = np.zeros_like(traded)
    markets: list[int] = []
    for asset in np.argsort(-traded.sum(axis=0), kind="stable").tolist():
        fullest = next((other for other in markets if _is_peer(traded, weeks, other, asset)), asset)
        if fullest == asset:
            markets.append(asset)
        if len(markets) > _MOST_MARKETS:
            return None
        holidays[:, asset] = ~traded[:, fullest]
    return holidays


def _is_peer(traded: np.ndarray, weeks: np.ndarray, other: int, asset: int) -> bool:
    return not (weeks[:, other] & ~weeks[:, asset]).any() and not (traded[:, asset] & ~traded[:, other]).any()


def _has_a_twin(traded: np.ndarray) -> np.ndarray:
    """Assets with the very same blanks are a market, even if another market never closes without them."""
    patterns = pd.Series([np.packbits(own).tobytes() for own in traded.T])
    return patterns.duplicated(keep=False).to_numpy()


def _size_of_a_market(assets: np.ndarray) -> np.ndarray:
    """How many of so many assets must fall still together to be taken for a market."""
    return np.maximum(2, _SHARE_OF_A_MARKET * assets)


def _after_last_trade(traded: np.ndarray, sessions: pd.DatetimeIndex) -> np.ndarray:
    """Flag the rows after the last trade of each asset that has stopped."""
    ended = ~np.logical_or.accumulate(traded[::-1], axis=0)[::-1]
    return ended & stopped_assets(traded, sessions, len(sessions) - 1)
