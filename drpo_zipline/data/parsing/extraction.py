"""From a table of text to a panel of numbers."""

import re
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from drpo_zipline.data import limits
from drpo_zipline.data.notes import Notes
from drpo_zipline.data.parsing.dates import Dates, parse_dates
from drpo_zipline.data.parsing.layouts import Layout, find_layout
from drpo_zipline.data.parsing.numbers import find_decimal, looks_like_number, parse_numbers
from drpo_zipline.data.parsing.panel import Fields, Panel, arrange
from drpo_zipline.data.parsing.table_finder import Table
from drpo_zipline.data.read_options import ReadOptions
from drpo_zipline.errors import DataError
from drpo_zipline.messages import counted, listed, shown

_RATIO = re.compile(r"([0-9]{1,9}(?:\.[0-9]+)?) ?(?:[:/]|-?for-?) ?([1-9][0-9]{0,8}(?:\.[0-9]+)?)")


def extract_panel(table: Table, name: str, options: ReadOptions, notes: Notes) -> Panel:
    """Read one table. ``name`` is given to the asset of a table that holds only one."""
    layout = find_layout(table, name, options, notes)
    assets, owners = list(layout.columns["values"]), None
    limits.require_shape(1, len(assets))
    _check_row_widths(table, layout, notes)
    _note_other_lines(table, layout, notes)
    if table.date_column is not None:
        dates, stamps = _dates(table, table.date_column, layout.time_column, options.date_order)
        notes.remarks.extend(dates.remarks)
        if layout.asset_column is not None:
            assets, owners = _owners(table, layout.asset_column, stamps)
        limits.require_shape(len(np.unique(dates.days)), len(assets))
    fields, stated = _numbers(table, layout, options, notes)
    if layout.stated is None and layout.asset_column is None and options.kind is None:
        _refuse_unnamed_bars(fields["values"], assets)
    if table.date_column is None:
        panel = Panel(None, assets, fields)
    else:
        panel = arrange(dates, stamps, assets, owners, fields, notes)
    adjusted = layout.from_yfinance and panel.bars_per_day < 2  # Yahoo leaves intraday bars as traded
    return replace(panel, stated=stated, from_yfinance=frozenset(assets if adjusted else ()))


def _check_row_widths(table: Table, layout: Layout, notes: Notes) -> None:
    """Some programs drop empty cells at the end of rows. A lone short or long row has shifted values."""
    widths = table.grid.widths[table.rows]
    needed = 1 + max(max(columns.values()) for columns in layout.columns.values())
    if layout.heading.rows:
        named = max(table.grid.widths[row] for row in layout.heading.rows)
        if widths.max() < needed:
            raise DataError(
                "The heading has more cells than any row. Put quotes around names that hold the delimiter."
            )
        for column in range(named, len(table.grid.columns)):
            cells = pc.utf8_trim_whitespace(table.grid.block(table.rows, [column]))
            at = pc.index(pc.not_equal(cells, ""), True).as_py()
            if at >= 0 and not layout.heading.labels.get(column):
                raise DataError(
                    f"Line {table.rows[at] + 1} has more cells than the heading. "
                    "Put quotes around numbers and names that hold the delimiter."
                )
    short = widths < needed
    lone = short & ~np.r_[False, short[:-1]] & ~np.r_[short[1:], False]
    if lone.any() and lone.sum() == short.sum():
        at = np.argmax(lone)
        raise DataError(
            f"Line {table.rows[at] + 1} has {counted(widths[at], 'cell')} where others have {widths.max()}, "
            "so the file may be cut short. Complete or delete that line."
        )
    if short.any():
        notes.notices.append(
            f"{counted(short.sum(), 'line')} end early, from line {table.rows[np.argmax(short)] + 1}. "
            "Their last columns were read as missing."
        )


def _note_other_lines(table: Table, layout: Layout, notes: Notes) -> None:
    others = {
        row: line for row, line in (table.above | table.below).items() if row not in layout.heading.rows
    }
    if others:
        notes.remarks.append(f"left out {counted(len(others), 'line')} of titles or notes")
    last_heading = max(layout.heading.rows, default=-1)
    for row, line in others.items():
        if row > last_heading and any(map(looks_like_number, line)):
            text = shown(" ".join(filter(None, line)))
            notes.notices.append(f"Line {row + 1} holds numbers but no date, and was left out: {text}")


def _dates(table: Table, column: int, time_column: int | None, order: str | None) -> tuple[Dates, np.ndarray]:
    cells, stamps = table.grid.distinct(column, table.rows)
    if time_column is not None:
        times, time_of_row = table.grid.distinct(time_column, table.rows)
        pairs, stamps = np.unique(stamps.astype(np.int64) * len(times) + time_of_row, return_inverse=True)
        limits.require_within(len(pairs), limits.MAX_TIMES, "different dates and times")
        cells = [f"{cells[pair // len(times)]} {times[pair % len(times)]}" for pair in pairs]
    lines = np.empty(len(cells), dtype=np.int64)
    lines[stamps[::-1]] = table.rows[::-1] + 1
    return parse_dates(cells, lines, order), stamps


