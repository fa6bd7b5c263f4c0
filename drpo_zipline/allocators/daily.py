"""The daily returns of a window: checked if a caller gave them, and laid out for the estimators."""

import numpy as np
import pandas as pd

from drpo_zipline.allocators.window import Window
from drpo_zipline.arrays import Indices, Matrix
from drpo_zipline.data.eligibility import check_returns
from drpo_zipline.data.frequency import PERIODS_PER_YEAR, infer_frequency
from drpo_zipline.errors import DataError
from drpo_zipline.estimation.covariance.sample import Sample
from drpo_zipline.messages import listed, row_name
from drpo_zipline.units import to_percent

# As a share of an asset's standard deviation. Rounding, or summing in place of compounding, stays far
# below it. Weeks that end one day off differ by about 0.6.
_LARGEST_MISMATCH = 0.3


def window_with_daily(returns: pd.DataFrame, daily: pd.DataFrame) -> Window:
    """The window of a caller's two tables, which must be the same returns at two frequencies."""
    returns = check_returns(returns)
    _check_labels(returns, daily)
    window = Window(returns).with_days(daily)
    if window.daily is None:
        if returns.index.isin(daily.index).all() and _period_days(returns.index) == 1:
            return window
        raise DataError(
            "daily_returns have no more rows than the returns in the same dates. "
            "Give a row for each trading day of the window."
        )
    check_returns(window.daily.fillna(0.0))
    periods = _period_of_day(window)
    if len(empty := np.setdiff1d(np.arange(len(returns)), periods)):
        raise DataError(
            f"daily_returns have no day in the period that ends on {row_name(returns.index[empty[0]])}. "
            "Give them for the whole window, and label each period by its end."
        )
    mismatch = _grown(_without_blanks(window, periods), periods, len(returns)) - 1 - returns.to_numpy()
    wrong = np.sqrt(np.mean(mismatch**2, axis=0)) > _LARGEST_MISMATCH * returns.std().to_numpy()
    if (wrong := wrong & (returns.nunique().to_numpy() > 1)).any():
        raise DataError(
            f"daily_returns do not compound to the returns of {listed(returns.columns[wrong])}. "
            "Make both from the same prices, as fractions, and label each period by its end."
        )
    return window


def sample_of(window: Window) -> Sample:
    """The window in percent, with a number for every day."""
    returns = to_percent(window.returns.to_numpy())
    if window.daily is None:
        return Sample(returns, _period_days(window.returns.index))
    periods = _period_of_day(window)
    days = to_percent(_without_blanks(window, periods))
    return Sample(returns, len(days) / len(returns), days, periods)


def complete_days(window: Window) -> pd.DataFrame:
    """The window's daily returns, with a number for every day."""
    assert window.daily is not None
    days = _without_blanks(window, _period_of_day(window))
    return pd.DataFrame(days, index=window.daily.index, columns=window.daily.columns)


def _check_labels(returns: pd.DataFrame, daily: pd.DataFrame) -> None:
    if not isinstance(daily, pd.DataFrame):
        raise DataError(f"daily_returns must be a pandas DataFrame, not {type(daily).__name__}.")
    for what, dates in (("returns", returns.index), ("daily_returns", daily.index)):
        if not (isinstance(dates, pd.DatetimeIndex) and dates.is_monotonic_increasing and dates.is_unique):
            raise DataError(
                f"To match days to periods, the rows of {what} must be dates from oldest to newest, "
                "each once. Convert the index with pandas.to_datetime, and sort it."
            )
    if (pd.DatetimeIndex(returns.index).tz is None) != (pd.DatetimeIndex(daily.index).tz is None):
        raise DataError("Only one of returns and daily_returns has a time zone. Use tz_localize(None).")
    if len(missing := returns.columns[~returns.columns.isin(daily.columns)]):
        raise DataError(f"daily_returns have no column for {listed(missing)}. Give every asset in both.")
    own = daily.loc[:, daily.columns.isin(returns.columns)]
    if own.columns.has_duplicates or any(dtype.kind not in "fiu" for dtype in own.dtypes):
        raise DataError("daily_returns need one column of numbers for each asset. Check the columns.")


def _period_days(dates: pd.Index) -> float | None:
    try:
        frequency = infer_frequency(dates)
    except DataError:  # an allocator takes rows at any spacing, and then counts them as undated
        return None
    return None if frequency is None else PERIODS_PER_YEAR["daily"] / PERIODS_PER_YEAR[frequency]


def _period_of_day(window: Window) -> Indices:
    assert window.daily is not None
    return np.asarray(window.returns.index.searchsorted(window.daily.index), dtype=np.int64)


def _without_blanks(window: Window, periods: Indices) -> Matrix:
    """A blank is a day without a move. The last blank of a period takes whatever move the days lack."""
    assert window.daily is not None
    days = window.daily.to_numpy(dtype=float, na_value=np.nan, copy=True)
    blank_days, assets = np.nonzero(np.isnan(days))
    if not len(blank_days):
        return days
    days[blank_days, assets] = 0.0
    last_blank = np.full(window.returns.shape, -1)
    np.maximum.at(last_blank, (periods[blank_days], assets), blank_days)
    grown = _grown(days, periods, len(window.returns))
    short = np.nonzero((last_blank >= 0) & (grown > 0))
    days[last_blank[short], short[1]] = (1 + window.returns.to_numpy()[short]) / grown[short] - 1
    return days


def _grown(days: Matrix, periods: Indices, count: int) -> Matrix:
    """What 1 grows to in each of ``count`` periods."""
    grown = np.ones((count, days.shape[1]))
    np.multiply.at(grown, periods, 1 + days)
    return grown
