"""Small files about assets, such as holdings or membership, opened with the same tolerance as prices."""

import os
import re
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from drpo_zipline.data import limits
from drpo_zipline.data.files.cells import Grid
from drpo_zipline.data.files.formats import open_document
from drpo_zipline.data.files.sources import about, find_sources
from drpo_zipline.data.identities import Identities
from drpo_zipline.data.notes import ColumnRole
from drpo_zipline.data.parsing.currency_codes import currency_code
from drpo_zipline.data.parsing.panel import Panel
from drpo_zipline.data.parsing.roles import BY_HEADING, GIVEN, LEFT_OUT
from drpo_zipline.data.parsing.selection import columns_named, kept_rows, position_of, same_heading
from drpo_zipline.data.read_options import ReadOptions
from drpo_zipline.data.selectors import EVERY_ASSET, SIDE_FILES, Pairs, advice, check_roles
from drpo_zipline.data.vocabulary import NAMING_ROLES, find_roles, role_of
from drpo_zipline.errors import DataError
from drpo_zipline.messages import listed, shown
from drpo_zipline.storage.files import PathLike

Lines = dict[int, list[str]]


@dataclass(frozen=True, eq=False)
class Listing:
    """A file's first sheet with content, and its lines by row number, without blanks and # comments.

    ``file`` is the flag that gave the file, by which advice must address it.
    """

    grid: Grid
    lines: Lines
    options: ReadOptions
    file: str | None
    notices: tuple[str, ...]

    def is_given_heading(self, line: list[str]) -> bool:
        """Whether ``--columns`` names columns by heading, and this line has one of those."""
        wanted = [text for _, text in self.options.columns if position_of(text, len(line)) is None]
        return any(same_heading(cell, text) for cell in line for text in wanted)

    def given_columns(self, heading: list[str], allowed: tuple[str, ...]) -> dict[str, int]:
        """The column of each role of ``--columns``. Ignored columns have the roles "ignore 1" and so on."""
        found = {}
        for role, wanted in check_roles(self.options.columns, allowed):
            column = columns_named(dict(enumerate(heading)), wanted, len(heading), "columns")[0]
            found[f"ignore {column + 1}" if role == "ignore" else role] = column
        return found

    def kept(self, lines: Lines, heading: list[str]) -> Lines:
        """The lines that ``--where`` keeps."""
        rows = kept_rows(self.grid, np.array(list(lines)), dict(enumerate(heading)), self.options.where)
        return {row: lines[row] for row in rows.tolist()}

    def where(self, heading: str, value: str) -> str:
        """The flag that keeps the lines of this file with that value."""
        return advice("where", heading, value, self.file)

    def report(self, heading: list[str], roles: dict[str, int]) -> list[ColumnRole]:
        """Each column's role, for the user to see."""
        given = {role for role, _ in self.options.columns}
        role_at = {at: role for role, at in reversed(roles.items()) if not role.startswith("ignore")}
        found = []
        for at, label in enumerate(heading):
            if at not in role_at:
                found += [ColumnRole(at + 1, label, LEFT_OUT, "it is not needed")] * bool(label)
                continue
            own = BY_HEADING if role_of(label) else "no other column can be that"
            found.append(ColumnRole(at + 1, label, role_at[at], GIVEN if role_at[at] in given else own))
        return found


def open_listing(path: PathLike, options: ReadOptions, file: str | None) -> Listing:
    """Open a single file in any format that the reader knows."""
    sources, _ = find_sources(Path(path))
    if len(sources) > 1:
        raise DataError("It holds several files. Give the path of one.")
    document = open_document(sources[0].content(), options.encoding)
    for grid in document.grids():
        rows = np.flatnonzero(grid.filled())
        limits.require_within(len(rows) * len(grid.columns), limits.MAX_LIST_CELLS, "cells")
        lines = {int(row): line for row, line in zip(rows, grid.rows(rows), strict=True) if any(line)}
        lines = {row: line for row, line in lines.items() if not re.match("#.|```", line[0])}
        if lines:
            return Listing(grid, lines, options, file, document.notices)
    raise DataError("It is empty. Check the path.")


def with_listed_currencies(options: ReadOptions, panel: Panel) -> ReadOptions:
    """The options with a file of ``--quoted-in`` replaced by what it says of the panel's assets."""
    pairs: list[tuple[str, str]] = []
    for name, text in options.quoted_in:
        if name == EVERY_ASSET and currency_code(text) is None and os.path.exists(os.path.expanduser(text)):
            with about(text):
                listing = open_listing(
                    os.path.expanduser(text), options.for_side_file("quoted-in"), "quoted-in"
                )
                pairs += _currencies(listing, Identities.of(panel.assets, panel.aliases))
        else:
            pairs.append((name, text))
    return replace(options, quoted_in=tuple(pairs))


def _currencies(listing: Listing, assets: Identities) -> Pairs:
    """Such a list may cover more assets than the data has."""
    headings = (
        line
        for line in listing.lines.values()
        if "currency" in map(role_of, line) or listing.is_given_heading(line)
    )
    heading = next(headings, [""] * len(listing.grid.columns))
    roles = find_roles(dict(enumerate(heading))) | listing.given_columns(heading, SIDE_FILES["quoted-in"])
    names = next((roles[role] for role in NAMING_ROLES if role in roles), 0)
    codes = roles.get("currency", len(heading) - 1)
    found: dict[str, str] = {}
    for row, line in listing.kept(listing.lines, heading).items():
        if line is heading or (asset := assets.name_of(line[names])) not in assets.names:
            continue
        code = currency_code(line[codes])
        if code is None or names == codes or found.setdefault(asset, code) != code:
            raise DataError(f"Line {row + 1} must give {shown(asset)} one currency, such as USD. Correct it.")
    if not found:
        raise DataError(
            f"It names no asset of the data ({listed(assets.names)}). Give lines such as SAP,EUR."
        )
    return tuple(found.items())
