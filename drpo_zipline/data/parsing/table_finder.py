"""Where the tables of a grid are: which rows hold data, which column holds dates, and what surrounds them."""

import re
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
import pyarrow.compute as pc

from drpo_zipline.data import limits
from drpo_zipline.data.files.cells import Grid, spread
from drpo_zipline.data.parsing.date_spellings import PLAIN_NUMBER, is_unmistakable_date, spell_date
from drpo_zipline.data.parsing.numbers import is_missing, looks_like_number
from drpo_zipline.data.vocabulary import role_of
from drpo_zipline.errors import DataError
from drpo_zipline.messages import shown

_EDGE = 20  # dates, headings and titles are found within this many columns or rows of an edge
_MOST_CELLS_AROUND = 2_000_000

Lines = dict[int, list[str]]


@dataclass(frozen=True, eq=False)
class Table:
    """The data ``rows`` of one table, with the other lines ``above`` it, and among or ``below`` its rows."""

    grid: Grid
    rows: np.ndarray
    date_column: int | None
    above: Lines
    below: Lines

    @property
    def title(self) -> str:
        """The sheet's name and the last line above that holds a single cell of text."""
        singles = ["".join(line) for line in self.above.values() if sum(map(bool, line)) == 1]
        own = [cell for cell in singles[-1:] if role_of(cell) != "date"]
        return " ".join([self.grid.title, *own]).strip()


def find_tables(grid: Grid) -> list[Table]:
    """Split a grid into its tables. Data with a column per date is turned around first."""
    filled = grid.filled()
    used = np.flatnonzero(filled)
    if not used.size:
        return []
    date_column = _find_date_column(grid, used)
    if date_column is None and _has_dates_across(grid, used):
        grid = grid.transposed()
        filled = grid.filled()
        used = np.flatnonzero(filled)
        date_column = _find_date_column(grid, used)
    if date_column is None:
        is_data = _numeric_rows(grid, used)
    else:
        is_dated = _dated_rows(grid, date_column)
        used = np.flatnonzero(filled > is_dated)  # a date alone is an empty row
        is_data = is_dated[used]
    if not is_data.any():
        return []
    others = used[~is_data]
    limits.require_within(len(others) * len(grid.columns), _MOST_CELLS_AROUND, "cells in rows with no date")
    around = {int(row): line for row, line in zip(others, grid.rows(others), strict=True) if any(line)}
    tables = _cut(grid, used[is_data], date_column, around)
    limits.require_within(len(tables), limits.MAX_TABLES, "tables")
    return [_without_numeric_heading(table) for table in tables if _holds_numbers(table)]


def _edges(count: int) -> list[int]:
    return sorted({*range(min(count, _EDGE)), *range(max(0, count - _EDGE), count)})


def _find_date_column(grid: Grid, used: np.ndarray) -> int | None:
    columns = _edges(len(grid.columns))
    sample = grid.rows(np.union1d(used[:_EDGE], spread(used, 30)), columns)
    ranked = []
    for column, cells in zip(columns, zip(*sample, strict=True), strict=True):
        named = any(role_of(cell) in ("date", "time") for cell in cells if cell[:1].isalpha() or "<" in cell)
        numbers = [cell for cell in cells if PLAIN_NUMBER.fullmatch(cell)]
        trusted = named or (column == 0 and _counts_time(numbers))
        plain = {cell for cell in numbers if not (spell_date if trusted else is_unmistakable_date)(cell)}
        dates = sum(cell not in plain and spell_date(cell) is not None for cell in cells)
        if dates > sum(cell in plain for cell in cells):
            ranked.append((dates > len(cells) / 4, named, dates, -column))
    return -max(ranked)[-1] if ranked else None


def _counts_time(numbers: list[str]) -> bool:
    """Recognise years, spreadsheet day numbers and Unix times: whole numbers that only move one way."""
    if len(numbers) < 10 or not all(cell.isdigit() and spell_date(cell) for cell in numbers):
        return False
    return len({np.sign(float(later) - float(earlier)) for earlier, later in pairwise(numbers)}) == 1


def _has_dates_across(grid: Grid, used: np.ndarray) -> bool:
    for line in grid.rows(used[:_EDGE], _edges(len(grid.columns))):
        if sum(map(is_unmistakable_date, line)) >= max(2, len(line) - 2):
            return True
    return False


