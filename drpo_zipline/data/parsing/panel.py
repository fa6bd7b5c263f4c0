"""Values by date and asset, and how rows and files are merged into them."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from drpo_zipline.data import limits
from drpo_zipline.data.frequency import infer_frequency, period_labels
from drpo_zipline.data.identities import Alias
from drpo_zipline.data.notes import Notes
from drpo_zipline.data.parsing.dates import Dates
from drpo_zipline.errors import DataError
from drpo_zipline.messages import counted, shown

_WITHIN_A_DAY = {
    "open": "first",
    "high": "max",
    "low": "min",
    "volume": "sum",
    "dividend": "sum",
    "gain": "sum",
    "split": "max",
}
_SAME_VALUE = 1e-6  # two downloads of one price differ by single-precision rounding

Fields = dict[str, np.ndarray]


class ConflictError(DataError):
    """An asset has two values for one date; ``conflict`` says so without a remedy."""

    def __init__(self, conflict: str) -> None:
        super().__init__(
            f"{conflict} Keep one; if they belong to different assets, name those in a column called ticker."
        )
        self.conflict = conflict


@dataclass(frozen=True, eq=False)
class Panel:
    """``fields`` are (dates, assets) arrays: "values", and any of "adjusted", "open", "split" and so on.

    ``days`` is None for undated rows. ``stated`` is the kind that the file itself declares, if any.
    ``from_yfinance`` holds the assets whose closes, by that library's default, include their dividends.
    With ``aliases``, assets go by their permanent identifiers until all files are joined.
    """

    days: np.ndarray | None
    assets: list[str]
    fields: Fields
    stated: str | None = None
    from_yfinance: frozenset[str] = frozenset()
    bars_per_day: float = 1.0
    aliases: tuple[Alias, ...] = ()

    @property
    def index(self) -> pd.Index:
        """The rows' dates or, for undated data, their places."""
        if self.days is None:
            return pd.RangeIndex(len(self.fields["values"]))
        return pd.DatetimeIndex(self.days.astype("datetime64[ns]"), name="date")

    def frame(self, values: np.ndarray) -> pd.DataFrame:
        """Label an array of this panel's shape."""
        return pd.DataFrame(values, index=self.index, columns=self.assets)

    def with_fields(self, changed: Fields, without: Collection[str] = ()) -> "Panel":
        """A copy in which some fields are replaced or added, and others dropped."""
        fields = {name: array for name, array in (self.fields | changed).items() if name not in without}
        return replace(self, fields=fields)

    def renamed(self, names: Mapping[str, str]) -> "Panel":
        """A copy in which some assets have other names."""
        return replace(
            self,
            assets=[names.get(asset, asset) for asset in self.assets],
            from_yfinance=frozenset(names.get(asset, asset) for asset in self.from_yfinance),
            aliases=tuple(
                replace(alias, asset=names.get(alias.asset, alias.asset)) for alias in self.aliases
            ),
        )


def arrange(
    dates: Dates,
    stamps: np.ndarray,
    assets: list[str],
    owners: np.ndarray | None,
    fields: Fields,
    notes: Notes,
) -> Panel:
    """Sort rows into days. Row ``i`` has the date ``stamps[i]`` and, if long, the asset ``owners[i]``."""
    days, day_of_stamp = np.unique(dates.days, return_inverse=True)
    limits.require_shape(len(days), len(assets))
    slots_per_day = 1 if owners is None else len(assets)
    slots = day_of_stamp[stamps] * slots_per_day + (0 if owners is None else owners)
    taken = np.zeros(len(days) * slots_per_day, dtype=bool)
    taken[slots] = True
    bars_per_day = 1.0
    if taken.sum() < len(slots):
        keys = [slots, dates.instants[stamps]]
        _require_agreement(pd.DataFrame(fields["values"]).groupby(keys), days, assets, slots_per_day)
        bars = {name: pd.DataFrame(array).groupby(keys).last() for name, array in fields.items()}
        if repeats := len(slots) - len(bars["values"]):
            notes.remarks.append(f"left out {counted(repeats, 'repeated row')}")
        counts = bars["values"].groupby(level=0).count().to_numpy()
        if counts.max() > 1:
            bars_per_day = float(counts[counts > 0].mean())
            notes.notices.append(
                "There are several bars a day. Each day's last price was taken as its close."
            )
        fields = {name: _by_day(frame, name) for name, frame in bars.items()}
        slots = np.flatnonzero(taken)
    if not np.array_equal(slots, np.arange(len(taken))):
        fields = {name: _scattered(array, slots, len(taken)) for name, array in fields.items()}
    fields = {name: array.reshape(len(days), len(assets)) for name, array in fields.items()}
    return Panel(days, assets, fields, bars_per_day=bars_per_day)


