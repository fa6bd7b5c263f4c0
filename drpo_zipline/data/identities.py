"""Who an asset is: the permanent identifiers and the tickers by which other files may name it."""

import re
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import pandas as pd

from drpo_zipline.errors import SettingsError
from drpo_zipline.messages import listed, shown

TICKER = "ticker"
_QUALIFIED = re.compile(r"(.+) \[(.+)\]")
_GROUPED = re.compile(r"[1-9]\d{0,2}([,.'\s]\d{3})+")
_CUSIP_WITH_CHECK_DIGIT = re.compile(r"\d{3}[0-9A-Z]{5}\d")


@dataclass(frozen=True)
class Alias:
    """A ticker or an identifier that an asset bore from ``start`` to ``end``.

    ``kind`` is `TICKER`, or the heading of the identifier in lower case, such as "permno".
    """

    asset: str
    kind: str
    text: str
    start: pd.Timestamp
    end: pd.Timestamp


def qualified(ticker: str, identifier: str) -> str:
    """The name of an asset whose ticker another asset has too."""
    return f"{ticker} [{identifier}]"


def ungrouped(identifier: str) -> str:
    """An identifier without the thousands separators that a spreadsheet gave it, as in 10,001."""
    return re.sub(r"\D", "", identifier) if _GROUPED.fullmatch(identifier) else identifier


def plain_identifier(text: str) -> str:
    """One spelling for an identifier, which spreadsheets and pandas turn from 001078 into 1078 or 1078.0."""
    return ungrouped(text).upper().removesuffix(".0").lstrip("0") or text


def _spellings(identifier: str) -> list[str]:
    short = [identifier[:-1]] if _CUSIP_WITH_CHECK_DIGIT.fullmatch(identifier.upper()) else []
    return [plain_identifier(text) for text in (identifier, *short)]


@dataclass(frozen=True, eq=False)
class Identities:
    """The names of a data set's assets, and their aliases if it has permanent identifiers."""

    names: tuple[str, ...]
    aliases: tuple[Alias, ...] = ()

    @classmethod
    def of(cls, names: Iterable[object], aliases: Iterable[Alias] = ()) -> "Identities":
        """Keep only the aliases of these assets."""
        known = dict.fromkeys(map(str, names))
        return cls(tuple(known), tuple(alias for alias in aliases if alias.asset in known))

    def with_identifier(self, identifier: str) -> list[str]:
        """The assets that have this identifier. A company's, such as a gvkey, may cover several."""
        found = (self._by_identifier.get(spelling) for spelling in _spellings(identifier))
        return list(next(filter(None, found), ()))

    def bearers(self, ticker: str) -> list[Alias]:
        """The spells in which assets bore this ticker, earliest first."""
        return self._by_ticker.get(ticker.upper(), [])

    def name_of(self, text: str, identifier: str | None = None) -> str:
        """The name of the asset that ``text`` stands for, or ``text`` itself if none is known.

        ``identifier`` is one that the user's file gave beside the text, and it decides if it is known.
        """
        if parts := _QUALIFIED.fullmatch(text):
            identifier = identifier or parts[2]
        if identifier and len(owners := self.with_identifier(identifier)) == 1:
            return owners[0]
        if text in self._known or not self.aliases:
            return text
        owners = self.with_identifier(text) or list(dict.fromkeys(a.asset for a in self.bearers(text)))
        if len(owners) > 1:
            raise SettingsError(
                f"{shown(text)} stands for several assets: {listed(owners)}. "
                "Name the one you mean in full, or by its identifier."
            )
        return owners[0] if owners else text

    @cached_property
    def _known(self) -> frozenset[str]:
        return frozenset(self.names)

    @cached_property
    def _by_identifier(self) -> dict[str, dict[str, None]]:
        pairs = [(alias.text, alias.asset) for alias in self.aliases if alias.kind != TICKER]
        owners: dict[str, dict[str, None]] = defaultdict(dict)
        for identifier, asset in pairs or zip(self.names, self.names, strict=True):  # headings may be codes
            for spelling in _spellings(identifier):
                owners[spelling][asset] = None
        return dict(owners)

    @cached_property
    def _by_ticker(self) -> dict[str, list[Alias]]:
        spells = defaultdict(list)
        for alias in sorted(self.aliases, key=lambda alias: alias.start):
            if alias.kind == TICKER:
                spells[alias.text.upper()].append(alias)
        return dict(spells)
