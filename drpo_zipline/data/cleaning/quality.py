"""Cleaning of empty rows and columns, and notices about values that deserve a second look."""

from dataclasses import replace

import numpy as np
import pandas as pd

from drpo_zipline.data.eligibility import first_cell
from drpo_zipline.data.frequency import LONGEST_HOLIDAY, PERIODS_PER_YEAR
from drpo_zipline.data.notes import Notes
from drpo_zipline.data.parsing.panel import Panel
from drpo_zipline.errors import DataError
from drpo_zipline.messages import counted, listed, row_name, shown

_LARGE_MOVE = 1.25
_ORDINARY_MOVES = 10  # a suspect move is also this many times the asset's median move
_SPLIT_LIKE_MOVE = 1.8


def drop_empty(panel: Panel, notes: Notes) -> Panel:
    """Remove the assets and rows that hold no value."""
    known = ~np.isnan(panel.fields["values"])
    assets, rows = known.any(axis=0), known.any(axis=1)
    if not assets.any():
        raise DataError("Every value is missing. Check the file.")
    if assets.all() and rows.all():
        return panel
    names = np.array(panel.assets, dtype=object)
    if not assets.all():
        notes.remarks.append(
            f"left out {counted((~assets).sum(), 'asset')} with no values: {listed(names[~assets])}"
        )
    if not rows.all():
        notes.remarks.append(f"left out {counted((~rows).sum(), 'row')} with no values")
    fields = {name: array[np.ix_(rows, assets)] for name, array in panel.fields.items()}
    return replace(
        panel,
        days=None if panel.days is None else panel.days[rows],
        assets=list(names[assets]),
        fields=fields,
    )


def without_zero_prices(panel: Panel, notes: Notes) -> Panel:
    """Read a price of zero, which vendors write for "no quote", as missing."""
    fields = dict(panel.fields)
    for name in sorted({"values", "adjusted"} & fields.keys()):
        if (zero := fields[name] == 0).any():
            first = first_cell(panel.frame(fields[name]), zero)
            notes.notices.append(f"Read {counted(zero.sum(), 'price')} of zero as missing, first {first}.")
            fields[name] = np.where(zero, np.nan, fields[name])
    return replace(panel, fields=fields)


def note_gaps(values: pd.DataFrame, kind: str, frequency: str | None, notes: Notes) -> None:
    """Count late starts, early ends and missing values between them, and name long breaks in the dates."""
    known = ~np.isnan(values.to_numpy())
    first, last = known.argmax(axis=0), len(known) - 1 - known[::-1].argmax(axis=0)
    gaps = last - first + 1 - known.sum(axis=0)
    for count, what in (
        ((first > 0).sum(), "starting late"),
        ((last < len(known) - 1).sum(), "ending early"),
    ):
        if count:
            notes.remarks.append(f"{counted(count, 'asset')} {what}")
    if gaps.any():
        names = listed(values.columns[gaps > 0])
        bridged = f"A price is carried over gaps of up to {LONGEST_HOLIDAY.days} days; beyond that, an"
        notes.notices.append(
            f"There are gaps of {counted(gaps.sum(), 'value')} in all, in {names}. "
            f"{bridged if kind == 'prices' and frequency else 'An'} asset is left out of windows with a gap."
        )
    if frequency is not None:
        periods = np.diff(values.index.values) / np.timedelta64(1, "D") * PERIODS_PER_YEAR[frequency] / 365
        if (breaks := np.flatnonzero(periods > {"daily": 10, "weekly": 2.5}.get(frequency, 1.6))).size:
            spans = (
                f"{row_name(values.index[at])} to {row_name(values.index[at + 1])}" for at in breaks.tolist()
            )
            notes.notices.append(
                f"The {frequency} dates have {counted(len(breaks), 'break')}: {listed(spans, 3)}."
            )


def note_suspect_moves(values: pd.DataFrame, kind: str, notes: Notes) -> None:
    """Name spikes that reverse at once, and moves the size of a split. They are kept: some are real."""
    array, dates = values.to_numpy(), values.index[1:] if kind == "prices" else values.index
    growth = array[1:] / array[:-1] if kind == "prices" else 1 + array
    spikes, jumps = [], []
    for column in np.flatnonzero(((growth > _LARGE_MOVE) | (growth < 1 / _LARGE_MOVE)).any(axis=0)).tolist():
        moves = np.log(np.maximum(growth[:, column], 1e-9))
        sizes = np.abs(moves)
        large = sizes > max(np.log(_LARGE_MOVE), _ORDINARY_MOVES * np.median(sizes[~np.isnan(sizes)]))
        reverses = large & np.r_[np.abs(moves[:-1] + moves[1:]) < sizes[:-1] / 4, False]
        stays = large & (sizes > np.log(_SPLIT_LIKE_MOVE)) & ~reverses & ~np.r_[False, reverses[:-1]]
        spikes += [(sizes[row], row, column) for row in np.flatnonzero(reverses).tolist()]
        jumps += [(sizes[row], row, column) for row in np.flatnonzero(stays).tolist()]
    for found, noun, doubt in (
        (spikes, "spike", "reversed in the next period, which may be bad ticks"),
        (jumps, "move", "large enough to be unadjusted splits"),
    ):
        if found:
            names = (
                f"{shown(values.columns[column])} at {row_name(dates[row])} ({growth[row, column] - 1:+.0%})"
                for _, row, column in sorted(found, reverse=True)
            )
            notes.notices.append(f"Kept {counted(len(found), noun)} {doubt}: {listed(names)}.")
