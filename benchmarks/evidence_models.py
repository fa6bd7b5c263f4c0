"""The models of docs/evidence.md: ours, and skfolio's as allocators, so that all see the same windows."""

import warnings
from dataclasses import dataclass

import numpy as np
import pandas as pd
import scipy.optimize
from skfolio import RiskMeasure
from skfolio.moments import EWCovariance
from skfolio.optimization import BaseOptimization, HierarchicalRiskParity, MeanRisk
from skfolio.prior import EmpiricalPrior
from sklearn.base import clone

from drpo_zipline.allocators.allocation import Allocation
from drpo_zipline.allocators.distributionally_robust import DRAllocator
from drpo_zipline.allocators.ellipsoidal import ROAllocator
from drpo_zipline.allocators.equal_weight import EqualWeightAllocator
from drpo_zipline.allocators.max_sharpe import MaxSharpeAllocator
from drpo_zipline.allocators.min_variance import MinVarianceAllocator
from drpo_zipline.allocators.wasserstein import WassersteinAllocator
from drpo_zipline.allocators.worst_case_cvar import CVaRAllocator
from drpo_zipline.settings.models import MOST_ASSETS

ESTIMATORS = ("sample", "adaptive", "factor")
# The ceiling for the estimators that are refitted. It leaves their radii a standard error of about 2%.
REFITS = 400
TIME_LIMIT = 15
RIVAL_HALF_LIFE = 126
# Beyond this, skfolio's HRP and the dense cone program of its minimum variance are too slow to repeat.
MOST_ASSETS_FOR_SKFOLIO = 1000
RIVAL_PREFIX = "skfolio"
SOLVER = {"method": "branch-and-bound", "time_limit": TIME_LIMIT}


@dataclass(frozen=True)
class Skfolio:
    """A skfolio optimisation, fitted on the window's periods, or on its days if it is ``daily``."""

    label: str
    optimisation: BaseOptimization
    daily: bool = False
    # For minimum variance only: how it weighs the rows.
    half_life: float | None = None

    def allocate(self, returns, *, holdings=None, holding_periods=52, daily_returns=None) -> Allocation:
        rows = daily_returns.fillna(0.0) if self.daily else returns
        if self.half_life is not None and returns.shape[1] > MOST_ASSETS_FOR_SKFOLIO:
            return Allocation(weights=_least_variance(rows, self.half_life, centred=not self.daily))
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # it repairs the covariance of each wide window, and says so
            weights = clone(self.optimisation).fit(rows).weights_
        return Allocation(weights=pd.Series(weights, index=returns.columns))


def _least_variance(rows: pd.DataFrame, half_life: float, *, centred: bool) -> pd.Series:
    """The optimum of skfolio's minimum variance, by non-negative least squares on the weighted rows.

    Minimising |Y x|^2 + (sum of x - 1)^2 over x >= 0 gives a multiple of that portfolio.
    """
    roots = 0.5 ** (np.arange(len(rows))[::-1] / (2 * half_life))
    weighted = roots[:, None] * (rows - rows.mean() if centred else rows).to_numpy()
    system = np.vstack([weighted, np.ones(rows.shape[1])])
    weights, _ = scipy.optimize.nnls(system, np.eye(len(system))[-1])
    return pd.Series(weights / weights.sum(), index=rows.columns)


def dr_label(estimator: str, k: int | str) -> str:
    """The label of DR with this estimator; k is "N" for no limit."""
    return f"DR {estimator}, k = {k}"


def our_models(k: int) -> dict:
    """DR with each estimator, at ``k`` and with no limit. Neighbours share their calibrations."""
    return {
        dr_label(estimator, name): DRAllocator(
            k=limit, covariance=estimator, resamples="auto" if estimator == "sample" else REFITS, **SOLVER
        )
        for estimator in ESTIMATORS
        for name, limit in ((k, k), ("N", MOST_ASSETS))
    }


def rival_models(*, daily: bool, assets: int = 1) -> dict:
    """skfolio's models at their defaults, and on daily data the one that weighs recent days most."""
    rivals = [
        Skfolio("skfolio minimum variance", MeanRisk(), half_life=np.inf),
        Skfolio("skfolio minimum CVaR", MeanRisk(risk_measure=RiskMeasure.CVAR)),
    ]
    if assets <= MOST_ASSETS_FOR_SKFOLIO:
        rivals.append(Skfolio("skfolio HRP", HierarchicalRiskParity()))
    if daily:
        recent = EmpiricalPrior(covariance_estimator=EWCovariance(half_life=RIVAL_HALF_LIFE))
        rivals.append(
            Skfolio(
                "skfolio minimum variance, recent days",
                MeanRisk(prior_estimator=recent),
                daily=True,
                half_life=RIVAL_HALF_LIFE,
            )
        )
    return {rival.label: rival for rival in rivals}


def further_models(k: int) -> dict:
    """DR, and the models that minimise a worst-case CVaR or maximise the Sharpe ratio, all on ``sample``."""
    dr = dr_label("sample", k)
    return {
        dr: our_models(k)[dr],
        f"`cvar`, k = {k}": CVaRAllocator(k=k, resamples="auto", **SOLVER),
        f"`wasserstein`, k = {k}": WassersteinAllocator(k=k, resamples=REFITS, **SOLVER),
        f"`max-sharpe`, k = {k}": MaxSharpeAllocator(k=k, **SOLVER),
    }


def paper_models() -> dict:
    """The paper's models and minimum variance, on the paper's estimate."""
    allocators = {"EW": EqualWeightAllocator()}
    for name, k in (("5", 5), ("N", MOST_ASSETS)):
        allocators[f"RO, k = {name}"] = ROAllocator(k=k, resamples="auto", **SOLVER)
        allocators[f"DR, k = {name}"] = DRAllocator(k=k, resamples="auto", **SOLVER)
        allocators[f"MV, k = {name}"] = MinVarianceAllocator(k=k, **SOLVER)
    return allocators