def _by_day(bars: pd.DataFrame, field: str) -> np.ndarray:
    days = bars.groupby(level=0)
    return days.agg(_WITHIN_A_DAY.get(field, "last")).where(days.count() > 0).to_numpy()


def _scattered(rows: np.ndarray, slots: np.ndarray, count: int) -> np.ndarray:
    result = np.full((count, rows.shape[1]), np.nan)
    result[slots] = rows
    return result


def _require_agreement(
    groups: pd.api.typing.DataFrameGroupBy, days: np.ndarray, assets: list[str], slots_per_day: int
) -> None:
    lowest, highest = groups.min(), groups.max()
    if (differ := _differ(lowest.to_numpy(), highest.to_numpy())).any():
        row, column = np.argwhere(differ)[0]
        day, owner = divmod(lowest.index[row][0], slots_per_day)
        raise _conflict(
            assets[owner + column], days[day], lowest.iloc[row, column], highest.iloc[row, column]
        )


def _differ(one: np.ndarray, other: np.ndarray) -> np.ndarray:
    return np.abs(one - other) > _SAME_VALUE * np.abs(one)


def _conflict(asset: str, day: np.datetime64, one: object, other: object) -> DataError:
    return ConflictError(f"{shown(asset)} has two different values for {day}: {one} and {other}.")


def merge(panels: dict[str, Panel]) -> Panel:
    """Join the panels of several files on their dates. An asset may continue from one file in another."""
    if len(panels) == 1:
        return next(iter(panels.values()))
    dated = {name: panel.days for name, panel in panels.items() if panel.days is not None}
    if undated := sorted(panels.keys() - dated.keys()):
        raise DataError(
            f"{shown(undated[0])} has no dates, so it cannot be joined to the others. Read it alone."
        )
    _require_alike(
        {name: infer_frequency(panel.index) for name, panel in panels.items() if len(dated[name]) > 9}
    )
    stated = _require_alike({name: panel.stated for name, panel in panels.items()})
    days = np.unique(np.concatenate(list(dated.values())))
    assets = list(dict.fromkeys(asset for panel in panels.values() for asset in panel.assets))
    limits.require_shape(len(days), len(assets))
    places = {asset: place for place, asset in enumerate(assets)}
    names = {name for panel in panels.values() for name in panel.fields}
    fields = {name: np.full((len(days), len(assets)), np.nan, order="F") for name in names}
    for file, panel in panels.items():
        where = np.ix_(
            np.searchsorted(days, dated[file]), np.array([places[asset] for asset in panel.assets])
        )
        earlier, values = fields["values"][where], panel.fields["values"]
        if (differ := _differ(earlier, values)).any():
            row, column = np.argwhere(differ)[0]
            later = f"{values[row, column]} in {shown(file)}"
            raise _conflict(panel.assets[column], dated[file][row], earlier[row, column], later)
        for name, array in panel.fields.items():
            fields[name][where] = np.where(np.isnan(array), fields[name][where], array)
    from_yfinance = frozenset[str]().union(*(panel.from_yfinance for panel in panels.values()))
    bars_per_day = max(panel.bars_per_day for panel in panels.values())
    aliases = tuple(alias for panel in panels.values() for alias in panel.aliases)
    return Panel(days, assets, fields, stated, from_yfinance, bars_per_day, aliases)


def _require_alike(traits: dict[str, str | None]) -> str | None:
    files = {trait: file for file, trait in traits.items() if trait is not None}
    if len(files) > 1:
        (one, one_file), (other, other_file) = list(files.items())[:2]
        raise DataError(
            f"The files do not match: {shown(one_file)} holds {one} data and {shown(other_file)} holds "
            f"{other} data. Keep only files of one sort together."
        )
    return next(iter(files), None)


def align_periods(panel: Panel) -> Panel:
    """Give assets one row per week or month when each dates it by its own last trading day."""
    quoted = ~np.isnan(panel.fields["values"])
    if panel.days is None or quoted.all():
        return panel
    fullest = panel.index[quoted[:, np.argmax(quoted.sum(axis=0))]]
    frequency = infer_frequency(fullest) if len(fullest) > 9 else None
    if frequency is None or frequency == "daily":
        return panel
    periods = period_labels(panel.index, frequency)
    if periods.is_unique or (pd.DataFrame(quoted).groupby(periods).sum() > 1).any(axis=None):
        return panel
    fields = {
        name: pd.DataFrame(array).groupby(periods).last().to_numpy() for name, array in panel.fields.items()
    }
    return replace(panel, days=panel.days[~periods.duplicated(keep="last")], fields=fields)
