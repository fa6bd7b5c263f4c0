"""The paper's instances, and wider ones, from a folder of public data."""

import math
from functools import cache
from pathlib import Path

import pandas as pd

from benchmarks.tables import text
from drpo_zipline.data.market import MomentData
from drpo_zipline.data.reader import read_data
from drpo_zipline.estimation.moments import estimate_moments
from drpo_zipline.model.problem import Problem
from drpo_zipline.model.solution import relative_gap
from drpo_zipline.model.utility import exponential_utility
from drpo_zipline.settings import SolverSettings
from drpo_zipline.solve.api import solve
from drpo_zipline.units import to_percent


@cache
def _moments(folder, name):
    data = read_data(
        next((folder / "instances").glob(f"{name}.*")), kind="orlib" if "port" in name else "percent"
    )
    if isinstance(data, MomentData):
        mean, covariance = to_percent(data.mean.to_numpy()), to_percent(data.covariance.to_numpy(), 2)
        return {"assets": tuple(data.mean.index), "mean": mean, "covariance": covariance}
    returns = to_percent(data.values.to_numpy())
    is_wide = returns.shape[1] > len(returns)
    moments = estimate_moments(returns, shrinkage="oas" if is_wide else "none", ddof=0 if is_wide else 1)
    fields = ("mean", "covariance")
    return {"assets": tuple(data.values.columns), **{field: getattr(moments, field) for field in fields}}


def paper_problem(
    folder: Path, name, k, kappa1=1.0, kappa2=4.0, gamma_times_sqrt_n=10.0, **others
) -> Problem:
    """The model of the paper's timing tables on one data set."""
    moments = _moments(folder, name)
    return Problem(
        **moments,
        k=int(k),
        utility=exponential_utility(moments["mean"].max(), alpha=10, pieces=3, published=True),
        kappa1=kappa1,
        kappa2=kappa2,
        gamma=gamma_times_sqrt_n / math.sqrt(len(moments["mean"])),
        **others,
    )


def reference_rows(folder: Path):
    """The rows of optima.csv: settings, best known objective, and the paper's objective and time."""
    return list(pd.read_csv(folder / "optima.csv").itertuples(index=False))


def row_problem(folder: Path, row) -> Problem:
    """The problem of one of those rows."""
    return paper_problem(folder, row.instance, row.k, row.kappa1, row.kappa2, row.gamma_times_sqrt_n)


def timed_solve(problem, method="branch-and-bound", time_limit=120.0):
    """One solve on every core. Its ``seconds`` leave out loading the compiled code."""
    return solve(problem, SolverSettings(method=method, oracle="closed-form", time_limit=time_limit))


def outcome(result):
    """Seconds if our solution, or SCIP's, is proven; otherwise the gap that was left."""
    if result.status == "optimal":
        return text(result.seconds)
    gap = relative_gap(result.objective, result.lower_bound)
    return f"{result.seconds:.0f}, " + (
        f"gap {gap:.1%}" if result.objective < 1e19 and gap < 10 else "no bound or no portfolio"
    )