def _dated_rows(grid: Grid, column: int) -> np.ndarray:
    cells, codes = grid.distinct(column)
    limits.require_within(len(cells), limits.MAX_TIMES, "different dates and times")
    return np.array([spell_date(cell) is not None for cell in cells])[codes]


def _numeric_rows(grid: Grid, used: np.ndarray) -> np.ndarray:
    limits.require_within(len(used), limits.MAX_DATES, "rows with no date")
    numbers, words, written = np.zeros((3, grid.height), dtype=int)
    for column in spread(np.array(_edges(len(grid.columns))), 10):
        cells, codes = grid.distinct(column)
        numeric = np.array([looks_like_number(cell) for cell in cells])
        numbers += numeric[codes]
        words += (~numeric & ~np.array([is_missing(cell) for cell in cells]))[codes]
        written += np.array(list(map(bool, cells)))[codes]
    all_missing = np.maximum.accumulate(numbers > words) & (written > 0)
    return ((numbers >= words) & ((numbers > 0) | all_missing))[used]


def _cut(grid: Grid, rows: np.ndarray, date_column: int | None, around: Lines) -> list[Table]:
    """Start a new table wherever a new heading or title interrupts the data."""
    gaps: dict[int, Lines] = {}
    for row, line in around.items():
        gaps.setdefault(int(np.searchsorted(rows, row)), {})[row] = line
    starts, aboves = [0], [gaps.pop(0, {})]
    belows: list[Lines] = [{}]
    footer = gaps.pop(len(rows), {})
    for position, lines in gaps.items():
        seen = set(map(tuple, aboves[-1].values()))
        news = {row: line for row, line in lines.items() if tuple(line) not in seen}
        if news and any(_is_heading(line, seen, date_column) for line in lines.values()):
            starts.append(position)
            aboves.append(lines)
            belows.append({})
            continue
        for row, line in news.items():
            if any(map(looks_like_number, line)):
                raise _stray_row(row, line, date_column)
        belows[-1].update(news)
    belows[-1].update(footer)
    return [
        Table(grid, part, date_column, above, below)
        for part, above, below in zip(np.split(rows, starts[1:]), aboves, belows, strict=True)
    ]


def _is_heading(line: list[str], earlier: set[tuple[str, ...]], date_column: int | None) -> bool:
    words = sum(not (is_missing(cell) or looks_like_number(cell)) for cell in line)
    if date_column is not None and role_of(line[date_column]) == "date":
        return True
    repeated = tuple(line) in earlier and sum(map(bool, line)) > 1
    return repeated or (
        words >= 2 and not any(map(looks_like_number, line)) and _starts_a_table(line, earlier)
    )


def _starts_a_table(line: list[str], earlier: set[tuple[str, ...]]) -> bool:
    """Tell a heading from a comment that happens to hold the delimiter."""
    return not line[0] or not earlier or any(line[0] == other[0] for other in earlier)


def _stray_row(row: int, line: list[str], date_column: int | None) -> DataError:
    if date_column is None:
        return DataError(f"Line {row + 1} mixes words with numbers, and no column holds dates. Correct it.")
    return DataError(
        f"'{shown(line[date_column])}' on line {row + 1} is not a date, but its row holds numbers. "
        "Write the date like 2024-01-31, or delete the row."
    )


def _holds_numbers(table: Table) -> bool:
    rows = spread(table.rows, 200)
    return any(
        pc.any(pc.match_substring_regex(table.grid.block(rows, [column]), r"\pN")).as_py()
        for column in range(len(table.grid.columns))
        if column != table.date_column
    )


def _without_numeric_heading(table: Table) -> Table:
    """In undated data, take a first row of codes (7203, 6758) or of places (0, 1, 2) for the heading."""
    if table.date_column is not None or len(table.rows) < 3:
        return table
    first, *following = table.grid.rows(table.rows[:5])
    codes = [cell for cell in first[0 if first[0].isdigit() else 1 :] if cell]
    places = [str(place) for place in range(len(codes) + 1)]
    is_codes = all(re.fullmatch(r"\d{4,6}", cell) for cell in codes) and len(set(codes)) == len(codes)
    fractional = all(any(re.search(r"[.,]\d", cell) for cell in line) for line in following)
    named = any(sum(map(bool, line)) >= len(codes) for line in table.above.values())
    if len(codes) > 1 and not named and fractional and (is_codes or codes in (places[:-1], places[1:])):
        return replace(table, rows=table.rows[1:], above={**table.above, int(table.rows[0]): first})
    return table
