"""What a user can tell the reader about a file. Light: the command line makes its flags from it."""

import codecs
from dataclasses import dataclass, field, fields
from typing import Any

from drpo_zipline.errors import SettingsError


def _option(description: str, *choices: str) -> Any:
    return field(default=None, metadata={"help": description, "choices": choices or None})


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """Each option is None by default: the reader detects it, or says that the file leaves it in doubt."""

    kind: str | None = _option(
        "What the numbers are; 'returns' means fractions.", "prices", "returns", "percent", "orlib"
    )
    date_order: str | None = _option("The order of day, month and year in dates.", "dmy", "mdy", "ymd")
    decimal: str | None = _option("The decimal mark in numbers.", "point", "comma")
    encoding: str | None = _option("The text encoding, such as cp1252 or shift_jis.")
    table: str | None = _option("The sheet or table to read when there are several: its title or number.")
    column: str | None = _option("The column that holds the values when each row has several.")
    closes: str | None = _option(
        "What the closes already include, in a file with dividend or split columns: "
        "nothing, splits, or both.",
        "raw",
        "split-adjusted",
        "adjusted",
    )

    def __post_init__(self) -> None:
        if isinstance(self.table, int):
            object.__setattr__(self, "table", str(self.table))
        for option in fields(self):
            value, choices = getattr(self, option.name), option.metadata["choices"]
            if value is not None and (not isinstance(value, str) or (choices and value not in choices)):
                allowed = f"one of {', '.join(choices)}" if choices else "text"
                raise SettingsError(f"--{option.name.replace('_', '-')} must be {allowed}, not {value!r}.")
        if self.encoding is not None and not _is_text_encoding(self.encoding):
            raise SettingsError(
                f"--encoding {self.encoding!r} is not a known text encoding. Try utf-8, cp1252 or shift_jis."
            )


def _is_text_encoding(name: str) -> bool:
    try:
        "a".encode(codecs.lookup(name).name)
    except (LookupError, ValueError):
        return False
    return True
