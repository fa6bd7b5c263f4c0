"""How often data is sampled, and returns over longer periods. No result depends on a later period."""

import numpy as np
import pandas as pd

from drpo_zipline.errors import DataError, SettingsError

PERIODS_PER_YEAR = {"daily": 252, "weekly": 52, "monthly": 12, "quarterly": 4, "yearly": 1}
LONGEST_HOLIDAY = pd.Timedelta(days=10)  # Tokyo's Golden Week of 2019, and the Lunar New Year

_PERIOD_CODES = {"daily": "D", "weekly": "W-SUN", "monthly": "M", "quarterly": "Q", "yearly": "Y"}
_USUAL_DAYS_APART = {
    "daily": (1, 4),
    "weekly": (5, 9),
    "monthly": (26, 35),
    "quarterly": (85, 97),
    "yearly": (355, 375),
}


def infer_frequency(index: pd.Index) -> str | None:
    """Name the usual spacing of ascending dates; None if there are no dates, or only one."""
    if not isinstance(index, pd.DatetimeIndex) or len(index) < 2:
        return None
    days_apart = (index[1:] - index[:-1]) / pd.Timedelta(days=1)
    usual = float(np.quantile(days_apart, 0.5, method="lower"))
    for frequency, (shortest, longest) in _USUAL_DAYS_APART.items():
        if shortest <= round(usual) <= longest:
            return frequency
    raise DataError(
        f"The dates are usually {usual:g} days apart, which is none of {', '.join(PERIODS_PER_YEAR)}. "
        "Give one row per period, oldest first."
    )


def periods_per_year(frequency: str, dates: pd.Index) -> int:
    """The periods in a year of these ``dates``. A market that trades at weekends has 365 days."""
    if frequency == "daily" and isinstance(dates, pd.DatetimeIndex) and _trades_all_week(dates):
        return 365
    return PERIODS_PER_YEAR[frequency]


def period_returns(prices: pd.DataFrame, frequency: str | None) -> pd.DataFrame:
    """Return the change between the last closes of ISO weeks, months, ..., labelled by the real last date.

    An asset with no close in a period keeps its last one for the length of a market holiday, so that
    assets on different calendars can share a table. After that its returns are NaN.
    """
    closes = prices
    if isinstance(prices.index, pd.DatetimeIndex):
        if frequency is not None:
            closes = _by_last_date(
                prices.groupby(period_labels(prices.index, frequency)).last(), prices, frequency
            )
        closes = _bridge_holidays(closes, prices)
    return (closes / closes.shift(1) - 1).iloc[1:]


def compound(returns: pd.DataFrame, frequency: str | None) -> pd.DataFrame:
    """Compound returns within each period. A period with a missing return is missing."""
    if frequency is None or not isinstance(returns.index, pd.DatetimeIndex):
        return returns
    periods = period_labels(returns.index, frequency)
    if periods.is_unique:
        return returns
    grown = (1 + returns).groupby(periods).prod().mask(returns.isna().groupby(periods).any())
    return _by_last_date(grown - 1, returns, frequency)


def period_labels(dates: pd.Index, frequency: str) -> pd.PeriodIndex:
    """Give each date its ISO week, month, ..., by its local clock."""
    if frequency not in _PERIOD_CODES:
        raise SettingsError(f"--frequency must be one of {', '.join(_PERIOD_CODES)}, not {frequency!r}.")
    return pd.DatetimeIndex(dates).tz_localize(None).to_period(_PERIOD_CODES[frequency])


def repeats_a_period(dates: pd.Index, frequency: str | None) -> bool:
    """Whether a period has several rows, as when a vendor appends the latest day to monthly rows.

    Two rows beside a period with none do not count: one of them has only slipped over the boundary.
    """
    if frequency is None or not isinstance(dates, pd.DatetimeIndex):
        return False
    periods = period_labels(dates, frequency)
    known = periods.union([periods[0] - 1, periods[-1] + 1])
    repeated = periods[periods.duplicated()]
    return bool(((repeated - 1).isin(known) & (repeated + 1).isin(known)).any())


def _trades_all_week(dates: pd.DatetimeIndex) -> bool:
    """Two days in seven are at the weekend. Tel Aviv's Sundays are one in five."""
    return bool(np.count_nonzero(dates.dayofweek > 4) > 0.24 * len(dates) and dates.dayofweek.nunique() == 7)


def _by_last_date(per_period: pd.DataFrame, source: pd.DataFrame, frequency: str) -> pd.DataFrame:
    return per_period.set_axis(source.index[~period_labels(source.index, frequency).duplicated(keep="last")])


def _bridge_holidays(closes: pd.DataFrame, prices: pd.DataFrame) -> pd.DataFrame:
    values = closes.to_numpy(dtype=float, copy=True)
    dates, ends = prices.index.to_numpy("datetime64[ns]"), closes.index.to_numpy("datetime64[ns]")
    quotes = prices.to_numpy(dtype=float)
    for column in np.flatnonzero(np.isnan(values).any(axis=0)).tolist():
        known = quotes[:, column]
        quoted = np.flatnonzero(~np.isnan(known))
        if quoted.size:
            gaps = np.flatnonzero(np.isnan(values[:, column]) & (ends > dates[quoted[0]]))
            latest = quoted[np.searchsorted(dates[quoted], ends[gaps], side="right") - 1]
            recent = ends[gaps] - dates[latest] <= LONGEST_HOLIDAY.to_timedelta64()
            values[gaps[recent], column] = known[latest[recent]]
    return pd.DataFrame(values, index=closes.index, columns=closes.columns)
