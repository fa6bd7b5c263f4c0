"""From a file's bytes to grids: one per sheet of a workbook, and one for text or Parquet."""

import datetime
import io
import re
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa

from drpo_zipline.data import limits
from drpo_zipline.data.files.cells import Grid
from drpo_zipline.data.files.decoding import to_utf8
from drpo_zipline.data.files.delimited import read_delimited
from drpo_zipline.data.files.sources import ZIP_MARK, open_archive
from drpo_zipline.errors import DataError
from drpo_zipline.messages import shown

_PARQUET_MARK = b"PAR1"
_UNSUPPORTED = {
    b"\xd0\xcf\x11\xe0": "an old .xls workbook, or one with a password",
    b"\x80\x04\x95": "a pickle, which is not safe to open",
    b"\x80\x05\x95": "a pickle, which is not safe to open",
    b"%PDF": "a PDF document",
}


@dataclass(frozen=True)
class Document:
    """A file's bytes in a known format; text is UTF-8."""

    content: bytes
    is_text: bool
    notices: tuple[str, ...] = ()

    def grids(self) -> list[Grid]:
        """Split the document into cells."""
        if self.is_text:
            return [read_delimited(self.content)]
        is_workbook = self.content.startswith(ZIP_MARK)
        try:
            return _workbook(self.content) if is_workbook else [_parquet(self.content)]
        except (DataError, MemoryError):
            raise
        except Exception as error:  # both libraries report damage through many unrelated types
            raise DataError(
                f"It cannot be opened as {'an xlsx workbook' if is_workbook else 'Parquet'} "
                f"({shown(error)}). Save it again, or as CSV."
            ) from None


def open_document(content: bytes, encoding: str | None) -> Document:
    """Recognise the format, and decode it if it is text."""
    for mark, what in _UNSUPPORTED.items():
        if content.startswith(mark):
            raise DataError(f"It is {what}. Save the table as CSV, xlsx or Parquet.")
    if content.startswith((ZIP_MARK, _PARQUET_MARK)):
        return Document(content, is_text=False)
    text, notices = to_utf8(content, encoding)
    return Document(text, is_text=True, notices=notices)


def _workbook(content: bytes) -> list[Grid]:
    import openpyxl  # slow to import, and needed for this format alone

    open_archive(content)
    grids = []
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about styles and extensions, which do not affect values
        for sheet in openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True).worksheets:
            if sheet.sheet_state == "visible":
                sheet.reset_dimensions()  # some programs record them wrongly
                rows = []
                for row in sheet.iter_rows():
                    rows.append([_cell_text(cell) for cell in row])
                    limits.require_grid(len(rows), max(len(row), 1))
                grids.append(Grid.from_rows(rows, sheet.title))
    return grids


def _cell_text(cell: Any) -> str | None:
    """Spell a cell as it is shown, but in full: 0005 keeps its zeros and a percentage its sign."""
    value = cell.value
    if isinstance(value, datetime.date | datetime.time):
        return value.isoformat()
    if isinstance(value, bool) or not isinstance(value, int | float):
        return None if value is None else str(value)
    shape = cell.number_format or ""
    if "%" in shape:
        quoted = re.search(r'"[^"]*%|\\%', shape)  # a literal sign, which does not scale the value
        return f"{value if quoted else value * 100:.16e}%"
    if value % 1 == 0:
        return str(int(value)).zfill(len(shape) if re.fullmatch("0+", shape) else 0)
    return f"{value:.16e}"  # the exponent shows that this point is no thousands separator


def _parquet(content: bytes) -> Grid:
    from pyarrow import parquet

    file = parquet.ParquetFile(pa.BufferReader(content))
    about = file.metadata
    limits.require_grid(about.num_rows, about.num_columns)
    stored = sum(about.row_group(group).total_byte_size for group in range(about.num_row_groups))
    limits.require_expansion(len(content), max(stored, about.num_rows * about.num_columns))
    table = file.read()
    columns: list[pa.ChunkedArray] = []
    for name, column in zip(table.column_names, table.columns, strict=True):
        if isinstance(column.type, pa.BaseExtensionType):  # pandas periods
            column = pa.chunked_array([column.to_pandas().astype(str)])
        heading = None if name.startswith("__index_level_") else name
        cells = pa.chunked_array([[heading], *column.cast(pa.string()).chunks], pa.string())
        columns.insert(len(columns) if heading else 0, cells)  # pandas stores its index last
    return Grid(columns, np.full(table.num_rows + 1, len(columns)))
