"""Dates and times that are written as bare numbers, which only their whole column can explain.

201001 is January 2010 among months, and 1 October 2020 among days. 86400000 is a day in 1970 or in 1972,
according to the unit of its neighbours. Such cells are respelled in a form that needs no neighbours.
"""

import datetime
import re
from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

_WHOLE = re.compile(r"-?[0-9]{1,19}(\.0+)?")
_DAY_AND_TIME = re.compile(
    r"((?:19|20)\d\d)(0[1-9]|1[0-2])([0-2]\d|3[01])([01]\d|2[0-3])([0-5]\d)?([0-5]\d)?"
)
_UNITS_PER_SECOND = (1, 10**3, 10**6, 10**9)
_LATEST_SECOND = 5 * 10**9  # the year 2128; before 1970, it is 1811
_SECOND_OF_1990 = 631_152_000
_SMALLEST_STAMP = 10**8  # more than any date of eight digits
_SHORT_FORMATS = {"ymd": "%y%m%d", "dmy": "%d%m%y", "mdy": "%m%d%y"}
_YEAR = 360
_ENOUGH_STAMPS = 6


def respell_dates(cells: Iterable[str], order: str | None) -> dict[str, str]:
    """New spellings for those of a column's different cells, given in the file's order, that need one."""
    numbers = {cell: cell.partition(".")[0] for cell in cells if _WHOLE.fullmatch(cell)}
    digits = list(numbers.values())
    if not digits:
        return {}
    spellings = _days_and_times(digits) or _unix_times(digits) or _six_digit_days(digits, order)
    return dict(zip(numbers, spellings, strict=True)) if spellings else {}


def respell_times(cells: Sequence[str]) -> dict[str, str] | None:
    """Turn 93000, 0930 or 9 into clock times; None if the cells are not all such times."""
    written = [cell for cell in cells if cell]
    if not written or not all(re.fullmatch("[0-9]{1,6}", cell) for cell in written):
        return None
    longest = max(map(len, written))
    padded = [cell.zfill(longest + longest % 2).ljust(6, "0") for cell in written]
    if not all(re.fullmatch(r"([01]\d|2[0-3])[0-5]\d[0-5]\d", cell) for cell in padded):
        return None
    return {cell: f"{full[:2]}:{full[2:4]}:{full[4:]}" for cell, full in zip(written, padded, strict=True)}


def are_time_stamps(cells: Iterable[str]) -> bool:
    """Tell Unix times without a heading: they are large, and whole minutes apart, as no amounts are."""
    digits = list({cell.partition(".")[0] for cell in cells if _WHOLE.fullmatch(cell)})
    if len(digits) < 3:
        return False
    numbers = sorted(map(int, digits))
    unit = _unit(numbers)
    if unit is None:
        return False
    if max(map(abs, numbers)) < _SMALLEST_STAMP:  # seconds within three years of 1970, or else amounts
        return len(numbers) >= _ENOUGH_STAMPS and _are_apart_by(numbers, 3600)
    return _are_apart_by(numbers, 60 * unit) or bool(_days_and_times(digits))


def _are_apart_by(numbers: list[int], step: int) -> bool:
    return all((number - numbers[0]) % step == 0 for number in numbers)


def _days_and_times(digits: list[str]) -> list[str]:
    """202401310930, with or without minutes and seconds."""
    found = [parts for cell in digits if (parts := _DAY_AND_TIME.fullmatch(cell))]
    return ["{}-{}-{} {}:{}:{}".format(*parts.groups("00")) for parts in found] * (len(found) == len(digits))


def _unit(numbers: list[int]) -> int | None:
    largest = max(map(abs, numbers))
    possible = [unit for unit in _UNITS_PER_SECOND if largest < _LATEST_SECOND * unit]
    # Near 1970 the size says little, but bars are still whole hours apart.
    on_the_hour = [unit for unit in possible if len(numbers) > 2 and _are_apart_by(numbers, 3600 * unit)]
    return max(on_the_hour) if on_the_hour else min(possible, default=None)


def _unix_times(digits: list[str]) -> list[str]:
    numbers = list(map(int, digits))
    unit = _unit(numbers)
    on_half_hours = len(numbers) > 2 and _are_apart_by(numbers, 1800) and len(set(numbers)) > 2
    if unit is None or not (max(map(abs, numbers)) >= _SMALLEST_STAMP or on_half_hours):
        return []
    if all(number >= _SECOND_OF_1990 * (_unit([number]) or 1) for number in numbers):
        return []  # each shows its own unit, and exchanges have changed theirs within a series
    seconds = np.array([number // unit for number in numbers], dtype="datetime64[s]")
    return list(np.datetime_as_string(seconds))


def _six_digit_days(digits: list[str], order: str | None) -> list[str]:
    """YYMMDD and its rearrangements, unless the cells are months."""
    if max(map(len, digits)) != 6 or min(map(len, digits)) < 3:
        return []
    padded = pd.Index([cell.zfill(6) for cell in digits])
    parsed = {
        name: pd.to_datetime(padded, format=form, errors="coerce") for name, form in _SHORT_FORMATS.items()
    }
    readings = {name: _in_the_past(days) for name, days in parsed.items() if not days.hasnans}
    if not readings or _are_months(padded, readings.get("ymd")):
        return []
    if order is None and (days := _likeliest(list(readings.values()))) is not None:
        return list(days.strftime("%Y-%m-%d"))
    return [f"{cell[:2]}-{cell[2:4]}-{cell[4:]}" for cell in padded]


def _in_the_past(days: pd.DatetimeIndex) -> pd.DatetimeIndex:
    return days.where(days.year <= datetime.date.today().year + 1, days - pd.DateOffset(years=100))


def _are_months(cells: pd.Index, as_days: pd.DatetimeIndex | None) -> bool:
    years, months = np.divmod(cells.astype(int).to_numpy(), 100)
    if not ((years >= 1600) & (years <= 2200) & (months >= 1) & (months <= 12)).all():
        return False
    steps = set(np.diff(np.unique(years * 12 + months)))
    if as_days is None or len(steps) <= 1:
        return True
    # Months would be unevenly spaced. Those are days if they lie far ahead, or skip just the weekends.
    on_weekdays = len(cells) >= 5 and (as_days.dayofweek < 5).all()
    return not (years.max() > datetime.date.today().year + 1 or on_weekdays)


def _likeliest(readings: list[pd.DatetimeIndex]) -> pd.DatetimeIndex | None:
    """The one reading that is in order and does not leap a year from row to row, if there is one."""
    if len(readings[0]) > 2:
        close = [
            days for days in readings if np.median(np.diff(days.sort_values())) < np.timedelta64(_YEAR, "D")
        ]
        readings = close or readings
    ordered = [days for days in readings if days.is_monotonic_increasing or days.is_monotonic_decreasing]
    return ordered[0] if len(ordered) == 1 else None
