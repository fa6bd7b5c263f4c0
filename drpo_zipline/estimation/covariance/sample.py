"""A window as plain arrays, for the estimators that read its days."""

from dataclasses import dataclass

from drpo_zipline.arrays import Indices, Matrix


@dataclass(frozen=True, eq=False)
class Sample:
    """The ``returns`` (T, N) of a window, with the ``days`` behind them and each day's row of ``returns``.

    ``period_days`` is the number of trading days in a period, or None if the rows are undated.
    """

    returns: Matrix
    period_days: float | None = None
    days: Matrix | None = None
    period_of_day: Indices | None = None

    @property
    def is_daily(self) -> bool:
        """Whether there is a row for each day, in ``days`` or in ``returns`` themselves."""
        return self.days is not None or self.period_days == 1
