"""Small files about assets, such as holdings or membership, opened with the same tolerance as prices."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from drpo_zipline.data import limits
from drpo_zipline.data.files.cells import Grid
from drpo_zipline.data.files.formats import open_document
from drpo_zipline.data.files.sources import find_sources
from drpo_zipline.errors import DataError
from drpo_zipline.storage.files import PathLike


@dataclass(frozen=True, eq=False)
class Listing:
    """A file's first sheet with content, and its lines by row number, without blanks and # comments."""

    grid: Grid
    lines: dict[int, list[str]]


def open_listing(path: PathLike, encoding: str | None) -> Listing:
    """Open a single file in any format that the reader knows."""
    sources, _ = find_sources(Path(path))
    if len(sources) > 1:
        raise DataError("It holds several files. Give the path of one.")
    for grid in open_document(sources[0].content(), encoding).grids():
        rows = np.flatnonzero(grid.filled())
        limits.require_within(len(rows) * len(grid.columns), limits.MAX_LIST_CELLS, "cells")
        lines = {int(row): line for row, line in zip(rows, grid.rows(rows), strict=True) if any(line)}
        lines = {row: line for row, line in lines.items() if not re.match("#.|```", line[0])}
        if lines:
            return Listing(grid, lines)
    raise DataError("It is empty. Check the path.")
