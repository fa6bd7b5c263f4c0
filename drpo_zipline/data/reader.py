"""The one reader behind every command: files, to tables of text, to a panel of numbers, to market data."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np

from drpo_zipline.data import limits
from drpo_zipline.data.cleaning.adjustments import adjust
from drpo_zipline.data.cleaning.kinds import settle_kind
from drpo_zipline.data.cleaning.quality import drop_empty, note_gaps, note_suspect_moves, without_zero_prices
from drpo_zipline.data.files.formats import Document, open_document
from drpo_zipline.data.files.sources import Source, about, find_sources
from drpo_zipline.data.frequency import infer_frequency
from drpo_zipline.data.market import MarketData, MomentData
from drpo_zipline.data.notes import Notes
from drpo_zipline.data.orlib import looks_like_orlib, read_orlib
from drpo_zipline.data.parsing.extraction import extract_panel
from drpo_zipline.data.parsing.panel import Panel, align_periods, merge
from drpo_zipline.data.parsing.table_finder import Table, find_tables
from drpo_zipline.data.read_options import ReadOptions
from drpo_zipline.data.vocabulary import role_of
from drpo_zipline.errors import DataError
from drpo_zipline.messages import counted, listed, shown
from drpo_zipline.progress import Progress, report_progress
from drpo_zipline.storage.files import PathLike
from drpo_zipline.units import to_fraction

_MOST_NOTES = 12


def read_data(
    path: PathLike,
    *,
    kind: str | None = None,
    date_order: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    table: str | None = None,
    column: str | None = None,
    closes: str | None = None,
) -> MarketData | MomentData:
    """Read prices, returns or OR-Library moments from a file, a folder or a zip archive.

    Everything is detected where that is beyond doubt. Otherwise a `DataError` names the option that
    settles it.

    Parameters
    ----------
    kind : "prices", "returns" (fractions), "percent" or "orlib"
    date_order : "dmy", "mdy" or "ymd"
    decimal : "point" or "comma"
    encoding : the name of a text encoding, such as "cp1252"
    table : the title, or the number from 1, of a sheet or table
    column : the heading of the column that holds the values
    closes : "raw", "split-adjusted" or "adjusted"; what closes include of the file's splits and dividends
    """
    options = ReadOptions(
        kind=kind,
        date_order=date_order,
        decimal=decimal,
        encoding=encoding,
        table=table,
        column=column,
        closes=closes,
    )
    notes = Notes()
    with about(path) as name:
        sources, others = find_sources(Path(path))
        if others:
            notes.remarks.append(f"left out {listed(others)}")
        if len(sources) > 1:
            return _market_data(_read_files(sources, options, notes), name, options, notes)
        document = open_document(sources[0].content(), encoding)
        if kind == "orlib" or (kind is None and looks_like_orlib(document.content)):
            return read_orlib(document.content, name)
        panel = _read_document(document, sources[0].stem, options, notes)
        if panel is None:
            raise DataError("It holds no table of prices or returns. Check the file.")
        del document, sources  # as large as the numbers themselves
        return _market_data(panel, name, options, notes)


def _read_files(sources: list[Source], options: ReadOptions, notes: Notes) -> Panel:
    if options.kind == "orlib":
        raise DataError("OR-Library files are read one at a time. Give the path of one.")
    panels, empty, size = {}, [], 0
    with _reading(len(sources)):
        for done, source in enumerate(sources):
            report_progress(Progress("Reading files", shown(source.name), done, len(sources)))
            own = Notes()
            with about(source.name):
                content = source.content()
                limits.require_within(size := size + len(content), limits.MAX_BYTES, "bytes or more")
                panel = _read_document(open_document(content, options.encoding), source.stem, options, own)
            if panel is None:
                empty.append(source.name)
                continue
            panels[source] = panel
            notes.remarks += own.remarks
            notes.notices += [f"{shown(source.name)}: {notice}" for notice in own.notices]
    if not panels:
        raise DataError("None of its files holds a table of prices or returns. Check the path.")
    if empty:
        notes.notices.insert(0, f"Left out {counted(len(empty), 'file')} with no table: {listed(empty)}.")
    if len({tuple(panel.assets) for panel in panels.values()}) == 1 and _overlap(list(panels.values())):
        panels = {source: replace(panel, assets=[source.stem]) for source, panel in panels.items()}
    return merge({source.name: panel for source, panel in panels.items()})


@contextmanager
def _reading(files: int) -> Iterator[None]:
    try:
        yield
    finally:
        report_progress(Progress("Reading files", done=files, total=files, finished=True))


def _overlap(panels: list[Panel]) -> bool:
    """Tell files of one column that share a heading and their dates: the heading is then no asset's name."""
    days = [panel.days for panel in panels if panel.days is not None and len(panel.assets) == 1]
    return len(days) > 1 and len(np.unique(np.concatenate(days))) < 0.75 * sum(map(len, days))


