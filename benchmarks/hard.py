"""Problems that need the factor form or the strongest bounds, with a 60 s limit."""

import math
import multiprocessing
import re
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.instances import outcome, paper_problem, timed_solve
from benchmarks.tables import target
from drpo_zipline import DRAllocator, MinVarianceAllocator, read_data
from drpo_zipline.estimation.covariance.forms import FactorCovariance
from drpo_zipline.model.constraints import MaxShort, MaxWeight, MinReturn, MinWeight
from drpo_zipline.model.problem import Problem
from drpo_zipline.model.utility import exponential_utility
from drpo_zipline.units import to_percent

TIME_LIMIT = 60
# Frangioni and Gentile's matrices are in millionths of a squared fraction.
BUY_IN_UNIT = 1e-6
# One published value is reached only by missing the floor on the return by a rounding error.
BUY_IN_AGREEMENT = 2e-4


def _posed(allocator, returns):
    """The problem that an allocator makes of some returns."""
    return replace(allocator, time_limit=1e-6).allocate(returns).problem


def factor(folder, k):
    returns = read_data(folder / "instances" / "us2528.csv.gz", kind="percent").returns()
    return _posed(DRAllocator(k=k, covariance="factor", kappa1=1, kappa2=4), returns)


def simulated(_, assets, factors=20):
    """Weekly percent: a market, weaker factors of either sign, and specific volatilities around 3%."""
    random = np.random.default_rng(0)
    loadings = np.c_[random.normal(2, 0.7, assets), random.normal(0, 0.45, (assets, factors - 1))]
    mean = random.normal(0.15, 0.1, assets)
    return Problem(
        assets=tuple(map(str, range(assets))),
        mean=mean,
        covariance=FactorCovariance(loadings, random.lognormal(1.1, 0.35, assets) ** 2),
        k=25,
        utility=exponential_utility(mean.max(), alpha=10, pieces=3),
        kappa1=1,
        kappa2=4,
        gamma=10 / math.sqrt(assets),
    )


def long_short(folder, k):
    return paper_problem(folder, "us500", k, constraints=(MaxShort(0.3),))


def tracking(folder, number):
    returns = read_data(
        folder / "instances" / "tracking" / f"indtrack{number}.csv.gz", kind="returns"
    ).returns()
    active = returns.drop(columns="INDEX").sub(returns["INDEX"], axis=0).iloc[:145]
    return _posed(MinVarianceAllocator(k=10, shrinkage="oas"), active)


def buy_in(folder, name, min_return):
    table = pd.read_csv(folder / "instances" / "buy_in" / f"{name}.csv.gz", index_col="asset")
    limits = (MinWeight(table["min_weight"].to_dict()), MaxWeight(table["max_weight"].to_dict()))
    return Problem(
        assets=tuple(table.index),
        mean=to_percent(table["mean"].to_numpy()),
        covariance=to_percent(BUY_IN_UNIT * table[table.index].to_numpy(), power=2),
        k=len(table),
        ignore_mean=True,
        constraints=(*limits, MinReturn(min_return)),
    )


def _solve(make, *arguments):
    solution = timed_solve(make(*arguments), time_limit=TIME_LIMIT)
    return solution, int(re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[1]) / 1e6


def _buy_in_row(folder):
    known = pd.read_csv(folder / "instances" / "buy_in" / "optima.csv").itertuples()
    solved = {
        row: timed_solve(buy_in(folder, row.instance, row.min_return), time_limit=TIME_LIMIT) for row in known
    }
    is_right = all(
        solution.status == "optimal"
        and math.isclose(
            solution.objective**2, to_percent(BUY_IN_UNIT * row.published_upper, 2), rel_tol=BUY_IN_AGREEMENT
        )
        for row, solution in solved.items()
    )
    seconds = sum(solution.seconds for solution in solved.values())
    return target(f"Buy-in thresholds, all {len(solved)} proven, in total", seconds, "s", 7, valid=is_right)


def run(data_folder):
    cases = {
        **{f"us2528, factor covariance, k = {k}": (factor, k) for k in (10, 25, 50)},
        "10,000 simulated assets, 20 factors, k = 25": (simulated, 10_000),
        "us500, k = 20, 30% short": (long_short, 20),
        **{f"indtrack{number}, k = 10, OAS": (tracking, number) for number in (5, 6)},
    }
    rows = [_buy_in_row(data_folder)]
    for name, (make, argument) in cases.items():
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
            solution, memory = process.submit(_solve, make, data_folder, argument).result()
        rows.append(
            {
                "Problem": name,
                "Objective": f"{solution.objective:.5f}",
                "Seconds": outcome(solution),
                "Nodes": solution.nodes,
                "GB": round(memory, 2),
            }
        )
    return rows
