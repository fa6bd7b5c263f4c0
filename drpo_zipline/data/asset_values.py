"""Files that give one number per asset: holdings, limits, prices or lot sizes."""

import re

import numpy as np
import pandas as pd

from drpo_zipline.data.files.sources import about
from drpo_zipline.data.lists import Listing, open_listing
from drpo_zipline.data.parsing.numbers import find_decimal, is_missing, looks_like_number, parse_numbers
from drpo_zipline.data.vocabulary import find_roles, role_of, simplified
from drpo_zipline.errors import DataError
from drpo_zipline.messages import listed, shown
from drpo_zipline.storage.files import PathLike
from drpo_zipline.units import to_fraction

_TICKER = re.compile(r"[-.^=A-Z0-9]{1,12}")


def read_asset_values(path: PathLike) -> pd.Series:
    """Read a name and a number per line, with or without a heading. 5% is read as 0.05."""
    with about(path):
        listing = open_listing(path, encoding=None)
        heading, rows = _heading_and_rows(listing)
        names_at, values_at = _columns([listing.lines[row] for row in rows], heading)
        rows = [row for row in rows if simplified(listing.lines[row][names_at]) != "total" or row != rows[-1]]
        names = pd.Index([listing.lines[row][names_at] for row in rows])
        if not rows or "" in names:
            raise DataError("Every line needs an asset's name and a number, such as AAPL,0.25.")
        if names.has_duplicates:
            raise DataError(
                f"These assets appear twice: {listed(names[names.duplicated()])}. Keep one line each."
            )
        decimal = find_decimal(listing.grid, np.array(rows), [values_at])[0]
        numbers = parse_numbers(listing.grid, np.array(rows), [values_at], decimal, missing_numbers=())
        values = numbers.values[:, 0]
        if np.isnan(values).any():
            at = int(np.argmax(np.isnan(values)))
            raise DataError(
                f"{shown(names[at])} on line {rows[at] + 1} has no value. Give one, or delete the line."
            )
        in_percent = numbers.percent[0] or (heading is not None and "%" in heading[values_at])
        return pd.Series(to_fraction(values) if in_percent else values, index=names)


def _heading_and_rows(listing: Listing) -> tuple[list[str] | None, list[int]]:
    """Skip titles and footers, but never a line that may be an asset with its value missing or mistyped."""
    lines = listing.lines
    heading_row = next((row for row, line in lines.items() if _names_its_columns(line)), -1)
    rows = [row for row, line in lines.items() if row > heading_row and line != lines.get(heading_row)]
    named = heading_row >= 0
    while rows and not _has_number(line := lines[rows[0]]):
        if line[0] and (named or _TICKER.fullmatch(line[0]) or any(map(is_missing, filter(None, line[1:])))):
            break
        if not named and any(line[1:]):
            heading_row = rows[0]
        del rows[0]
    while rows and " " in lines[rows[-1]][0] and not any(lines[rows[-1]][1:]):
        rows.pop()
    if not any(_has_number(lines[row]) for row in rows):
        raise DataError("No line holds an asset's name and a number, such as AAPL,0.25. Check the file.")
    return lines.get(heading_row), rows


def _has_number(line: list[str]) -> bool:
    return sum(map(bool, line)) > 1 and any(map(looks_like_number, line))


def _names_its_columns(line: list[str]) -> bool:
    return (
        sum(map(bool, line)) > 1 and not _has_number(line) and any(role_of(cell) == "asset" for cell in line)
    )


def _columns(lines: list[list[str]], heading: list[str] | None) -> tuple[int, int]:
    used = [at for at, cells in enumerate(zip(*lines, strict=True)) if any(cells)]
    numeric = [at for at in used if any(looks_like_number(line[at]) for line in lines)]
    labels = {at: heading[at] if heading else "" for at in used}
    names_at = find_roles(labels).get("asset", next((at for at in used if at not in numeric), used[0]))
    choices = [at for at in numeric if at != names_at and role_of(labels[at]) != "date"]
    choices = [at for at in choices if at > names_at or labels[at] not in ("", "#")] or choices  # row numbers
    if len(choices) != 1:
        found = listed(labels[at] or f"column {at + 1}" for at in numeric if at != names_at) or "none"
        raise DataError(
            f"It needs exactly one column of numbers beside the names, and has: {found}. Keep one."
        )
    return names_at, choices[0]
