"""From a command's flags to checked settings and data."""

import difflib
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import fields
from typing import Any

import click

from drpo_zipline.allocators.protocol import Allocator
from drpo_zipline.cli.flags import SettingOption
from drpo_zipline.cli.live import showing_progress
from drpo_zipline.cli.terminal import say, show_notices
from drpo_zipline.config.run_config import ALLOCATORS, Config
from drpo_zipline.data.market import MarketData, MomentData
from drpo_zipline.data.membership import Membership, read_membership
from drpo_zipline.data.read_options import ReadOptions
from drpo_zipline.data.reader import read_data
from drpo_zipline.errors import DataError, SettingsError
from drpo_zipline.messages import listed, shown
from drpo_zipline.research.research_settings import TuningSettings
from drpo_zipline.settings import flag
from drpo_zipline.settings.values import split_list

Flags = Mapping[str, Any]

MOST_LISTED = 1000


def typed_settings(flags: Flags) -> dict[str, str]:
    """The settings that were given as flags."""
    options = click.get_current_context().command.params
    names = [str(option.name) for option in options if isinstance(option, SettingOption)]
    return {name: flags[name] for name in names if flags[name] is not None}


def load_config(flags: Flags) -> Config:
    """The settings of the flags and of the ``--config`` file."""
    return Config.load(typed_settings(flags), flags["config"], also=TuningSettings)


def allocator_of(config: Config, model: str) -> Allocator:
    """The allocator of ``model``, which tunes itself in each window if that was asked for."""
    tuning = config.group(TuningSettings)
    if not (tuning.tune_k or tuning.tune_gamma):
        return config.allocator(model)
    from drpo_zipline.research.tuning import tuned  # loads empyrical

    return tuned(config.allocator(model), tuning)


def spelled_out(name: str, text: str) -> list[str]:
    """The items of a flag's list, in which a range such as 3-5 stands for 3,4,5."""
    items: list[str] = []
    for item in split_list(text):
        ends = re.fullmatch(r"(\d{1,9})-(\d{1,9})", item)
        span = range(int(ends[1]), int(ends[2]) + 1) if ends else [item]
        if not span or len(items) + len(span) > MOST_LISTED:
            items = []
            break
        items.extend(map(str, span))
    if not items:
        raise SettingsError(
            f"{flag(name)} takes 1 to {MOST_LISTED:,} values, such as 3,5,10 or 1-10; got {shown(text)!r}."
        )
    return items


def note_unused_settings(flags: Flags, models: Sequence[str]) -> None:
    """Point out flags that belong only to models which were not chosen."""

    def taken_by(chosen: Iterable[str]) -> set[str]:
        return {field.name for model in chosen for field in fields(ALLOCATORS[model])}

    unused = [name for name in typed_settings(flags) if name in taken_by(ALLOCATORS) - taken_by(models)]
    if unused:
        show_notices([f"No effect on the model {' or '.join(models)}: {', '.join(map(flag, unused))}."])


def read_file(flags: Flags) -> MarketData | MomentData:
    """Read the command's FILE, and say what was understood."""
    with showing_progress():
        data = read_data(flags["file"], **{option.name: flags[option.name] for option in fields(ReadOptions)})
    announce(data)
    return data


def read_history(flags: Flags) -> MarketData:
    """Like `read_file`, for a command that needs prices or returns over time."""
    data = read_file(flags)
    if isinstance(data, MomentData):
        raise DataError(
            f"{data.source} holds a mean and covariance with no history, so only drpo solve can use it."
        )
    return data


def announce(data: MarketData | MomentData) -> None:
    """Print the one-line summary of the data, and its notices."""
    say(data.summary())
    show_notices(data.notices)


def membership_of(flags: Flags) -> Membership | None:
    """The ``--membership`` file, if there is one. It shares FILE's date order and encoding."""
    if flags["membership"] is None:
        return None
    return read_membership(flags["membership"], date_order=flags["date_order"], encoding=flags["encoding"])


def require_known_assets(config: Config, data: MarketData | MomentData) -> None:
    """Refuse a constraint on a name that the whole file lacks: it is a typo, and would limit nothing."""
    assets = list(data.mean.index if isinstance(data, MomentData) else data.values.columns)
    known = set(assets)
    for constraint in config.constraints:
        if unknown := [name for name in constraint._named_assets() if name not in known]:
            by_case = {asset.casefold(): asset for asset in assets}
            close = difflib.get_close_matches(unknown[0][:60].casefold(), by_case, n=1)
            advice = f"Did you mean {shown(by_case[close[0]])}?" if close else f"It has {listed(assets)}."
            raise SettingsError(
                f"{data.source} has no asset named {listed(unknown)}, which is in the constraint "
                f"{shown(constraint)}. {advice}"
            )
