"""What each column of a table holds: wide, long, one asset's bars, or several assets' bars side by side."""

import re
from dataclasses import dataclass

import numpy as np

from drpo_zipline.data.files.cells import spread
from drpo_zipline.data.notes import Notes
from drpo_zipline.data.parsing.date_spellings import is_unmistakable_date
from drpo_zipline.data.parsing.headings import Heading, read_heading
from drpo_zipline.data.parsing.numbers import is_missing, looks_like_number
from drpo_zipline.data.parsing.table_finder import Table
from drpo_zipline.data.read_options import ReadOptions
from drpo_zipline.data.vocabulary import FIELD_ROLES, VALUE_ROLES, find_roles, role_of, simplified
from drpo_zipline.errors import DataError
from drpo_zipline.messages import listed, shown

_MOST_BAR_COLUMNS = 100
_COUNTER_HEADINGS = ("", "id", "index", "no", "nr", "n", "row", "unnamed", "unnamedx", "x", "obs", "t")
_NEVER_ASSETS = ("volume", "dividends", "splits", "stock splits")
_STATED_KINDS = {"adjusted": "prices", "close": "prices", "return": "returns"}


@dataclass(frozen=True)
class Layout:
    """``columns[field][asset]`` is a column number; the field "values" is always there.

    In a long table ``asset_column`` names each row's asset, and the one key of each field is a placeholder.
    ``stated`` is the kind of values that the heading promises, if any.
    """

    columns: dict[str, dict[str, int]]
    heading: Heading
    asset_column: int | None = None
    time_column: int | None = None
    stated: str | None = None
    from_yfinance: bool = False


def find_layout(table: Table, name: str, options: ReadOptions, notes: Notes) -> Layout:
    """Work out the layout. ``name`` is given to the asset of a table that holds only one."""
    numeric, text, empty = _classify(table)
    if not numeric:
        raise DataError("No column holds numbers. Give a table with dates and prices or returns.")
    heading = read_heading(table, numeric, text + empty)
    labels = {column: label for column, label in heading.labels.items() if label or column not in empty}
    if 0 in labels and _is_row_counter(table, labels[0] if heading.rows else ""):
        del labels[0]
    text = [c for c in text if c in labels and role_of(labels[c]) not in FIELD_ROLES]  # a split of "2:1"
    _require_one_date_column(table, text, labels)
    text += [column for column, label in labels.items() if _is_date_part(table, column, label)]
    time_column = next((column for column in text if role_of(labels[column]) == "time"), None)
    asset_column = None if heading.assets else _asset_column(table, labels, text, time_column)
    if ignored := [labels[c] or f"column {c + 1}" for c in text if c not in (asset_column, time_column)]:
        notes.remarks.append(f"left out {listed(ignored)}")
    labels = {c: label for c, label in labels.items() if c not in text and c != asset_column}
    if not labels:
        raise DataError("No column holds prices or returns. Check the file.")
    if heading.assets or asset_column is not None or options.column or _is_one_asset(labels):
        chosen, stated = _choose_fields(labels, options, notes)
        assets = heading.assets or dict.fromkeys(labels, name)
        columns = {
            field: {assets[c]: c for c in reversed(labels) if labels[c] == label}
            for field, label in chosen.items()
        }
        if heading.assets is None and (
            twice := [x for x in chosen.values() if [*labels.values()].count(x) > 1]
        ):
            raise DataError(f"Several columns are called {shown(twice[0])}. Name each after its asset.")
        columns = {field: dict(reversed(by_asset.items())) for field, by_asset in columns.items()}
        from_yfinance = "stocksplits" in map(simplified, labels.values())
        return Layout(columns, heading, asset_column, time_column, stated, from_yfinance)
    labels = _without_other_fields(labels, notes)
    if len(labels) == 1 and (not heading.rows or simplified(*labels.values()) in ("", "value", "values")):
        labels = dict.fromkeys(labels, name)
    return Layout({"values": _wide_columns(table, labels, notes)}, heading, time_column=time_column)


