"""Point-in-time membership of a universe, which keeps survivorship bias out of a backtest."""

import os
import re
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from drpo_zipline.data.files.sources import about
from drpo_zipline.data.lists import open_listing
from drpo_zipline.data.parsing.date_spellings import spell_date
from drpo_zipline.data.parsing.dates import parse_dates
from drpo_zipline.data.parsing.numbers import is_missing
from drpo_zipline.data.read_options import ReadOptions
from drpo_zipline.data.vocabulary import find_roles
from drpo_zipline.errors import DataError, SettingsError
from drpo_zipline.messages import listed, shown
from drpo_zipline.storage.files import PathLike

_STILL_A_MEMBER = re.compile(
    r"present|current|now|today|active|(9999|2999)\D.*|.*\D9999|99991231", re.IGNORECASE
)
_CHANGE_WORDS = re.compile(r"add(ed|ition)?|remov(ed?|al)|delet(ed?|ion)|in|out|0|false|no", re.IGNORECASE)
_LAYOUTS = "Use the headings ticker, start, end; or date, ticker for the whole list on each date."

_Lines = dict[int, list[str]]


@dataclass(frozen=True, eq=False)
class Membership:
    """Spells of membership: a row each, with ``asset``, ``start`` and ``end``.

    Both dates are included, and NaT leaves that side open.
    """

    spells: pd.DataFrame

    def members(self, date: pd.Timestamp | str) -> frozenset[str]:
        """Return the assets that belonged to the universe on ``date``."""
        day = pd.Timestamp(date).tz_localize(None).normalize()
        outside = (self.spells["start"] > day) | (self.spells["end"] < day)
        return frozenset(self.spells["asset"][~outside])


def membership_from(given: Membership | PathLike | None) -> Membership | None:
    """What a ``membership`` keyword stands for: a file is read."""
    if given is None or isinstance(given, Membership):
        return given
    if not isinstance(given, str | os.PathLike):
        raise SettingsError(
            f"membership must be a file or what read_membership returns, not {type(given).__name__}."
        )
    return read_membership(given)


def are_members(membership: Membership, names: Iterable[str], date: pd.Timestamp) -> list[bool]:
    """Tell for each name, in any letter case, whether it belonged to the universe on ``date``."""
    members = {name.upper() for name in membership.members(date)}
    return [name.upper() in members for name in names]


def check_members(membership: Membership, priced: Iterable[str]) -> list[str]:
    """Refuse a membership that shares no name with the data; give a notice of members without prices."""
    names = list(priced)
    known = {name.upper() for name in names}
    members = sorted(set(membership.spells["asset"]))
    absent = [name for name in members if name.upper() not in known]
    if len(absent) == len(members):
        raise DataError(
            f"No name of --membership ({listed(members)}) is in the data ({listed(names)}). "
            "Use the same names in both."
        )
    notice = "Members without prices cannot be chosen, which leaves some survivorship bias"
    return [f"{notice}: {listed(absent)}."] if absent else []


def read_membership(
    path: PathLike, *, date_order: str | None = None, encoding: str | None = None
) -> Membership:
    """Read spells (ticker, start, end), or whole lists (date, ticker) that each hold until the next."""
    ReadOptions(date_order=date_order, encoding=encoding)
    with about(path):
        roles, lines = _find_columns(open_listing(path, encoding).lines)
        for row, line in lines.items():
            if not line[roles["asset"]]:
                raise DataError(f"Line {row + 1} names no asset. Fill it in, or delete the line.")
        return Membership((_spells if "start" in roles else _snapshots)(lines, roles, date_order))


