"""The measurements behind docs/evidence.md."""

import json
import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import product
from pathlib import Path

import click
import numpy as np
import pandas as pd

from benchmarks.evidence_coverage import LAWS, SIZES, coverage
from benchmarks.evidence_markets import DAILY_MARKETS, SP276, Market
from benchmarks.evidence_models import (
    ESTIMATORS,
    SOLVER,
    dr_label,
    further_models,
    our_models,
    paper_models,
    rival_models,
)
from benchmarks.evidence_results import Evidence
from drpo_zipline.allocators.distributionally_robust import DRAllocator
from drpo_zipline.allocators.min_variance import MinVarianceAllocator
from drpo_zipline.data.frequency import PERIODS_PER_YEAR
from drpo_zipline.data.market import MarketData
from drpo_zipline.research.run import Run, load_run
from drpo_zipline.research.significance import compare
from drpo_zipline.research.walk_forward import walk_forward
from drpo_zipline.storage.files import replacing

TRACKING_K = 20
TRACKING_EVERY = 26


@dataclass(frozen=True)
class Runner:
    """Measures on the data in ``folder``. With a ``store``, it keeps each result there and reuses it."""

    folder: Path
    store: Path | None

    def walk(self, market: Market, data: MarketData, allocators: dict) -> Run:
        """All the allocators on one market, as one run."""
        runs = [
            self._run(f"{market.name} {label}", data, {label: allocator}, frequency=market.frequency)
            for label, allocator in allocators.items()
        ]
        returns = pd.concat([run.returns for run in runs], axis=1)
        rebalances = tuple(rebalance for run in runs for rebalance in run.rebalances)
        return replace(runs[0], returns=returns, rebalances=rebalances)

    def estimators(self, market: Market) -> Evidence:
        """Our estimators and skfolio's models. ``luck`` has each of them minus DR with the paper's."""
        data = market.assets(self.folder)
        theirs = rival_models(daily=market in DAILY_MARKETS, assets=data.values.shape[1])
        run = self.walk(market, data, our_models(market.k) | theirs)
        best = run.metrics()["std"][list(theirs)].idxmin()
        pairs = [*_against_first(run), (dr_label("adaptive", "N"), best)]
        luck = self._table(f"{market.name} intervals", lambda: _differences(run, pairs))
        return Evidence(market, data, run, luck)

    def further(self, market: Market) -> Evidence:
        """The models with other objectives. ``luck`` has each of them minus DR."""
        data = market.assets(self.folder)
        run = self.walk(market, data, further_models(market.k))
        luck = self._table(f"{market.name} further intervals", lambda: _differences(run, _against_first(run)))
        return Evidence(market, data, run, luck)

    def paper(self, market: Market) -> Evidence:
        """The paper's models. ``luck`` has DR minus EW, and minus RO and MV at the same ``k``."""
        data = market.assets(self.folder)
        run = self.walk(market, data, paper_models())

        def at(k: str) -> pd.DataFrame:
            rivals = run.returns[[f"DR, k = {k}", "EW", f"RO, k = {k}", f"MV, k = {k}"]]
            return compare(replace(run, returns=rivals.set_axis(["DR", "EW", "RO", "MV"], axis=1))).assign(
                k=k
            )

        luck = self._table(f"{market.name} paper intervals", lambda: pd.concat([at("5"), at("N")]))
        return Evidence(market, data, run, luck)

    def as_published(self, nikkei: Evidence) -> Run:
        """DR with the utility and the divisor behind the paper's tables."""
        allocator = DRAllocator(k=5, utility="published", ddof=1, resamples="auto", **SOLVER)
        return self._run("as published", nikkei.data, [allocator])

    def tracking(self) -> pd.DataFrame:
        """Each estimator's tracking error in percent a year, and how many of its solves were proven."""
        data, rows = SP276.read(self.folder), {}
        for estimator in ESTIMATORS:
            tracker = MinVarianceAllocator(k=TRACKING_K, covariance=estimator, relative=True, **SOLVER)
            name = f"relative tracking {estimator}"
            run = self._run(name, data, [tracker], every=TRACKING_EVERY, benchmark=SP276.index)
            rows[estimator] = {
                "error": run.metrics()["tracking_error"].iloc[0] * np.sqrt(PERIODS_PER_YEAR["weekly"]),
                "proven": sum(item.details["status"] == "optimal" for item in run.rebalances),
                "solves": len(run.rebalances),
            }
        return pd.DataFrame.from_dict(rows, orient="index")

    def coverage(self) -> pd.DataFrame:
        """A row for each law and number of assets, and a column for each estimator."""
        cases = list(product(LAWS, SIZES))
        shares = [[self._coverage(*case, estimator) for estimator in ESTIMATORS] for case in cases]
        return pd.DataFrame(shares, pd.MultiIndex.from_tuples(cases), ESTIMATORS)

    def _run(self, name: str, data, allocators, **schedule) -> Run:
        return self._kept(name, lambda: walk_forward(data, allocators, **schedule), Run.save, load_run)

    def _coverage(self, law: str, assets: int, estimator: str) -> float:
        name = f"coverage {law} {assets} {estimator}"
        return self._kept(name, lambda: coverage(law, assets, estimator), _save_json, _load_json)

    def _table(self, name: str, measure: Callable[[], pd.DataFrame]) -> pd.DataFrame:
        return pd.DataFrame(self._kept(name, lambda: measure().to_dict("records"), _save_json, _load_json))

    def _kept(self, name: str, measure: Callable, save: Callable, load: Callable):
        file = self.store and self.store / f"{re.sub(r'[^0-9A-Za-z]+', '-', name)}.json"
        if file and file.exists():
            return load(file)
        click.echo(f"Measuring {name}", err=True)
        result = measure()
        if file:
            save(result, file)
        return result


def _differences(run: Run, pairs: list[tuple[str, str]]) -> pd.DataFrame:
    """The tables of `compare` for each model and its baseline, with a column ``model``."""
    tables = [
        compare(replace(run, returns=run.returns[[model, baseline]]), model).assign(model=model)
        for model, baseline in pairs
    ]
    return pd.concat(tables)


def _against_first(run: Run) -> list[tuple[str, str]]:
    first, *others = run.returns.columns
    return [(model, first) for model in others]


def _save_json(value, file: Path) -> None:
    with replacing(file) as scratch:
        scratch.write_text(json.dumps(value))


def _load_json(file: Path):
    return json.loads(file.read_text())