def _classify(table: Table) -> tuple[list[int], list[int], list[int]]:
    """Sort the columns other than the dates into numeric, text and empty."""
    numeric: list[int] = []
    text: list[int] = []
    empty: list[int] = []
    for column, sample in enumerate(zip(*table.grid.rows(spread(table.rows, 3)), strict=True)):
        if column == table.date_column:
            continue
        if all(map(_is_value, sample)):
            numeric.append(column)
            continue
        cells = [cell for cell in table.grid.distinct(column, table.rows)[0][:100] if not is_missing(cell)]
        (empty if not cells else numeric if 2 * sum(map(_is_value, cells)) >= len(cells) else text).append(
            column
        )
    return numeric, text, empty


def _is_value(cell: str) -> bool:
    return looks_like_number(cell) and not is_unmistakable_date(cell)


def _is_row_counter(table: Table, label: str) -> bool:
    """Recognise a first column that only numbers the rows, as pandas and R write by default."""
    undated = table.date_column is None
    if simplified(label) not in _COUNTER_HEADINGS and not (undated and role_of(label) in ("date", "time")):
        return False
    cells = [line[0] for line in table.grid.rows(table.rows[:1000], [0])]
    if not all(
        re.fullmatch(r"([A-Za-z]+ ?)?[0-9]{1,9}" if undated else "[0-9]{1,9}", cell) for cell in cells
    ):
        return False
    steps = np.diff([int(re.sub(r"\D", "", cell)) for cell in cells])
    return not (undated or label) or bool((steps == 1).all())


def _is_date_part(table: Table, column: int, label: str) -> bool:
    """Recognise a Year or Month column beside the dates. DAY, in capitals, is a ticker."""
    if label.lower() not in ("year", "quarter", "month", "week", "day", "weekday") or label == "DAY":
        return False
    return all(cell.isdigit() for (cell,) in table.grid.rows(spread(table.rows, 20), [column]))


def _require_one_date_column(table: Table, text: list[int], labels: dict[int, str]) -> None:
    if table.date_column is None:
        _require_undated(table, text, labels)
        return
    values = [column for column in labels if column not in text]
    for column in text:
        if values and values[0] < column < values[-1]:
            first, other = (table.grid.block(table.rows, [c]) for c in (table.date_column, column))
            label = labels[column]
            repeats = not label or role_of(label) == "date" or label.lower().startswith(("date.", "unnamed"))
            if repeats and not first.equals(other) and is_unmistakable_date(other.drop_null()[0].as_py()):
                raise DataError(
                    f"Columns {table.date_column + 1} and {column + 1} hold different dates. "
                    "Put the series on one column of dates, or in a folder with a file each."
                )


def _require_undated(table: Table, text: list[int], labels: dict[int, str]) -> None:
    """Keep dates that we cannot read from passing as no dates: the rows might be newest first."""
    cells = table.grid.rows(table.rows[:1])[0]
    for column, label in labels.items():
        first = column == min(labels)
        labels_rows = first or role_of(label) is not None or re.search(r"\d", cells[column])
        if (column in text and labels_rows) or (first and role_of(label) == "date"):
            raise DataError(
                f"No column holds dates: '{shown(cells[column])}' on line {table.rows[0] + 1} is not one. "
                "Give each row a date like 2024-01-31, or give numbers alone."
            )


def _asset_column(table: Table, labels: dict[int, str], text: list[int], time: int | None) -> int | None:
    """Find the column of asset names that makes a table long. SID and CODE are tickers too, so check."""
    roles = find_roles(labels)
    named = roles.get("asset")
    if named in text or table.date_column is None:
        return named
    candidates = [column for column in text if column != time] if named is None else [named]
    if not candidates:
        return None
    variety = {column: len(table.grid.distinct(column, table.rows)[0]) for column in candidates}
    best = max(variety, key=variety.__getitem__)
    dates_repeat = len(table.grid.distinct(table.date_column, table.rows)[0]) < 0.75 * len(table.rows)
    if named is not None and variety[best] == 1 and not roles.keys().isdisjoint(VALUE_ROLES):
        return named
    return best if dates_repeat and variety[best] > 1 else None


