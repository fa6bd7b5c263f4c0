"""Delimited text to a grid: Arrow splits the regular lines, and the csv module the few odd ones."""

import csv
import io
import re
from collections import Counter

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv as arrow_csv

from drpo_zipline.data import limits
from drpo_zipline.data.files.cells import Grid
from drpo_zipline.errors import DataError
from drpo_zipline.messages import shown

_DELIMITERS = "\t;|,"  # the comma comes last, because it also appears inside numbers
_SAMPLE_LINES = 100
_SAMPLE_BYTES = 2**18
_BLOCK_BYTES = 64 * 2**20  # large, because each block costs time per column
_UNCLOSED_QUOTE = "A quotation mark on line {} is never closed. Remove or close it."


def read_delimited(text: bytes) -> Grid:
    """Split UTF-8 text into cells, whatever its delimiter and however ragged its lines."""
    if re.match(rb"\s*(<(!doctype|html|\?xml|table)|\{|\[\s*[\[{])", text[:1000], re.IGNORECASE):
        raise DataError("It is a web page, XML or JSON, not a table. Download or save the data as CSV.")
    sample = _sample(text)
    delimiter = _find_delimiter(sample)
    if delimiter == " ":
        text, delimiter = re.sub(rb" +", b"\t", re.sub(rb"(?m)^ +", b"", text)), "\t"
        sample = _sample(text)
    if any(f'{delimiter} "' in line for line in sample):
        text = re.sub(re.escape(delimiter.encode()) + rb' +"', delimiter.encode() + b'"', text)
        sample = _sample(text)
    widths = Counter(_unquoted(line).count(delimiter) + 1 for line in sample)
    width = max(widths, key=lambda cells: widths[cells] * cells, default=1)
    line_count = text.count(b"\n") + 1
    limits.require_grid(line_count, width)
    odd: dict[int, str] = {}
    try:
        grid = _split(text, delimiter, width, odd) if sample else Grid.from_rows([])
    except (pa.ArrowInvalid, csv.Error) as error:
        limits.require_within(len(odd), limits.MAX_RAGGED_LINES, "or more lines of uneven length")
        raise DataError(
            f"It cannot be split into cells ({shown(error)}). Check its quotation marks."
        ) from None
    if grid.height < line_count - 1:
        _require_closed_quotes(grid, width)
    return grid


def _sample(text: bytes) -> list[str]:
    stream, lines, size = io.BytesIO(text.lstrip()), [], 0
    while line := stream.readline(limits.MAX_LINE_BYTES + 1):
        limits.require_within(len(line), limits.MAX_LINE_BYTES, "bytes or more on one line")
        if not line.isspace():
            lines.append(line.decode().rstrip("\n"))
            size += len(line)
        if len(lines) >= _SAMPLE_LINES or (size > _SAMPLE_BYTES and len(lines) >= 10):
            break
    return lines


def _unquoted(line: str) -> str:
    return re.sub(r'"[^"]*"', "x", line)


def _find_delimiter(sample: list[str]) -> str:
    if sample and (declared := re.fullmatch(r'"?sep=([\t;|,:])"?\s*', sample[0], re.IGNORECASE)):
        return declared[1]
    sample = [line for line in sample if not line.startswith("# ")] or sample  # comments have no cells
    lines = [_unquoted(line[:2000]).strip() for line in sample]
    lines = [re.sub(r"(?<=[,;])\t(?=[^\t]*([,;]|$))", "", line) for line in lines]  # padding, not structure
    lines = [line for line in lines if re.search(r"\d", line)] or lines
    counts = {mark: sum(mark in line for line in lines) for mark in _DELIMITERS}
    most = max(counts.values())
    if most <= len(lines) / 4 and sum(" " in line for line in lines) > 0.75 * len(lines):
        return " "
    return next((mark for mark in _DELIMITERS if counts[mark] > 0.6 * most), ",")


def _split(text: bytes, delimiter: str, width: int, odd: dict[int, str]) -> Grid:
    """Split the text, gathering in ``odd`` the lines that do not have ``width`` cells."""

    def set_aside(row: arrow_csv.InvalidRow) -> str:
        odd[row.number - 1] = row.text
        return "skip" if len(odd) <= limits.MAX_RAGGED_LINES else "error"

    names = [str(column) for column in range(width)]
    table = arrow_csv.read_csv(
        pa.BufferReader(text),
        arrow_csv.ReadOptions(column_names=names, use_threads=False, block_size=_BLOCK_BYTES),
        arrow_csv.ParseOptions(
            delimiter=delimiter,
            ignore_empty_lines=False,
            newlines_in_values=b'"' in text,
            invalid_row_handler=set_aside,
        ),
        arrow_csv.ConvertOptions(
            column_types=dict.fromkeys(names, pa.string()),
            null_values=[""],
            strings_can_be_null=True,
            check_utf8=False,
        ),
    )
    grid = Grid(table.columns, np.full(table.num_rows, width), delimiter=delimiter)
    return _with_odd_lines(grid, odd, delimiter) if odd else grid


def _with_odd_lines(regular: Grid, odd: dict[int, str], delimiter: str) -> Grid:
    """Put the lines with fewer or more cells back in their places."""
    for row, line in odd.items():
        if line.count('"') % 2 and "\n" in line:
            raise DataError(_UNCLOSED_QUOTE.format(row + 1))
    rows = [next(csv.reader([line], delimiter=delimiter), []) for line in odd.values()]
    height, width = regular.height + len(rows), max(len(regular.columns), *map(len, rows))
    limits.require_grid(height, width)
    is_odd = np.zeros(height, dtype=bool)
    is_odd[list(odd)] = True
    order = np.where(is_odd, regular.height + np.cumsum(is_odd), np.cumsum(~is_odd)) - 1
    parts, wanted = (regular, Grid.from_rows(rows)), pa.array(order)
    columns = []
    for column in range(width):
        chunks = [
            part.columns[column].chunks
            if column < len(part.columns)
            else [pa.nulls(part.height, pa.string())]
            for part in parts
        ]
        columns.append(pa.chunked_array(chunks[0] + chunks[1], pa.string()).take(wanted))
    widths = np.concatenate([regular.widths, list(map(len, rows))])[order]
    return Grid(columns, widths, delimiter=delimiter)


def _require_closed_quotes(grid: Grid, width: int) -> None:
    """A heading or a footer may wrap over lines, but a cell that holds whole rows has swallowed them."""
    delimiter = grid.delimiter or ","
    for column in grid.columns:
        wrapped = pc.match_substring_regex(column, rf"\n[^\n]*\d[^\n]*\x{ord(delimiter):02x}")
        for row in np.flatnonzero(wrapped.fill_null(False).to_numpy()).tolist():
            lines = column[row].as_py().split("\n")[1:]
            if any(_is_row(line.split(delimiter), width) for line in lines):
                raise DataError(_UNCLOSED_QUOTE.format(row + 1))


def _is_row(cells: list[str], width: int) -> bool:
    """Tell data from prose, whose commas part many words and seldom a number alone."""
    has_number = any(re.fullmatch(r"[-+\d.,/: ]*\d", cell) for cell in cells)
    return has_number and len(cells) >= width and sum(len(cell.split()) for cell in cells) < 2.5 * len(cells)
