"""Which of the lines above a table name its columns, and how."""

import re
from dataclasses import dataclass

from drpo_zipline.data.parsing.table_finder import Table
from drpo_zipline.data.vocabulary import FIELD_ROLES, NAMING_ROLES, VALUE_ROLES, role_of
from drpo_zipline.errors import DataError

_JOINED = re.compile(r"\('(.+)', '(.+)'\)")  # how pandas flattens two levels into one


@dataclass(frozen=True)
class Heading:
    """A label per column and the ``rows`` they came from. With two levels, ``labels`` are the fields."""

    labels: dict[int, str]
    rows: tuple[int, ...] = ()
    assets: dict[int, str] | None = None


def read_heading(table: Table, numeric: list[int], others: list[int]) -> Heading:
    """Name the columns, going by the ``numeric`` ones. With no heading those are numbered from 1."""
    lines = {row: line for row, line in table.above.items() if any(line[column] for column in numeric)}
    rows = list(lines)
    while len(rows) > 2 and all(_names_fields([lines[row][c] for c in numeric]) for row in rows[-2:]):
        del rows[-2]  # Bloomberg names each field twice
    if len(rows := rows[-2:]) == 2:
        named = [column for column in others if all(lines[row][column] for row in rows)]
        if heading := _two_levels(table, rows, sorted(numeric + named)):
            return heading
    columns = sorted(numeric + others)
    full = [row for row, line in lines.items() if 2 * sum(bool(line[c]) for c in numeric) >= len(numeric)]
    full += [row for row, line in lines.items() if role_of(_corner(table, line)) == "date"]
    if not full:
        places = {column: str(place) for place, column in enumerate(numeric, start=1)}
        return Heading(dict.fromkeys(columns, "") | places)
    row = max(full, key=lambda row: (*_merits(table, lines[row], columns), row))
    line = lines[row]
    if _lacks_corner(table, row, columns):
        line = ["", *line]
    labels = {column: line[column] for column in columns}
    return _split_labels(labels, row) or Heading(labels, (row,))


def _corner(table: Table, line: list[str]) -> str:
    return line[table.date_column or 0]


def _merits(table: Table, line: list[str], columns: list[int]) -> tuple[bool, ...]:
    """Rank a line as a heading, above a line of units or a data row with a broken date."""
    labels = [line[column] for column in columns if line[column]]
    is_data = any(re.fullmatch(r"[-+]?\d*[.,]\d+(e[-+]\d+)?%?", label) for label in labels)
    return role_of(_corner(table, line)) == "date", not is_data, len(set(labels)) == len(labels)


def _lacks_corner(table: Table, row: int, columns: list[int]) -> bool:
    """R and fixed-width files write no cell above the dates."""
    width, line = table.grid.widths[row], table.above[row]
    short = width == table.grid.widths[table.rows[0]] - 1 == columns[-1]
    return bool(short and table.date_column == 0 and line[0] and role_of(line[0]) != "date")


def _names_fields(labels: list[str]) -> bool:
    roles = [role_of(label) for label in labels if label]
    values = [label for label in labels if role_of(label) in VALUE_ROLES]
    mostly_known = 2 * sum(role in FIELD_ROLES for role in roles) > len(roles)
    return bool(values) and (mostly_known or len(set(values)) < len(values))  # a close for each asset


def _two_levels(table: Table, rows: list[int], columns: list[int]) -> Heading | None:
    """Read a line of fields and a line of assets, in either order, as yfinance and Bloomberg write them."""
    upper, lower = ([table.above[row][column] for column in columns] for row in rows)
    for place in range(1, len(upper)):  # a merged cell holds its text only in its first column
        upper[place] = upper[place] or upper[place - 1]
    if not all(upper) or not all(lower):
        return None
    if _names_fields(upper) != _names_fields(lower):
        fields_on_top = _names_fields(upper)
    elif _covers_blocks(table, upper, lower, rows):
        fields_on_top = False
    else:
        return None
    fields, assets, asset_row = (upper, lower, rows[1]) if fields_on_top else (lower, upper, rows[0])
    if len(set(assets)) == 1:  # or perhaps a title, or a line of units
        if role_of(_corner(table, table.above[asset_row])) not in NAMING_ROLES:
            return None
    elif len(set(fields)) == len(fields):
        return None
    if len(set(zip(fields, assets, strict=True))) < len(columns):
        raise DataError(
            f"Lines {rows[0] + 1} and {rows[1] + 1} name the same asset and field twice. Drop one."
        )
    index_names = [row for row in table.above if row > rows[1] and role_of(_corner(table, table.above[row]))]
    labels, names = (dict(zip(columns, level, strict=True)) for level in (fields, assets))
    return Heading(labels, (*rows, *index_names), names)


def _covers_blocks(table: Table, upper: list[str], lower: list[str], rows: list[int]) -> bool:
    """Tell names over fields that we do not know: the fields repeat, in the line that heads the dates."""
    beside_dates = role_of(_corner(table, table.above[rows[1]])) == "date"
    distinct_pairs = len(set(zip(upper, lower, strict=True))) == len(lower)
    only_fields = role_of(_corner(table, table.above[rows[0]])) != "date" and not _names_fields(upper)
    return beside_dates and only_fields and distinct_pairs and 2 * len(set(lower)) <= len(lower)


def _split_labels(labels: dict[int, str], row: int) -> Heading | None:
    """Read labels that join both levels, such as AAPL.Close, Close_AAPL or ('Close', 'AAPL')."""
    fields, assets = {}, {}
    for column, label in labels.items():
        if (parts := _field_and_asset(label)) is None:
            return None
        fields[column], assets[column] = parts
    if len(set(assets.values())) in (1, len(labels)) and any(map(role_of, labels.values())):  # "Open Price"
        return None
    roles = {role_of(field) for field in fields.values()}
    if roles.isdisjoint(VALUE_ROLES) or (len(roles) == 1 and not _JOINED.match(next(iter(labels.values())))):
        return None
    return Heading(fields, (row,), assets)


def _field_and_asset(label: str) -> tuple[str, str] | None:
    if joined := _JOINED.fullmatch(label):
        pairs = [(joined[1], joined[2])]
    else:
        pairs = [(label[: cut.start()], label[cut.end() :]) for cut in re.finditer("[ ._:|-]+", label[:100])]
    pairs += [(asset, field) for field, asset in pairs]
    known = [(f, a) for f, a in pairs if a and role_of(f) in FIELD_ROLES]
    return max(known, key=lambda pair: len(pair[0]), default=None)
