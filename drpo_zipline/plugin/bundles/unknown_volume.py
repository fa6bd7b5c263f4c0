"""Keeping a bundle's mark for an unknown volume out of Pipeline and ``data.history``.

zipline fills no order at a volume of 0, so a bar with no known volume is stored with the largest there is.
Fills need that mark. Research must not take it for a volume, and reads NaN in its place.
"""

from collections.abc import Sequence
from functools import cache, cached_property, wraps
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from zipline.data.bcolz_daily_bars import BcolzDailyBarReader
from zipline.data.data_portal import DataPortal
from zipline.pipeline.loaders import EquityPricingLoader

from drpo_zipline.errors import DataError
from drpo_zipline.messages import listed, row_name
from drpo_zipline.plugin.bundles.bundle_files import MANIFEST, read_manifest
from drpo_zipline.plugin.bundles.scaling import UNKNOWN_VOLUME
from drpo_zipline.plugin.front_end import errors_without_traceback, log

_FIRST_VERSION_WITH_OWN_MARK = 2
_NEAR_THE_CAP = UNKNOWN_VOLUME / 4


class _KnownVolumes:
    """A reader of daily bars whose volumes are NaN where none is known. ``stored`` is the bundle's own."""

    def __init__(self, reader: Any, stored: BcolzDailyBarReader, *, screens: bool) -> None:
        self._reader = reader
        self._stored = stored
        self._screens = screens
        self._named: set[int] = set()
        self.drpo_notices: list[str] = []  # until a Rebalancer takes them

    def __getattr__(self, name: str) -> Any:
        return getattr(object.__getattribute__(self, "_reader"), name)

    def load_raw_arrays(
        self, columns: Sequence[str], start: pd.Timestamp, end: pd.Timestamp, assets: Any
    ) -> list[np.ndarray]:
        arrays = self._reader.load_raw_arrays(columns, start, end, assets)
        for place in (place for place, column in enumerate(columns) if column == "volume"):
            sids = np.array([int(asset) for asset in assets], dtype=int)
            unknown = (arrays[place] == UNKNOWN_VOLUME) & ~np.isin(sids, self._capped)
            arrays[place] = np.where(unknown, np.nan, arrays[place])
            if self._screens and unknown.any():
                self._check_screen(sids, unknown.any(axis=0), (arrays[place] > 0).any(axis=0), end)
        return arrays

    def _check_screen(
        self, sids: np.ndarray, unknown: np.ndarray, known: np.ndarray, end: pd.Timestamp
    ) -> None:
        if not known.any():
            with errors_without_traceback():
                raise DataError(
                    "The Pipeline reads volumes, and the bundle has none for its window up to "
                    f"{row_name(end)}. Ingest a file with a volume column, or screen by something else."
                )
        if lacking := sorted(set(sids[unknown & ~known].tolist()) - self._named):
            self._named.update(lacking)
            names = listed(self._manifest["assets"][sid] for sid in lacking)
            self.drpo_notices.append(
                f"No volume is known for {names}, so the Pipeline sees them as untraded."
            )
            log.warning(self.drpo_notices[-1])

    @cached_property
    def _manifest(self) -> dict[str, Any]:
        return read_manifest(_folder(self._stored))

    @cached_property
    def _capped(self) -> list[int]:
        """Version 1 stored a volume too large to hold as it did an unknown one. Its other volumes tell."""
        if self._manifest["version"] >= _FIRST_VERSION_WITH_OWN_MARK:
            return []
        volumes, stored = self._stored._table["volume"][:], self._stored
        capped = []
        for sid, first in stored._first_rows.items():
            own = volumes[first : stored._last_rows[sid] + 1]
            if own[own != UNKNOWN_VOLUME].max(initial=0) > _NEAR_THE_CAP:
                capped.append(sid)
        return capped


def _folder(reader: BcolzDailyBarReader) -> Path:
    return Path(reader._table.rootdir or "").parent


def _is_ours(reader: object) -> bool:
    return isinstance(reader, BcolzDailyBarReader) and (_folder(reader) / MANIFEST).is_file()


@cache  # once is enough
def hide_unknown_volumes() -> None:
    """Put `_KnownVolumes` before Pipeline and ``data.history``, for the bundles of ``drpo ingest`` alone."""
    make_loader, make_portal = EquityPricingLoader.__init__, DataPortal.__init__

    @wraps(make_loader)
    def loader(self: EquityPricingLoader, *arguments: Any, **keywords: Any) -> None:
        make_loader(self, *arguments, **keywords)
        if _is_ours(stored := self.raw_price_reader):
            self.raw_price_reader = _KnownVolumes(stored, stored, screens=True)

    @wraps(make_portal)
    def portal(self: DataPortal, *arguments: Any, **keywords: Any) -> None:
        make_portal(self, *arguments, **keywords)
        if _is_ours(stored := keywords.get("equity_daily_reader")):
            history = self._history_loader
            history._reader = _KnownVolumes(history._reader, stored, screens=False)

    EquityPricingLoader.__init__ = loader
    DataPortal.__init__ = portal
