"""The ``benchmark`` that a caller hands to ``allocate``, checked and placed in the window."""

from dataclasses import replace

import pandas as pd

from drpo_zipline.allocators.allocation import asset_name
from drpo_zipline.allocators.cash import cash_column
from drpo_zipline.allocators.daily import complete_days
from drpo_zipline.allocators.input_checks import usable_window
from drpo_zipline.allocators.window import Window
from drpo_zipline.data.eligibility import check_returns
from drpo_zipline.errors import DataError
from drpo_zipline.messages import listed, row_name, shown

_EQUAL_WEIGHT = "equal-weight"


def window_with_benchmark(window: Window, benchmark: object, allocator: object) -> Window:
    """``benchmark`` is a Series of returns, the name of a column, or equal weight."""
    window = replace(window, returns=check_returns(window.returns))
    if isinstance(benchmark, pd.Series):
        return _with_series(window, benchmark)
    if not isinstance(benchmark, str):
        raise DataError(
            f"benchmark must be a Series of returns, the name of a column or {_EQUAL_WEIGHT!r}, "
            f"not {type(benchmark).__name__}."
        )
    columns = {asset_name(asset): asset for asset in window.returns.columns}
    if benchmark in columns:
        column = columns[benchmark]
        days = None if window.daily is None else window.daily[column]
        others = window.of_assets(window.returns.columns.drop(column))
        return replace(others, benchmark=window.returns[column], daily_benchmark=days)
    if benchmark == _EQUAL_WEIGHT:
        return _with_equal_weight(window, allocator)
    raise DataError(
        f"The returns have no column {shown(benchmark)!r} to be the benchmark. Give {_EQUAL_WEIGHT!r}, "
        f"a Series, or one of {listed(columns)}."
    )


def is_finer(benchmark: object, returns: object) -> bool:
    """Whether a Series has more rows than a dated table of ``returns`` within the table's dates."""
    if not (isinstance(benchmark, pd.Series) and isinstance(returns, pd.DataFrame)):
        return False
    dates, ends = benchmark.dropna().index, returns.index
    if not (isinstance(dates, pd.DatetimeIndex) and isinstance(ends, pd.DatetimeIndex)):
        return False
    dates, ends = dates.tz_localize(None), ends.tz_localize(None)
    return bool(((dates >= ends.min()) & (dates <= ends.max())).sum() > len(ends))


def _with_equal_weight(window: Window, allocator: object) -> Window:
    usable, _ = usable_window(window, allocator)
    assets = usable.returns.columns
    members = usable.of_assets(assets[~cash_column(assets, allocator)])
    days = None if members.daily is None else complete_days(members).mean(axis=1)
    return replace(window, benchmark=members.returns.mean(axis=1), daily_benchmark=days)


def _with_series(window: Window, given: pd.Series) -> Window:
    ends = window.returns.index
    if given.index.has_duplicates or not given.index.isin(ends).any():
        raise DataError("The benchmark must be labelled like the rows of the returns, with each date once.")
    given = given.sort_index()
    has_days = is_finer(given, window.returns)
    if window.daily is None:
        if has_days:
            raise DataError(
                "The benchmark has more rows than the returns. "
                "Compound it to their periods, or give daily_returns."
            )
        return replace(window, benchmark=_checked(given.reindex(ends)))
    if not has_days:
        raise DataError("With daily_returns, the benchmark must have a return for each day too.")
    # Its market may trade on days that the assets' does not. Such a day counts towards their next.
    dates = window.daily.index
    own = _checked(given.loc[dates[0] : dates[-1]].dropna())
    days = _compounded(own, dates)
    return replace(window, benchmark=_checked(_compounded(own, ends)), daily_benchmark=days)


def _compounded(returns: pd.Series, ends: pd.Index) -> pd.Series:
    """The return up to each of ``ends`` from the one before; NaN where there is none."""
    grown = (1 + returns).groupby(ends[ends.searchsorted(returns.index)]).prod()
    return grown.reindex(ends) - 1


def _checked(returns: pd.Series) -> pd.Series:
    if (missing := returns.isna()).any():
        raise DataError(
            f"The benchmark has no return for {row_name(missing.idxmax())}. Give it for every period."
        )
    try:
        return check_returns(returns.to_frame("benchmark")).iloc[:, 0].rename(returns.name)
    except DataError as error:
        raise DataError(f"In the benchmark: {error}") from None
