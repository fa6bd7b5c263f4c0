"""A file's cells as text, before anything is known about what they mean."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from drpo_zipline.data import limits
from drpo_zipline.data.vocabulary import clean_name


@dataclass(frozen=True, eq=False)
class Grid:
    """Row ``i`` is line ``i + 1`` of the file or sheet. An empty cell is null.

    ``widths`` counts the cells that each line really had, and ``delimiter`` is None for typed formats.
    For a column whose cells were moved, ``origins`` holds the row from which each came.
    """

    columns: list[pa.ChunkedArray]
    widths: np.ndarray
    title: str = ""
    delimiter: str | None = None
    origins: dict[int, np.ndarray] = field(default_factory=dict)

    @classmethod
    def from_rows(cls, rows: Sequence[Sequence[str | None]], title: str = "") -> "Grid":
        """Build a grid from rows of any lengths."""
        width = max(map(len, rows), default=0)
        limits.require_grid(len(rows), width)
        columns = [
            pa.chunked_array([[row[at] or None if at < len(row) else None for row in rows]], pa.string())
            for at in range(width)
        ]
        return cls(columns, np.full(len(rows), width), title)

    @property
    def height(self) -> int:
        """The number of rows."""
        return len(self.widths)

    def lines(self, rows: np.ndarray, column: int) -> np.ndarray:
        """The numbers of the lines on which these cells stand in the file."""
        return (self.origins[column][rows] if column in self.origins else rows) + 1

    def respelled(self, column: int, spellings: dict[str, str]) -> "Grid":
        """A copy in which some cells of a column, given by their tidy text, are written another way."""
        cells, codes = self.distinct(column)
        written = pa.array([spellings.get(cell, cell) or None for cell in cells], pa.string())
        columns = list(self.columns)
        columns[column] = pa.chunked_array([written.take(codes)])
        return replace(self, columns=columns)

    def block(self, rows: np.ndarray, columns: Sequence[int]) -> pa.ChunkedArray:
        """Return the cells of ascending ``rows``, one column after another."""
        if len(rows) and rows[-1] - rows[0] + 1 == len(rows):  # a slice copies nothing
            first = int(rows[0])
            parts = [self.columns[column].slice(first, len(rows)) for column in columns]
        else:
            wanted = pa.array(rows, pa.int64())
            parts = [self.columns[column].take(wanted) for column in columns]
        return pa.chunked_array([chunk for part in parts for chunk in part.chunks], pa.string())

    def rows(self, rows: np.ndarray, columns: Sequence[int] | None = None) -> list[list[str]]:
        """Return ascending ``rows`` as lists of tidy text."""
        cells = self.block(rows, range(len(self.columns)) if columns is None else columns).to_pylist()
        tidy = [clean_name(cell) if cell else "" for cell in cells]
        return [tidy[row :: len(rows)] for row in range(len(rows))]

    def distinct(self, column: int, rows: np.ndarray | None = None) -> tuple[list[str], np.ndarray]:
        """Return a column's different cells, tidied, and for each row the position of its own among them."""
        cells = self.columns[column] if rows is None else self.block(rows, [column])
        different = cells.unique()
        positions = pc.index_in(cells, different).to_numpy()
        return [clean_name(cell) if cell else "" for cell in different.to_pylist()], positions

    def filled(self) -> np.ndarray:
        """Count the cells that are not empty in each row."""
        counts = np.full(self.height, len(self.columns), dtype=np.int32)
        for column in self.columns:
            if column.null_count:
                counts -= column.is_null().to_numpy()
        return counts

    def transposed(self) -> "Grid":
        """Swap rows and columns."""
        return Grid.from_rows([column.to_pylist() for column in self.columns], self.title)


def spread(rows: np.ndarray, count: int) -> np.ndarray:
    """Pick up to ``count`` evenly spaced rows, as a sample."""
    return rows if len(rows) <= count else rows[np.linspace(0, len(rows) - 1, count).astype(int)]
