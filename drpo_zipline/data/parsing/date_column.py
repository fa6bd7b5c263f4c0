"""Which column of a grid holds the dates."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from drpo_zipline.data.files.cells import Grid, spread
from drpo_zipline.data.parsing.date_spellings import PLAIN_NUMBER, is_unmistakable_date, spell_date
from drpo_zipline.data.parsing.numeric_dates import are_time_stamps, respell_dates
from drpo_zipline.data.parsing.selection import locate
from drpo_zipline.data.read_options import ReadOptions
from drpo_zipline.data.vocabulary import role_of

EDGE = 20  # dates, headings and titles are found within this many columns or rows of an edge
_MOST_SEARCHED_WHOLE = 150  # the widest exports of the research databases have about 100 columns


class _Evidence(NamedTuple):
    """What speaks for a column, weightiest first."""

    mostly_dates: bool
    varies: bool
    gives_days: bool
    named_date: bool
    named_time: bool
    dates: int
    variety: int


def edges(count: int) -> list[int]:
    """The places near either end of ``count`` columns."""
    return sorted({*range(min(count, EDGE)), *range(max(0, count - EDGE), count)})


def find_date_column(grid: Grid, used: np.ndarray, options: ReadOptions) -> int | None:
    """The column that ``--columns`` names, or else the one with the best evidence in the ``used`` rows."""
    if wanted := dict(options.columns).get("date"):
        return locate(grid, used[:EDGE], wanted)
    width = len(grid.columns)
    columns = list(range(width)) if width <= _MOST_SEARCHED_WHOLE else edges(width)
    taken = {locate(grid, used[:EDGE], heading, required=False) for _, heading in options.columns}
    sample = grid.rows(np.union1d(used[:EDGE], spread(used, 30)), columns)
    ranked = [
        (evidence, -column)
        for column, cells in zip(columns, zip(*sample, strict=True), strict=True)
        if column not in taken and (evidence := _evidence(cells, column, options.date_order))
    ]
    return -max(ranked)[1] if ranked else None


def _evidence(cells: tuple[str, ...], column: int, order: str | None) -> _Evidence | None:
    roles = {role_of(cell) for cell in cells if cell[:1].isalpha() or "<" in cell}
    named = bool(roles & {"date", "time"})
    numbers = [cell for cell in cells if PLAIN_NUMBER.fullmatch(cell)]
    if not named and roles & {"id", "asset", "volume", "other"} and len(numbers) > len(cells) / 2:
        return None  # a code such as 200012 only looks like a month
    if named or column == 0 or are_time_stamps(numbers):
        spellings = respell_dates(dict.fromkeys(numbers), order)
        trusted = named or are_time_stamps(numbers) or _counts_time(numbers, spellings)
    else:
        spellings, trusted = {}, False
    is_date = spell_date if trusted else is_unmistakable_date
    plain = {cell for cell in numbers if not (trusted and cell in spellings) and not is_date(cell)}
    dates = [cell for cell in cells if cell not in plain and (cell in spellings or spell_date(cell))]
    if len(dates) <= sum(cell in plain for cell in cells):
        return None
    return _Evidence(
        mostly_dates=len(dates) > len(cells) / 4,
        varies=named or len(set(dates)) > 1,
        gives_days=any(len(cell) > 4 for cell in dates) and (named or not set(dates) <= set(numbers)),
        named_date="date" in roles,
        named_time=named,
        dates=len(dates),
        variety=0 if named else len(set(dates)),
    )


def _counts_time(numbers: list[str], spellings: dict[str, str]) -> bool:
    """Recognise years, spreadsheet day numbers and the like: whole numbers that only move one way."""
    if len(numbers) < 10 or not all(
        cell in spellings or (cell.isdigit() and spell_date(cell)) for cell in numbers
    ):
        return False
    return {np.sign(float(later) - float(earlier)) for earlier, later in pairwise(numbers)} in ({1}, {-1})
