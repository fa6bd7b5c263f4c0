"""The result of a backtest or walk-forward, and its file."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal, get_args

import pandas as pd

from drpo_zipline.arrays import Vector
from drpo_zipline.data.frequency import PERIODS_PER_YEAR
from drpo_zipline.research.display import describe_units, result_html, result_text
from drpo_zipline.research.elapsed import first_start
from drpo_zipline.research.interest import risk_free_returns
from drpo_zipline.research.metrics import score_returns
from drpo_zipline.settings import ScoringSettings
from drpo_zipline.settings.rates import names_a_file
from drpo_zipline.storage.documents import read_document, write_document
from drpo_zipline.storage.files import PathLike, file_in
from drpo_zipline.storage.json_codec import (
    decode_date,
    decode_frame,
    decoding,
    encode_date,
    encode_frame,
    plain,
)

Kind = Literal["backtest", "walk-forward"]

RUN_FILE = "run.json"
_FORMAT = "drpo-run"
_VERSION = 2


@dataclass(frozen=True, kw_only=True)
class Rebalance:
    """One model's decision on one date. It used data up to and including ``date``.

    ``weights`` lists held assets only; after a failure, which ``error`` explains, they are the holdings
    that were kept. ``details`` has the solver's figures. ``turnover`` (purchases plus sales) and ``cost``
    are fractions of the portfolio's value.
    """

    model: str
    date: pd.Timestamp | int
    weights: dict[str, float]
    details: dict[str, Any] = field(default_factory=dict)
    turnover: float = 0.0
    cost: float = 0.0
    error: str | None = None
    notices: tuple[str, ...] = ()

    def as_record(self) -> dict[str, Any]:
        """The flat, JSON-safe record that ``--json`` prints and a saved run holds."""
        head = {"model": self.model, "date": encode_date(self.date), "weights": self.weights}
        tail = {"turnover": self.turnover, "cost": self.cost, "error": self.error, "notices": self.notices}
        return plain({**head, **self.details, **tail})

    @classmethod
    def from_record(cls, record: Mapping[str, Any]) -> "Rebalance":
        """The inverse of `as_record`."""
        details = dict(record)
        return cls(
            model=str(details.pop("model")),
            date=decode_date(details.pop("date")),
            weights={name: float(weight) for name, weight in details.pop("weights").items()},
            turnover=float(details.pop("turnover")),
            cost=float(details.pop("cost")),
            error=details.pop("error"),
            notices=tuple(details.pop("notices")),
            details={
                name: float(value) if value in ("inf", "-inf") else value for name, value in details.items()
            },
        )


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Run:
    """Out-of-sample returns of one or more models, and how they came about.

    ``returns`` has a column of per-period fractions for each model, at ``frequency`` (None for undated
    data). Only backtests have ``daily_returns``, and ``positions`` and ``transactions`` in pyfolio's layouts.
    If one pays interest or borrowing fees, ``financing`` has each model's ``interest`` received and
    ``borrow_fee`` paid on each day, in money.
    """

    kind: Kind
    returns: pd.DataFrame
    frequency: str | None
    daily_returns: pd.DataFrame | None = None
    positions: dict[str, pd.DataFrame] = field(default_factory=dict)
    transactions: dict[str, pd.DataFrame] = field(default_factory=dict)
    rebalances: tuple[Rebalance, ...] = ()
    settings: dict[str, Any] = field(default_factory=dict)
    scoring: ScoringSettings = field(default_factory=ScoringSettings)
    notices: tuple[str, ...] = ()
    source: str = ""
    financing: dict[str, pd.DataFrame] | None = None

    @property
    def start(self) -> Any:
        """The date or row at which the money was put in, before the first return."""
        finest = self.returns if self.daily_returns is None else self.daily_returns
        return first_start(finest.index, min((item.date for item in self.rebalances), default=None))

    def risk_free_returns(self) -> Vector:
        """The risk-free return beside each row of ``returns``, as a fraction."""
        return risk_free_returns(self.scoring, self.returns.index, self.start, self.frequency)

    def metrics(self) -> pd.DataFrame:
        """A row per model: ``ave``, ``std``, ``var``, ``cvar`` in percent per period, and ``sharpe``."""
        return score_returns(self.returns, self.scoring, self.risk_free_returns())

    def save(self, path: PathLike) -> Path:
        """Write the run as versioned JSON and return the file; a folder gets a ``run.json``."""
        file = file_in(path, RUN_FILE)
        body = {
            "kind": self.kind,
            "source": self.source,
            "frequency": self.frequency,
            "settings": plain(self.settings),
            "scoring": self.scoring.as_dict(),
            "notices": list(self.notices),
            "rebalances": [rebalance.as_record() for rebalance in self.rebalances],
            "returns": encode_frame(self.returns),
            "daily_returns": None if self.daily_returns is None else encode_frame(self.daily_returns),
            "positions": {label: encode_frame(frame) for label, frame in self.positions.items()},
            "transactions": {label: encode_frame(frame) for label, frame in self.transactions.items()},
            "financing": {label: encode_frame(frame) for label, frame in (self.financing or {}).items()},
        }
        write_document(file, _FORMAT, _VERSION, body)
        return file

    def _title(self) -> str:
        dates = self.returns.index
        span = f", {encode_date(dates[0])} to {encode_date(dates[-1])}" if len(dates) else ""
        return f"{self.kind.capitalize()}: {len(dates)} {self.frequency or 'undated'} returns{span}"

    def __repr__(self) -> str:
        units = describe_units(self.frequency, self.scoring.level)
        return result_text(self._title(), self.metrics(), units, self.notices)

    def _repr_html_(self) -> str:
        units = describe_units(self.frequency, self.scoring.level)
        return result_html(self._title(), self.metrics(), units, self.notices)


def load_run(path: PathLike) -> Run:
    """Open a run that `Run.save` wrote, given its file or the folder that holds ``run.json``."""
    file = file_in(path, RUN_FILE)
    stored = read_document(file, _FORMAT, _VERSION)
    with decoding(file):
        if stored["kind"] not in get_args(Kind) or stored["frequency"] not in (None, *PERIODS_PER_YEAR):
            raise ValueError("unknown kind or frequency")
        daily = stored["daily_returns"]
        financing = stored["financing"] if stored["version"] > 1 else {}
        scoring = ScoringSettings(**stored["scoring"])
        if names_a_file(scoring.risk_free):
            raise ValueError("the risk-free rate is not a rate")
        return Run(
            kind=stored["kind"],
            source=stored["source"],
            frequency=stored["frequency"],
            settings=dict(stored["settings"]),
            scoring=scoring,
            notices=tuple(stored["notices"]),
            rebalances=tuple(Rebalance.from_record(record) for record in stored["rebalances"]),
            returns=decode_frame(stored["returns"]).astype(float),
            daily_returns=None if daily is None else decode_frame(daily).astype(float),
            positions={label: decode_frame(frame) for label, frame in stored["positions"].items()},
            transactions={label: decode_frame(frame) for label, frame in stored["transactions"].items()},
            financing={label: decode_frame(frame) for label, frame in financing.items()} or None,
        )
