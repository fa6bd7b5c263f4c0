"""Series that stand side by side, each with its own dates, as Bloomberg and Google Sheets lay them out."""

import re
from collections import Counter
from dataclasses import replace

import numpy as np
import pyarrow as pa

from drpo_zipline.data import limits
from drpo_zipline.data.files.cells import Grid
from drpo_zipline.data.parsing.date_column import EDGE
from drpo_zipline.data.parsing.date_spellings import is_unmistakable_date, spell_date
from drpo_zipline.data.parsing.numbers import is_missing, looks_like_number
from drpo_zipline.data.vocabulary import role_of, simplified
from drpo_zipline.errors import DataError
from drpo_zipline.messages import shown

_MOST_BLOCK_WIDTH = 30

_Key = tuple[str, int]  # a date as written, and how often its block has had it before


def join_blocks(grid: Grid, date_column: int, first_row: int) -> tuple[Grid, int]:
    """Line up the blocks by date, from the ``first_row`` of data on, and say where the first dates are.

    A grid without blocks is returned as it is.
    """
    above = np.arange(max(0, first_row - EDGE), first_row)
    first = _first_dates(grid, date_column, above, first_row)
    near = range(first, min(first + _MOST_BLOCK_WIDTH, len(grid.columns)))
    if len(_block_starts(grid, near, above, first_row)) < 2:  # spares a wide table the full search
        return grid, date_column
    starts = _block_starts(grid, range(first, len(grid.columns)), above, first_row)
    if date_column not in starts:
        return grid, date_column
    blocks = [range(start, end) for start, end in zip(starts, [*starts[1:], len(grid.columns)], strict=True)]
    grid = _with_names_over_values(grid, starts, above)
    dates = [grid.columns[start].slice(first_row) for start in starts]
    if all(column.equals(dates[0]) for column in dates):
        return grid, first
    return _aligned(grid, blocks, first_row), first


def _first_dates(grid: Grid, date_column: int, above: np.ndarray, first_row: int) -> int:
    """The dates that were found are the fullest, and a shorter series may stand before them."""
    *headings, cells = grid.rows(np.append(above[-1:], first_row), range(date_column + 1))
    own = _stem(headings[0][-1]) if headings else ""
    for column, cell in enumerate(cells):
        if _is_whole_date(cell) or (role_of(own) == "date" and _stem(headings[0][column]) == own):
            return column
    return date_column


def _is_whole_date(cell: str) -> bool:
    """A price of 202401 only looks like a month."""
    return len(cell) > 6 and is_unmistakable_date(cell)


def _block_starts(grid: Grid, columns: range, above: np.ndarray, first_row: int) -> list[int]:
    """The date columns, if they are headed alike and only numbers lie between. An ex-date starts no block."""
    top = grid.rows(np.arange(first_row, min(first_row + 3, grid.height)), columns)
    headings = next((line for line in reversed(grid.rows(above, columns)) if any(line)), [""] * len(columns))
    own = _stem(headings[0])
    starts = [0]
    for at in range(1, len(columns) - 1):
        repeated = role_of(own) == "date" and _stem(headings[at]) == own
        is_nameless = _is_blank(headings[at]) or _is_blank(headings[at + 1])
        named_for_asset = role_of(own) != "date" and all(
            "date" in headings[place].lower() for place in (0, at)
        )
        if repeated or ((is_nameless or named_for_asset) and any(_is_whole_date(line[at]) for line in top)):
            starts.append(at)
    others = (
        cells for at, cells in enumerate(zip(*top, strict=True)) if at not in starts and at <= starts[-1] + 1
    )
    only_numbers = all(any(is_missing(cell) or looks_like_number(cell) for cell in cells) for cells in others)
    dates = [(at, line[at]) for line in top for at in starts if _is_whole_date(line[at])]
    if not only_numbers or len(set(dates)) < len(dates) or not (np.diff(starts) > 1).all():
        return []
    return [columns[at] for at in starts]


def _is_blank(heading: str) -> bool:
    return not heading.strip() or heading.startswith("Unnamed: ")


def _stem(heading: str) -> str:
    """pandas tells repeated headings apart as Date, Date.1, Date.2."""
    return simplified(re.sub(r"[._ ]*\d+$", "", heading))


def _with_names_over_values(grid: Grid, starts: list[int], above: np.ndarray) -> Grid:
    """Move a name that stands over a block's dates one column on, to where its values begin."""
    columns, height = list(grid.columns), int(above[-1]) + 1 if len(above) else 0
    for start in starts:
        over_dates, over_values = (columns[at].slice(0, height).to_pylist() for at in (start, start + 1))
        for row in above.tolist():
            name = over_dates[row] or ""
            if not _is_blank(name) and role_of(_stem(name)) != "date" and _is_blank(over_values[row] or ""):
                over_dates[row], over_values[row] = None, name
        for at, cells in ((start, over_dates), (start + 1, over_values)):
            columns[at] = pa.chunked_array([cells, *columns[at].slice(height).chunks], pa.string())
    return replace(grid, columns=columns)


def _aligned(grid: Grid, blocks: list[range], first_row: int) -> Grid:
    rows_by_key = [_rows_by_key(grid, block, first_row) for block in blocks]
    keys = list(dict.fromkeys(key for rows in rows_by_key for key in rows))
    limits.require_grid(first_row + len(keys), len(grid.columns))
    dates = pa.array([date for date, _ in keys], pa.string())
    columns, origins = list(grid.columns), {}
    moved = [range(blocks[0].stop), *blocks[1:]]  # whatever stands before the first dates goes with them
    for block, rows in zip(moved, rows_by_key, strict=True):
        origin = np.array([*range(first_row), *(rows.get(key, -1) for key in keys)])
        wanted = pa.array(origin, mask=origin < 0)
        for column in block:
            columns[column], origins[column] = grid.columns[column].take(wanted), origin
    earliest = {key: row for rows in reversed(rows_by_key) for key, row in rows.items()}
    for column in (block[0] for block in blocks):
        columns[column] = pa.chunked_array([*columns[column].slice(0, first_row).chunks, dates], pa.string())
        origins[column] = np.array([*range(first_row), *map(earliest.__getitem__, keys)])
    widths = np.r_[grid.widths[:first_row], np.full(len(keys), len(columns))]
    widths[:first_row][widths[:first_row] > 1] = len(columns)
    return replace(grid, columns=columns, widths=widths, origins=origins)


def _rows_by_key(grid: Grid, block: range, first_row: int) -> dict[_Key, int]:
    rows = np.arange(first_row, grid.height)
    cells, codes = grid.distinct(block[0], rows)
    dated = np.array([spell_date(cell) is not None for cell in cells])[codes]
    for row, line in zip(rows[~dated], grid.rows(rows[~dated], block), strict=True):
        if any(map(looks_like_number, line[1:])):
            raise DataError(
                f"'{shown(line[0])}' on line {row + 1}, column {block[0] + 1}, is not a date, but numbers "
                "follow it. Write the date like 2024-01-31, or delete those cells."
            )
    seen: Counter[str] = Counter()
    found = {}
    for row, code in zip(rows[dated].tolist(), codes[dated].tolist(), strict=True):
        found[cells[code], seen[cells[code]]] = row
        seen[cells[code]] += 1
    return found
