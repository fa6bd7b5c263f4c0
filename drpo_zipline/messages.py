"""Short, safe phrases for notices and errors about a user's data. Light: the flags use it."""

from collections.abc import Iterable
from datetime import datetime
from typing import SupportsInt

_LONGEST_QUOTE = 60


def counted(count: SupportsInt, noun: str) -> str:
    """Give '1 asset' or '2,763 assets'."""
    return f"{int(count):,} {noun}{'' if count == 1 else 's'}"


def shown(text: object) -> str:
    """Shorten a user's text, and keep its control characters away from the terminal."""
    plain = "".join(c if c.isprintable() else " " for c in str(text)[: _LONGEST_QUOTE + 1])
    return plain if len(plain) <= _LONGEST_QUOTE else f"{plain[:_LONGEST_QUOTE]}..."


def listed(items: Iterable[object], most: int = 5) -> str:
    """Name the first few items and count the rest."""
    everything = list(items)
    rest = f" and {len(everything) - most:,} more" if len(everything) > most else ""
    return ", ".join(map(shown, everything[:most])) + rest


def row_name(label: object) -> str:
    """Name a row by its date or, in undated data, by its place."""
    if isinstance(label, datetime) and label == label:  # pandas' NaT is a datetime that equals nothing
        return label.date().isoformat()
    return f"row {shown(label)}"