def _find_columns(lines: _Lines) -> tuple[dict[str, int], _Lines]:
    """Return the column of each role, and the lines of data without titles, footers and repeated headings."""
    for row, heading in lines.items():
        roles = find_roles(dict(enumerate(heading)))
        if "end" in roles and "start" not in roles and "date" in roles:
            roles["start"] = roles["date"]
        if "asset" in roles and roles.keys() & {"start", "date"}:
            data = {later: line for later, line in lines.items() if later > row and line != heading}
            break
    else:
        raise DataError(f"Its columns are not recognised. {_LAYOUTS}")
    for row, line in reversed(list(data.items())):
        if " " not in line[0] or any(map(spell_date, line)):
            break
        del data[row]
    if not data:
        raise DataError("It lists no members. Check the file.")
    for column in set(range(len(heading))) - {roles.get(role) for role in ("asset", "start", "end", "date")}:
        cells = {line[column] for line in data.values()}
        if any(map(_CHANGE_WORDS.fullmatch, cells)) and len(cells) <= 3 and "end" not in roles:
            raise DataError(f"The column {shown(heading[column])} lists changes, not members. {_LAYOUTS}")
        if (
            "end" not in roles
            and "start" in roles
            and any(spell_date(cell) for cell in cells if len(cell) > 7)
        ):
            raise DataError(f"The dates in {shown(heading[column])} may be ends of membership. {_LAYOUTS}")
    return roles, data


def _dates(lines: _Lines, columns: list[int], order: str | None) -> pd.DataFrame:
    """Parse columns together, so that one date with a day above 12 settles the order for all."""
    first_seen = {line[column]: row + 1 for row, line in reversed(lines.items()) for column in columns}
    cells = [
        cell for cell in reversed(first_seen) if not (is_missing(cell) or _STILL_A_MEMBER.fullmatch(cell))
    ]
    days = parse_dates(cells, [first_seen[cell] for cell in cells], order).days.astype("datetime64[ns]")
    known, unknown = dict(zip(cells, days, strict=True)), np.datetime64("NaT", "ns")
    parsed = {
        column: np.array([known.get(line[column], unknown) for line in lines.values()]) for column in columns
    }
    return pd.DataFrame(parsed, index=[row + 1 for row in lines])


def _spells(lines: _Lines, roles: dict[str, int], order: str | None) -> pd.DataFrame:
    sides = [side for side in ("start", "end") if side in roles]
    spells = _dates(lines, [roles[side] for side in sides], order).set_axis(sides, axis=1)
    spells = spells.reindex(columns=["start", "end"]).astype("datetime64[ns]")
    spells.insert(0, "asset", [line[roles["asset"]] for line in lines.values()])
    if (backwards := spells["end"] < spells["start"]).any():
        raise DataError(
            f"The membership on line {backwards.idxmax()} ends before it starts. Correct its dates."
        )
    return spells.reset_index(drop=True)


def _snapshots(lines: _Lines, roles: dict[str, int], order: str | None) -> pd.DataFrame:
    days = _dates(lines, [roles["date"]], order).iloc[:, 0]
    if days.isna().any():
        raise DataError(f"Line {days.isna().idxmax()} has no date. Fill it in, or delete the line.")
    lists: dict[pd.Timestamp, set[str]] = {}
    for day, line in zip(days, lines.values(), strict=True):
        parts = re.split("[,;]", line[roles["asset"]].strip("[]"))
        lists.setdefault(day, set()).update(filter(None, (part.strip(" '") for part in parts)))
    if len(lists) > 1 and all(len(names) == 1 for names in lists.values()):
        raise DataError(f"Each date has one asset, so these look like changes, not whole lists. {_LAYOUTS}")
    since: dict[str, pd.Timestamp] = {}
    spells = []
    for day, names in sorted(lists.items()):
        spells += [
            (name, since.pop(name), day - pd.Timedelta(days=1)) for name in sorted(since.keys() - names)
        ]
        since |= dict.fromkeys(sorted(names - since.keys()), day)
    frame = pd.DataFrame(
        spells + [(*open_spell, None) for open_spell in since.items()], columns=["asset", "start", "end"]
    )
    return frame.astype({"start": "datetime64[ns]", "end": "datetime64[ns]"})
