"""What the walk-forward, the studies and the zipline plugin need from an allocator."""

import inspect
from abc import ABC, abstractmethod
from dataclasses import replace
from typing import Any, Protocol, TypeGuard, runtime_checkable

import pandas as pd

from drpo_zipline.allocators.allocation import Allocation
from drpo_zipline.allocators.cash import require_cash_column
from drpo_zipline.allocators.daily import window_with_daily
from drpo_zipline.allocators.given_benchmark import is_finer, window_with_benchmark
from drpo_zipline.allocators.window import Window
from drpo_zipline.allocators.wrapping import model_setting


@runtime_checkable
class Allocator(Protocol):
    """Anything that turns a window of returns into a portfolio."""

    @property
    def label(self) -> str:
        """The short name that tables and plots show."""

    def allocate(
        self, returns: pd.DataFrame, *, holdings: pd.Series | None = None, holding_periods: int = 52
    ) -> Allocation:
        """Choose weights from ``returns`` (fractions; a row per period and a column per asset).

        ``holdings`` are the current weights by name, and may name assets that ``returns`` lacks.
        Trading costs are spread over ``holding_periods``. An ``allocate`` that also has the keyword
        ``daily_returns`` is given the days behind the window, or None if the data has none. One with the
        keyword ``benchmark`` is given the returns of any benchmark, by day if it gets days.
        """


class WindowAllocator(ABC):
    """The base of this package's allocators, which can use all of a `Window`."""

    def allocate(
        self,
        returns: pd.DataFrame,
        *,
        holdings: pd.Series | None = None,
        holding_periods: int = 52,
        daily_returns: pd.DataFrame | None = None,
        benchmark: pd.Series | str | None = None,
    ) -> Allocation:
        """Choose weights from ``returns`` (fractions; a row per period and a column per asset).

        ``holdings`` are the current weights by name. Turnover and trading costs are measured from them,
        and the search starts from them. Trading costs are spread over ``holding_periods``.

        ``daily_returns`` are the same returns day by day, for ``covariance="adaptive"`` or ``"factor"``.
        They may have blanks on holidays. Days outside the periods of ``returns`` are not read.

        ``benchmark`` is what ``relative=True`` subtracts: a Series of returns, by day if ``daily_returns``
        are used; the name of a column, which is then not bought; or ``"equal-weight"``.
        """
        notices = []
        window = Window(returns)
        if daily_returns is not None and (self._uses_daily or is_finer(benchmark, returns)):
            window = window_with_daily(returns, daily_returns)
        elif daily_returns is not None:
            notices.append(
                "daily_returns were not used: only the adaptive and the factor covariance read them."
            )
        if benchmark is not None:
            window = window_with_benchmark(window, benchmark, self)
            if not is_relative(self):
                notices.append("The benchmark is not subtracted from the returns without relative=True.")
        if isinstance(returns, pd.DataFrame):
            require_cash_column(window.returns.columns, self)
        allocation = self._allocate(window, holdings, holding_periods)
        weights = allocation.weights
        if len(weights) < returns.shape[1]:  # a column was the benchmark
            weights = weights.reindex(returns.columns, fill_value=0.0)
        return replace(allocation, weights=weights, notices=(*notices, *allocation.notices))

    @property
    def _uses_daily(self) -> bool:
        """Whether `_allocate` reads ``window.daily``."""
        return False

    @abstractmethod
    def _allocate(self, window: Window, holdings: pd.Series | None, holding_periods: int) -> Allocation:
        """Choose weights for the columns of ``window``, which has not been checked yet."""


def uses_daily(allocator: Allocator) -> bool:
    """Whether it is worth reading daily returns for this allocator's windows."""
    return allocator._uses_daily if _is_ours(allocator) else _takes(allocator, "daily_returns")


def is_relative(allocator: object) -> bool:
    """Whether the allocator, or the one that it wraps, needs a benchmark in its windows."""
    return model_setting(allocator, "relative") is True


def allocate_window(
    allocator: Allocator, window: Window, *, holdings: pd.Series | None, holding_periods: int
) -> Allocation:
    """Give an allocator as much of ``window`` as it takes.

    A user's own ``allocate`` is always called, also where it overrides ours in a subclass.
    """
    if _is_ours(allocator):
        return allocator._allocate(window, holdings, holding_periods)
    by_day = _takes(allocator, "daily_returns") and window.daily is not None
    offered: dict[str, Any] = {"daily_returns": window.daily}
    if (benchmark := window.daily_benchmark if by_day else window.benchmark) is not None:
        offered["benchmark"] = benchmark
    taken = {name: value for name, value in offered.items() if _takes(allocator, name)}
    return allocator.allocate(window.returns, holdings=holdings, holding_periods=holding_periods, **taken)


def _is_ours(allocator: Allocator) -> TypeGuard[WindowAllocator]:
    inherited = getattr(allocator.allocate, "__func__", None) is WindowAllocator.allocate
    return inherited and isinstance(allocator, WindowAllocator)


def _takes(allocator: Allocator, keyword: str) -> bool:
    return keyword in inspect.signature(allocator.allocate).parameters
