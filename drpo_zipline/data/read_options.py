"""What a user can tell the reader about a file. Light: the command line makes its flags from it."""

import codecs
import os
from dataclasses import dataclass, field, fields, replace
from pathlib import Path
from typing import Any

from drpo_zipline.data.selectors import (
    DATA_ROLES,
    Pairs,
    advice,
    pairs_for,
    parse_currencies,
    parse_pairs,
    split_key,
)
from drpo_zipline.errors import SettingsError

_COLUMNS_HELP = (
    f"The role of a column, by heading or by position from 1. Roles: {', '.join(DATA_ROLES)}. "
    "For another file, start with its flag: shares:asset=H,value=H or membership:start=H,end=H."
)
_WHERE_HELP = "Keep only the rows with this value; may be repeated. For another file: holdings:HEADING=VALUE."


_FX_HELP = (
    "A file of dated exchange rates, with a column for each pair, such as EURUSD. For a column per currency, "
    "add :per-CODE or :in-CODE."
)
_QUOTED_IN_HELP = (
    "The assets' currencies, where the file does not say: one code, a list such as SAP=EUR,*.L=GBp, or a "
    "file of assets and codes."
)
CURRENCY_OPTIONS = ("currency", "fx", "quoted_in")


@dataclass(frozen=True, eq=False)
class InMemory:
    """A table that stands where a file's path could."""

    value: object


def _option(description: str, *choices: str) -> Any:
    return field(default=None, metadata={"help": description, "choices": choices or None})


def _switch(description: str) -> Any:
    return field(default=False, metadata={"help": description})


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """Each option is unset by default: the reader detects it, or says that the file leaves it in doubt."""

    kind: str | None = _option(
        "What the numbers are; 'returns' means fractions.", "prices", "returns", "percent", "orlib"
    )
    date_order: str | None = _option("The order of day, month and year in dates.", "dmy", "mdy", "ymd")
    decimal: str | None = _option("The decimal mark in numbers.", "point", "comma")
    encoding: str | None = _option("The encoding of any file that is not UTF-8, such as cp1252 or gbk.")
    table: str | None = _option("The sheet or table to read when there are several: its title or number.")
    column: str | None = _option("The column that holds the values when each row has several.")
    closes: str | None = _option(
        "What the closes already include, in a file with dividend or split columns: "
        "nothing, splits, or both.",
        "raw",
        "split-adjusted",
        "adjusted",
    )

    columns: Pairs = field(default=(), metadata={"help": _COLUMNS_HELP, "metavar": "ROLE=H,..."})
    where: Pairs = field(default=(), metadata={"help": _WHERE_HELP, "metavar": "HEADING=VALUE"})
    repair_units: bool = _switch("Undo hundredfold changes of unit, as between pence and pounds.")
    skip_bad_cells: bool = _switch("Read cells that cannot be true, such as a negative price, as missing.")
    currency: str | None = field(
        default=None, metadata={"help": "The account's currency, to which all is converted.", "value": "CODE"}
    )
    fx: str | InMemory | None = field(default=None, metadata={"help": _FX_HELP, "value": "FILE"})
    quoted_in: Pairs = field(default=(), metadata={"help": _QUOTED_IN_HELP, "metavar": "ASSET=CODE,..."})

    def __post_init__(self) -> None:
        if isinstance(self.table, int):
            object.__setattr__(self, "table", str(self.table))
        roles = tuple((role.lower(), heading) for role, heading in parse_pairs(self.columns, "columns"))
        object.__setattr__(self, "columns", roles)
        object.__setattr__(self, "where", parse_pairs(self.where, "where"))
        object.__setattr__(self, "quoted_in", parse_currencies(self.quoted_in))
        for option in fields(self):
            value, choices = getattr(self, option.name), option.metadata.get("choices")
            if option.default is False:
                allowed, valid = "true or false", isinstance(value, bool)
            else:
                allowed = f"one of {', '.join(choices)}" if choices else "text"
                is_text = isinstance(value, str) and (not choices or value in choices)
                valid = is_text or isinstance(value, InMemory | None) or option.default == ()
            if not valid:
                raise SettingsError(f"--{option.name.replace('_', '-')} must be {allowed}, not {value!r}.")
        if self.column is not None and {"close", "adjusted", "return"} & dict(self.columns).keys():
            raise SettingsError("--column and --columns both say which column holds the values. Keep one.")
        if self.encoding is not None and not _is_text_encoding(self.encoding):
            raise SettingsError(
                f"--encoding {self.encoding!r} is not a known text encoding. Try utf-8, cp1252 or shift_jis."
            )

    @property
    def given(self) -> list[str]:
        """The names of the options that are set."""
        return [option.name for option in fields(self) if getattr(self, option.name)]

    def for_data(self) -> "ReadOptions":
        """These options without the parts of ``columns`` and ``where`` that are meant for other files."""
        return replace(self, columns=pairs_for(self.columns, None), where=pairs_for(self.where, None))

    def with_files_in(self, folder: Path) -> "ReadOptions":
        """These options with the paths of ``fx`` and ``quoted_in`` taken from a settings file's folder."""

        def located(path: str) -> str:
            return os.fspath(folder / os.path.expanduser(path))

        quoted_in = tuple(
            (name, located(text) if os.path.isfile(located(text)) else text) for name, text in self.quoted_in
        )
        return replace(
            self, fx=located(self.fx) if isinstance(self.fx, str) else self.fx, quoted_in=quoted_in
        )

    def for_side_file(self, file: str) -> "ReadOptions":
        """What applies to the file of another flag, such as "holdings"."""
        return ReadOptions(
            date_order=self.date_order,
            decimal=self.decimal,
            encoding=self.encoding,
            columns=pairs_for(self.columns, file),
            where=pairs_for(self.where, file),
        )

    def for_only_file(self, file: str) -> "ReadOptions":
        """Like `for_side_file` where no data is read, so that the parts without a prefix are its own too."""
        self.require_side_files({file})
        own, data = self.for_side_file(file), self.for_data()
        return replace(own, columns=own.columns + data.columns, where=own.where + data.where)

    def require_side_files(self, present: set[str]) -> None:
        """Refuse a part of ``columns`` or ``where`` that is meant for a file which is not ``present``."""
        present = present | {name.replace("_", "-") for name in CURRENCY_OPTIONS if getattr(self, name)}
        for name in ("columns", "where"):
            for key, value in getattr(self, name):
                if (file := split_key(key)[0]) and file not in present:
                    raise SettingsError(
                        f"{advice(name, key, value)} is for the file of --{file}, and none is read here. "
                        "Give that file, or leave this out."
                    )


def _is_text_encoding(name: str) -> bool:
    try:
        "a".encode(codecs.lookup(name).name)
    except (LookupError, ValueError):
        return False
    return True
