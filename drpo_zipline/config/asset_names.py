"""Settings and constraints under the data's own names, where the user gave identifiers or former tickers."""

from collections.abc import Mapping
from dataclasses import is_dataclass, replace
from typing import Any, TypeVar

from drpo_zipline.data.identities import Identities
from drpo_zipline.errors import SettingsError
from drpo_zipline.messages import shown

_Allocator = TypeVar("_Allocator")
NAMING_FIELDS = ("assets", "coefficients", "weight")  # of the constraints, and of their tables


def renamed(value: Any, assets: Identities, identifiers: Mapping[str, str] | None = None) -> Any:
    """A list of names, or numbers by name, under the names of ``assets``. Anything else is left as it is."""
    if not isinstance(value, Mapping | list | tuple):
        return value
    given: dict[str, str] = {}
    for text in value:
        name = assets.name_of(text, (identifiers or {}).get(text))
        if given.setdefault(name, text) != text and isinstance(value, Mapping):
            raise SettingsError(
                f"{shown(given[name])} and {shown(text)} are one asset, {shown(name)}. Give it one value."
            )
    return {name: value[text] for name, text in given.items()} if isinstance(value, Mapping) else tuple(given)


def with_asset_names(allocator: _Allocator, assets: Identities) -> _Allocator:
    """The allocator with its constraints under the names of ``assets``. A user's own is returned as it is."""
    own: Any = allocator
    if (
        not assets.aliases
        or not is_dataclass(allocator)
        or not type(own).__module__.startswith("drpo_zipline.")
    ):
        return allocator
    changes: dict[str, Any] = {}
    if hasattr(own, "allocator"):  # one that tunes another
        changes["allocator"] = with_asset_names(own.allocator, assets)
    elif hasattr(own, "constraints"):
        changes["constraints"] = tuple(_constraint_renamed(item, assets) for item in own.constraints)
        if own.cash_asset is not None:
            changes["cash_asset"] = assets.name_of(own.cash_asset, None)
    return replace(own, **changes)


def _constraint_renamed(constraint: Any, assets: Identities) -> Any:
    named = [name for name in NAMING_FIELDS if hasattr(constraint, name)]
    return replace(constraint, **{name: renamed(getattr(constraint, name), assets) for name in named})
