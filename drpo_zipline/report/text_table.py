"""A table of finished text. The terminal draws it through rich, and the page through a template."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import pandas as pd
from rich import box
from rich.cells import cell_len
from rich.console import Console, ConsoleOptions, RenderResult
from rich.table import Table
from rich.text import Text

_GUTTER = 2


@dataclass(frozen=True, kw_only=True)
class Grid:
    """Rows of cells under ``headers``. The first column names the row.

    ``worded`` holds the positions of the columns of words, which are set flush left and may wrap.
    """

    title: str
    headers: Sequence[str] = ()
    rows: Sequence[Sequence[str]] = ()
    caption: str = ""
    worded: Sequence[int] = (0,)

    def __rich_console__(self, console: Console, options: ConsoleOptions) -> RenderResult:
        # Text is never read as markup or emoji codes, whereas a plain string would be.
        yield Text(self.title, style="bold")
        if self.rows:
            yield from (self._table(block, options.max_width) for block in self._blocks(options.max_width))
        if self.caption:
            yield Text(self.caption, style="dim")

    def _width(self, column: int, available: int) -> int:
        lines = [*self.headers[column].splitlines(), *(row[column] for row in self.rows)]
        widest = max(map(cell_len, lines))
        return min(widest, available * 2 // 5) if column in self.worded else widest

    def _blocks(self, available: int) -> Iterator[list[int]]:
        """Share the columns among tables that fit, so that no figure is ever cut short."""
        block = [0]
        for column in range(1, len(self.headers)):
            needed = sum(self._width(kept, available) + _GUTTER for kept in (*block, column)) - _GUTTER
            if needed > available and len(block) > 1:
                yield block
                block = [0]
            block.append(column)
        yield block

    def _table(self, block: list[int], available: int) -> Table:
        table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 0, 0, 1))
        for column in block:
            table.add_column(
                Text(self.headers[column]),
                justify="left" if column in self.worded else "right",
                overflow="fold",
                max_width=self._width(column, available),
            )
        for row in self.rows:
            table.add_row(*(Text(row[column]) for column in block))
        return table


def index_as_columns(frame: pd.DataFrame) -> pd.DataFrame:
    """``frame`` with its index as leading columns, unless the index merely counts the rows."""
    if frame.index.name is None and frame.index.equals(pd.RangeIndex(len(frame))):
        return frame
    return frame.reset_index(names=[name or "" for name in frame.index.names], allow_duplicates=True)