def _owners(table: Table, column: int, stamps: np.ndarray) -> tuple[list[str], np.ndarray]:
    """Name each row's asset. Spellings that differ in case are one asset, unless they share a date."""
    names, codes = table.grid.distinct(column, table.rows)
    limits.require_shape(1, len(names))
    if "" in names:
        line = table.rows[np.argmax(codes == names.index(""))] + 1
        raise DataError(f"Line {line} names no asset in column {column + 1}. Fill it in, or delete the line.")
    spellings: dict[str, list[int]] = {}
    for code, name in enumerate(names):
        spellings.setdefault(name.casefold(), []).append(code)
    for group in (group for group in spellings.values() if len(group) > 1):
        dates = stamps[np.isin(codes, group)]
        if len(np.unique(dates)) == len(dates):
            usual = names[max(group, key=lambda code: np.count_nonzero(codes == code))]
            names = [usual if code in group else name for code, name in enumerate(names)]
    assets = sorted(set(names))
    places = {asset: place for place, asset in enumerate(assets)}
    return assets, np.array([places[name] for name in names])[codes]


def _numbers(table: Table, layout: Layout, options: ReadOptions, notes: Notes) -> tuple[Fields, str | None]:
    """Parse every field, and say which kind the heading or the percent signs state."""
    assets, decimal = list(layout.columns["values"]), options.decimal
    grid = table.grid
    if "splits" in layout.columns:
        splits = set(layout.columns["splits"].values())
        grid = replace(
            grid, columns=[_divided(c) if at in splits else c for at, c in enumerate(grid.columns)]
        )
    if decimal is None:
        # Columns that are not read, such as a daily change, can still show the decimal mark.
        witnesses = layout.heading.labels.keys() - {layout.asset_column, layout.time_column}
        decimal, notices = find_decimal(grid, table.rows, sorted(witnesses))
        notes.notices.extend(notices)
    if decimal == "comma":
        notes.remarks.append("decimal commas")
    fields, stated = {}, layout.stated
    for field, columns in layout.columns.items():
        present = [place for place, asset in enumerate(assets) if asset in columns]
        parsed = parse_numbers(grid, table.rows, [columns[assets[place]] for place in present], decimal)
        fields[field] = parsed.values
        if len(present) < len(assets):
            fields[field] = np.full((len(table.rows), len(assets)), np.nan)
            fields[field][:, present] = parsed.values
        if parsed.percent.any():
            _check_percent_signs(parsed.percent | ~(np.abs(parsed.values) > 0).any(axis=0), field, assets)
            stated = "percent"
    return fields, stated


def _divided(splits: pa.ChunkedArray) -> pa.ChunkedArray:
    """Turn a split written as 2:1, 2/1 or 2-for-1 into its ratio."""
    for cell in splits.unique().drop_null().to_pylist():
        if ratio := _RATIO.fullmatch(cell.strip()):
            splits = pc.if_else(pc.equal(splits, cell), f"{float(ratio[1]) / float(ratio[2]):.16e}", splits)
    return splits


def _check_percent_signs(signed: np.ndarray, field: str, assets: list[str]) -> None:
    if field != "values":
        raise DataError(
            f"The {field} have percent signs, but must be amounts. Correct or delete that column."
        )
    if not signed.all():
        plain = [asset for asset, has_sign in zip(assets, signed, strict=True) if not has_sign]
        raise DataError(
            f"Some columns have percent signs and others do not ({listed(plain)}). "
            "Keep columns of one kind, or name one with --column."
        )


def _refuse_unnamed_bars(values: np.ndarray, assets: list[str]) -> None:
    """Keep one asset's open, high, low and close, under headings we do not know, from passing as four."""
    for first in range(len(assets) - 3 if len(assets) <= 8 else 0):
        bars = values[:, first : first + 4]
        bars = bars[(bars > 0).all(axis=1)]
        if len(bars) < 10:
            continue
        high, low = bars.max(axis=1, keepdims=True), bars.min(axis=1, keepdims=True)
        bounded = min((bars == high).mean(axis=0).max(), (bars == low).mean(axis=0).max()) > 0.98
        overlapping = np.mean((low[1:] <= high[:-1]) & (high[1:] >= low[:-1])) > 0.5
        if (
            bounded
            and overlapping
            and 0 < np.median(high - low) < 4 * np.median(np.abs(np.diff(high, axis=0)))
        ):
            raise DataError(
                f"The columns {listed(assets[first : first + 4])} look like one asset's open, high, low and "
                "close. Name the close with --column or, if they are separate assets, use --kind prices."
            )