def _read_document(document: Document, name: str, options: ReadOptions, notes: Notes) -> Panel | None:
    notes.notices += document.notices
    tables = [table for grid in document.grids() for table in find_tables(grid)]
    if not tables:
        return None
    sheets = {table.grid.title: table for table in tables if _holds_bars(table)}
    if options.table is None and len(sheets) == len(tables) > 1:  # a sheet per asset
        return merge({title: extract_panel(table, title, options, notes) for title, table in sheets.items()})
    return extract_panel(_choose_table(tables, options.table, notes), name, options, notes)


def _holds_bars(table: Table) -> bool:
    return any(role_of(cell) in ("close", "adjusted") for line in table.above.values() for cell in line[1:])


def _choose_table(tables: list[Table], wanted: str | None, notes: Notes) -> Table:
    """Take the table asked for, or else the first that is more than a small box of notes."""
    names = [
        f"{number} ({table.title})" if table.title else str(number) for number, table in enumerate(tables, 1)
    ]
    if wanted is None:
        longest = max(len(table.rows) for table in tables)
        chosen = next(at for at, table in enumerate(tables) if len(table.rows) >= longest / 5)
        if len(tables) > 1:
            others = listed(names[:chosen] + names[chosen + 1 :], 10)
            notes.notices.append(f"Read table {shown(names[chosen])}. For another, use --table: {others}.")
    else:
        text, titles = " ".join(wanted.casefold().split()), [table.title.casefold() for table in tables]
        matches = [at for at, title in enumerate(titles) if text in (title, tables[at].grid.title.casefold())]
        matches = matches or [at for at in range(len(tables)) if text == str(at + 1)]
        matches = matches or [at for at, title in enumerate(titles) if text in title]
        if len(matches) != 1:
            raise DataError(f"--table {shown(wanted)} must name exactly one of: {listed(names, 10)}.")
        chosen = matches[0]
    if len(tables) > 1:
        notes.remarks.append(f"table {chosen + 1} of {len(tables)}")
    return tables[chosen]


def _market_data(panel: Panel, source: str, options: ReadOptions, notes: Notes) -> MarketData:
    panel = align_periods(panel)
    values = panel.fields["values"]
    if "adjusted" in panel.fields:
        values = np.where(np.isnan(panel.fields["adjusted"]), values, panel.fields["adjusted"])
    rows = np.flatnonzero(~np.isnan(values).all(axis=1))
    _require_history(len(rows))
    kind = settle_kind(
        panel.frame(values), infer_frequency(panel.index[rows]), panel.stated, options.kind, notes
    )
    bars = None
    if kind == "prices":
        panel, bars = adjust(without_zero_prices(panel, notes), options.closes, notes)
    elif panel.bars_per_day > 1:
        raise DataError("It holds several returns a day. Give prices, or one return per day.")
    else:
        panel = drop_empty(
            replace(panel, fields={"values": to_fraction(values) if kind == "percent" else values}), notes
        )
        notes.remarks.insert(0, "written in percent" if kind == "percent" else "written as fractions")
    frame, frequency = panel.frame(panel.fields["values"]), infer_frequency(panel.index)
    _require_history(len(frame))
    note_gaps(frame, kind, frequency, notes)
    if kind == "prices" or frequency in ("daily", "weekly"):
        note_suspect_moves(frame, kind, notes)
    notices, remarks = _few(notes.notices, "notice"), _few(notes.remarks, "remark")
    return MarketData(
        frame, "prices" if kind == "prices" else "returns", frequency, notices, source, bars, remarks
    )


def _require_history(rows: int) -> None:
    if rows < 2:
        raise DataError(f"It holds {counted(rows, 'row')} of values, which is too little history. Give more.")


def _few(notes: list[str], noun: str) -> tuple[str, ...]:
    """Drop repeats and, since a folder can give thousands, the middle: those on the whole come last."""
    unique, half = list(dict.fromkeys(notes)), _MOST_NOTES // 2
    if len(unique) > _MOST_NOTES + 1:
        unique[half:-half] = [f"({counted(len(unique) - _MOST_NOTES, f'more {noun}')})"]
    return tuple(unique)
