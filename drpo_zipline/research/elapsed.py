"""The time that a run's returns cover. Its first and last period may be only part of one."""

from typing import Any

import numpy as np
import pandas as pd

from drpo_zipline.arrays import Vector
from drpo_zipline.data.frequency import PERIODS_PER_YEAR

YEAR = pd.Timedelta(days=365.25)
# Holidays shorten a whole period by less than this: a week that ends on Thursday has 6 days of 7.
_LEAST_WHOLE_SHARE = 0.8


def first_start(dates: pd.Index, decided: pd.Timestamp | int | None = None) -> Any:
    """When the first of these returns began: on the day it was ``decided``, or else a step earlier."""
    if not len(dates):
        return decided
    if decided is not None and decided < dates[0]:
        return decided
    if len(dates) > 1:
        return dates[0] - (dates[1] - dates[0])
    return dates[0] - (pd.Timedelta(days=1) if isinstance(dates, pd.DatetimeIndex) else 1)


def period_shares(dates: pd.Index, start: pd.Timestamp | int, frequency: str) -> Vector:
    """How much of a period each return covers, given their ``dates`` and the ``start`` of the first."""
    shares = np.ones(len(dates))
    if frequency == "daily" or not isinstance(dates, pd.DatetimeIndex):
        return shares
    lengths = (dates - dates.insert(0, start)[:-1]) / (YEAR / PERIODS_PER_YEAR[frequency])
    for end in (0, -1):
        if lengths[end] < _LEAST_WHOLE_SHARE:
            shares[end] = lengths[end]
    return shares
