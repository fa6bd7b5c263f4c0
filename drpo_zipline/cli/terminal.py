"""What a command prints: results on standard output, and all else on standard error."""

import json
import re
import sys
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

import click

if TYPE_CHECKING:
    from rich.console import RenderableType

INTERRUPTED = 130
_MOST_NOTICES = 8
_CONTROL_CHARACTERS = re.compile(r"[\x00-\x1f\x7f-\x9f]+")


def one_line(text: str) -> str:
    """Keep names from a user's files from steering the terminal."""
    return _CONTROL_CHARACTERS.sub(" ", text)


def say(text: str) -> None:
    """Print a line on standard error."""
    print(one_line(text), file=sys.stderr, flush=True)


def show_notices(notices: Iterable[str], rest_are_in: str = "the output of --json") -> None:
    """Print the first few notices that this command has not printed yet, and count the rest."""
    seen = click.get_current_context().meta.setdefault("drpo.notices", set())
    fresh = [notice for notice in dict.fromkeys(notices) if notice not in seen]
    seen.update(fresh)
    shown = fresh if len(fresh) <= _MOST_NOTICES else fresh[: _MOST_NOTICES - 1]
    for notice in shown:
        say(f"Note: {notice}")
    if len(shown) < len(fresh):
        say(f"Note: {len(fresh) - len(shown):,} more notices are in {rest_are_in}.")


def show_tables(*tables: "RenderableType") -> None:
    """Print tables with a blank line between them."""
    from rich.console import Console

    console = Console(highlight=False, markup=False, emoji=False)
    with console.capture() as captured:
        for position, table in enumerate(tables):
            if position:
                console.line()
            console.print(table)
    # A name that the terminal's encoding lacks must not cost the user the result.
    click.echo(captured.get().encode(console.encoding, "replace").decode(console.encoding), nl=False)


def show_json(result: Mapping[str, Any]) -> None:
    """Print one strict JSON object."""
    from drpo_zipline.storage.json_codec import plain

    click.echo(json.dumps(plain(result), indent=2, allow_nan=False))
