"""What the walk-forward, the studies and the zipline plugin need from an allocator."""

import inspect
from abc import ABC, abstractmethod
from dataclasses import replace
from typing import Protocol, TypeGuard, runtime_checkable

import pandas as pd

from drpo_zipline.allocators.allocation import Allocation
from drpo_zipline.allocators.daily import window_with_daily
from drpo_zipline.allocators.window import Window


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
        ``daily_returns`` is given the days behind the window, or None if the data has none.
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
    ) -> Allocation:
        """Choose weights from ``returns`` (fractions; a row per period and a column per asset).

        ``holdings`` are the current weights by name. Turnover and trading costs are measured from them,
        and the search starts from them. Trading costs are spread over ``holding_periods``.

        ``daily_returns`` are the same returns day by day, for ``covariance="adaptive"`` or ``"factor"``.
        They may have blanks on holidays. Days outside the periods of ``returns`` are not read.
        """
        if daily_returns is None:
            return self._allocate(Window(returns), holdings, holding_periods)
        if self._uses_daily:
            return self._allocate(window_with_daily(returns, daily_returns), holdings, holding_periods)
        allocation = self._allocate(Window(returns), holdings, holding_periods)
        unused = "daily_returns were not used: only the adaptive and the factor covariance read them."
        return replace(allocation, notices=(unused, *allocation.notices))

    @property
    def _uses_daily(self) -> bool:
        """Whether `_allocate` reads ``window.daily``."""
        return False

    @abstractmethod
    def _allocate(self, window: Window, holdings: pd.Series | None, holding_periods: int) -> Allocation:
        """Choose weights for the columns of ``window``, which has not been checked yet."""


def uses_daily(allocator: Allocator) -> bool:
    """Whether it is worth reading daily returns for this allocator's windows."""
    return allocator._uses_daily if _is_ours(allocator) else _takes_daily_returns(allocator)


def allocate_window(
    allocator: Allocator, window: Window, *, holdings: pd.Series | None, holding_periods: int
) -> Allocation:
    """Give an allocator as much of ``window`` as it takes.

    A user's own ``allocate`` is always called, also where it overrides ours in a subclass.
    """
    if _is_ours(allocator):
        return allocator._allocate(window, holdings, holding_periods)
    days = {"daily_returns": window.daily} if _takes_daily_returns(allocator) else {}
    return allocator.allocate(window.returns, holdings=holdings, holding_periods=holding_periods, **days)


def _is_ours(allocator: Allocator) -> TypeGuard[WindowAllocator]:
    inherited = getattr(allocator.allocate, "__func__", None) is WindowAllocator.allocate
    return inherited and isinstance(allocator, WindowAllocator)


def _takes_daily_returns(allocator: Allocator) -> bool:
    return "daily_returns" in inspect.signature(allocator.allocate).parameters
