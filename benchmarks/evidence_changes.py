"""The figures that docs/evidence.md derives from a market's runs."""

from dataclasses import dataclass

import numpy as np

from benchmarks.evidence_models import RIVAL_PREFIX, dr_label
from benchmarks.evidence_results import HIGHER_IS_BETTER, Evidence, verdict
from drpo_zipline.research.run import Run

RISKS = {"std": "Std", "cvar": "CVaR"}


@dataclass(frozen=True)
class Change:
    """A model's figure against a baseline's: as a share of it for a risk, as a difference for Sharpe."""

    metric: str
    value: float
    low: float
    high: float

    @property
    def is_worse(self) -> bool:
        return self.value < 0 if self.metric in HIGHER_IS_BETTER else self.value > 0

    @property
    def is_clear(self) -> bool:
        return verdict(self.metric, self.low, self.high) != "unclear"

    def figure(self, number: float) -> str:
        return f"{number:+.1%}" if self.metric in RISKS else f"{number:+.3f}"

    def cell(self) -> str:
        value = f"**{self.figure(self.value)}**" if self.is_clear else self.figure(self.value)
        return f"{value} ({self.figure(self.low)}, {self.figure(self.high)})"


def change_of(item: Evidence, model: str, baseline: str, metric: str) -> Change:
    """The change from ``baseline`` to ``model``."""
    row = item.luck.set_index(["model", "baseline", "metric"]).loc[model, baseline, metric]
    unit = item.run.metrics().at[baseline, metric] if metric in RISKS else 1
    return Change(metric, *(row[["difference", "low", "high"]] / unit))


def against_sample(item: Evidence, estimator: str, metric: str) -> Change:
    """DR with ``estimator`` against DR with the paper's, at the market's k."""
    return change_of(item, dr_label(estimator, item.market.k), dr_label("sample", item.market.k), metric)


def against_best_rival(item: Evidence) -> tuple[str, Change]:
    """skfolio's model with the lowest Std, and DR with ``adaptive`` and no limit on k against it."""
    stds = item.run.metrics()["std"]
    best = stds[stds.index.str.startswith(RIVAL_PREFIX)].idxmin()
    return best, change_of(item, dr_label("adaptive", "N"), best, "std")


def mean_change(found: list[Evidence], estimator: str, metric: str) -> float:
    """The geometric mean over markets."""
    ratios = []
    for item in found:
        figures, k = item.run.metrics()[metric], item.market.k
        ratios.append(figures[dr_label(estimator, k)] / figures[dr_label("sample", k)])
    return float(np.exp(np.mean(np.log(ratios)))) - 1


def mean_turnover(run: Run, model: str) -> float:
    """The first rebalance buys everything, so it is left out."""
    return float(np.mean([item.turnover for item in run.rebalances if item.model == model][1:]))


def with_remarks(run: Run, model: str) -> str:
    """The model's label, with a count of any rebalances that gave no proven portfolio."""
    own = [rebalance for rebalance in run.rebalances if rebalance.model == model]
    unproven = sum(rebalance.details.get("status") not in (None, "optimal") for rebalance in own)
    failed = sum(rebalance.error is not None for rebalance in own)
    remarks = [f"{count} {word}" for word, count in (("unproven", unproven), ("failed", failed)) if count]
    return f"{model} ({', '.join(remarks)})" if remarks else model