def _is_one_asset(labels: dict[int, str]) -> bool:
    """Tell one asset's fields from a wide table, where LOW, OPEN and RET may be tickers."""
    fields = {label: role for label in labels.values() if (role := role_of(label)) in FIELD_ROLES}
    values = [label for label, role in fields.items() if role in VALUE_ROLES]
    if len(labels) > _MOST_BAR_COLUMNS or not values:
        return {"open", "high", "low"} <= set(fields.values()) and len(labels) <= 10
    return 2 * len(fields) > len(labels) or not all(re.fullmatch("[A-Z]{1,4}", label) for label in values)


def _choose_fields(
    labels: dict[int, str], options: ReadOptions, notes: Notes
) -> tuple[dict[str, str], str | None]:
    """Return the label of each field to read, and the kind that the label of the values promises."""
    names = list(dict.fromkeys(labels.values()))
    found = {role: labels[column] for role, column in find_roles(labels).items() if role in FIELD_ROLES}
    wanted = ("return", "adjusted", "close") if options.kind in ("returns", "percent") else VALUE_ROLES
    main = next((found[role] for role in wanted if role in found), names[0] if len(names) == 1 else None)
    if options.column is not None:
        main = next((name for name in names if name.casefold() == options.column.strip().casefold()), None)
    if main is None:
        cause = f"There is no column {shown(options.column)}" if options.column else "No column is a close"
        raise DataError(f"{cause}. Name the one to read with --column: {listed(names, 12)}.")
    role = role_of(main)
    chosen = {"values": main}
    if role in ("adjusted", "close"):
        chosen |= {field: label for field, label in found.items() if field not in VALUE_ROLES}
    if role == "adjusted":
        chosen |= {"values": found.get("close", main), "adjusted": main}
        unusable = (
            ("dividends", "splits") if "close" in found else ("dividends", "splits", "open", "high", "low")
        )
        chosen = {field: label for field, label in chosen.items() if field not in unusable}
    if len(names) > 1:
        notes.remarks.append(f"from the column {shown(main)}")
    if unknown := [name or "one with no name" for name in names if name != main and not role_of(name)]:
        notes.remarks.append(f"left out {listed(unknown)}")
    return chosen, _STATED_KINDS.get(role or "")


def _without_other_fields(labels: dict[int, str], notes: Notes) -> dict[int, str]:
    """A Volume column beside the assets is no asset. Short forms, such as VOL, may be tickers."""
    fields = {c: label for c, label in labels.items() if label.lower() in _NEVER_ASSETS}
    if not fields or len(fields) == len(labels):
        return labels
    notes.remarks.append(f"left out {listed(fields.values())}")
    return {column: label for column, label in labels.items() if column not in fields}


def _wide_columns(table: Table, labels: dict[int, str], notes: Notes) -> dict[str, int]:
    columns: dict[str, int] = {}
    for column, label in labels.items():
        if not label:
            cells = table.grid.rows(table.rows, [column])
            row = next(row for row, (cell,) in zip(table.rows, cells, strict=True) if not is_missing(cell))
            raise DataError(
                f"Line {row + 1} has a value in column {column + 1}, which has no heading. "
                "Name the column, or put quotes around numbers that hold the delimiter."
            )
        if (first := columns.setdefault(label, column)) != column:
            if not table.grid.block(table.rows, [first]).equals(table.grid.block(table.rows, [column])):
                raise DataError(
                    f"Columns {first + 1} and {column + 1} are both called {shown(label)}, "
                    "but their values differ. Rename or drop one."
                )
            notes.notices.append(
                f"The column {shown(label)} appears twice, with the same values. One was kept."
            )
    return columns
