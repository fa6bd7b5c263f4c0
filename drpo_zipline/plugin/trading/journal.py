"""The ``drpo`` column of a zipline result, from which a run's rebalances are read back."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from zipline import TradingAlgorithm

from drpo_zipline.errors import StorageError
from drpo_zipline.messages import row_name
from drpo_zipline.plugin.front_end import log
from drpo_zipline.plugin.trading.trader import Fills
from drpo_zipline.research.run import Rebalance
from drpo_zipline.storage.json_codec import plain

COLUMN = "drpo"
_FORMAT = "drpo-journal"
_VERSION = 1


@dataclass
class Journal:
    """What one Rebalancer did in one run."""

    label: str
    settings: dict[str, Any]
    notices: list[str] = field(default_factory=list)
    rebalances: list[Rebalance] = field(default_factory=list)
    _decision_notices: tuple[str, ...] = ()

    def note(self, notices: Iterable[str]) -> None:
        """Add notices about the run as a whole."""
        for notice in notices:
            if notice not in self.notices:
                self.notices.append(notice)
                log.warning(notice)

    def add(self, rebalance: Rebalance) -> None:
        """Add a decision. Its turnover and cost start at zero, and grow as its orders fill."""
        self.rebalances.append(replace(rebalance, turnover=0.0, cost=0.0))
        self._decision_notices = rebalance.notices
        if rebalance.error is None:
            log.info("%s %s: %d assets", self.label, row_name(rebalance.date), len(rebalance.weights))
            self._log(rebalance.notices)
        else:
            self._log([*rebalance.notices, f"Holdings were kept. {rebalance.error}"])

    def update(self, fills: Fills) -> None:
        """Put what has filled so far into the latest rebalance."""
        latest = self.rebalances[-1]
        self._log(notice for notice in fills.notices if notice not in latest.notices)
        notices = (*self._decision_notices, *fills.notices)
        self.rebalances[-1] = replace(latest, turnover=fills.turnover, cost=fills.cost, notices=notices)

    def _log(self, notices: Iterable[str]) -> None:
        for notice in notices:
            log.warning("%s %s: %s", self.label, row_name(self.rebalances[-1].date), notice)

    def record(self, context: TradingAlgorithm) -> None:
        """Record plain, new objects, since zipline keeps references and pickles them at the very end.

        One day can both fill a rebalance and make the next, so an entry holds the last two.
        """
        entry = {
            "format": _FORMAT,
            "version": _VERSION,
            "model": self.label,
            "settings": plain(self.settings),
            "notices": list(self.notices),
            "rebalances": [rebalance.as_record() for rebalance in self.rebalances[-2:]],
        }
        context.record(COLUMN, entry)


def read_journal(column: Iterable[object]) -> Journal | None:
    """Piece the journal together from a result's column; None if no Rebalancer wrote it."""
    entries = [cell for cell in column if isinstance(cell, Mapping) and cell.get("format") == _FORMAT]
    if not entries:
        return None
    last = entries[-1]
    if last["version"] > _VERSION:
        raise StorageError("A later release of drpo-zipline made this result. Upgrade drpo-zipline.")
    records = {record["date"]: record for entry in entries for record in entry["rebalances"]}
    rebalances = [Rebalance.from_record(record) for record in records.values()]
    return Journal(last["model"], dict(last["settings"]), list(last["notices"]), rebalances)
