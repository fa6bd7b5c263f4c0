"""Why a portfolio has the worst-case loss it has: the scenarios behind it, and where its risk sits."""

from collections import Counter

import numpy as np
import pandas as pd

from drpo_zipline.allocators.allocation import Allocation
from drpo_zipline.arrays import Vector
from drpo_zipline.errors import SettingsError
from drpo_zipline.model.problem import Problem
from drpo_zipline.model.scenarios import worst_case_distribution
from drpo_zipline.model.solution import Solution
from drpo_zipline.units import to_fraction

# A scenario is named by how many standard deviations the portfolio's return lies from its mean.
_NAME_EDGES = (-3.0, -1.0, -0.25, 0.25, 1.0, 3.0)
_NAMES = ("crash", "sell-off", "dip", "calm", "upturn", "rally", "boom")


def solved_problem(allocation: Allocation, purpose: str) -> tuple[Problem, Solution]:
    """The problem and solution behind an allocation, which equal weight does not have."""
    if allocation.problem is None or allocation.solution is None:
        raise SettingsError(
            f"Equal weight solves no problem, so there is no {purpose}. "
            "Choose the model (--model) dr, ro or min-variance."
        )
    return allocation.problem, allocation.solution


def _scenario_names(deviations: Vector) -> list[str]:
    seen: Counter[str] = Counter()
    names = []
    for band in np.digitize(deviations, _NAME_EDGES):
        name = _NAMES[band]
        seen[name] += 1
        names.append(name if seen[name] == 1 else f"{name} {seen[name]}")
    return names


def stress_scenarios(allocation: Allocation, *, all_assets: bool = False) -> pd.DataFrame:
    """The worst-case distribution of one period's returns: a row for each scenario, worst first.

    The columns are ``probability``; ``deviations``, the portfolio's distance from its mean in standard
    deviations; ``portfolio_return``; ``loss_percent``, whose expectation is the worst-case loss; and the
    return of each held asset, or of every asset with ``all_assets``. Returns are fractions.
    """
    problem, solution = solved_problem(allocation, "worst case")
    if problem.ignore_mean:
        raise SettingsError(
            "Minimum variance has no ambiguity set, so there is no worst case. "
            "Choose the model (--model) dr or ro."
        )
    scenarios = worst_case_distribution(problem, solution.weights)
    portfolio = scenarios.returns @ solution.weights
    names = pd.Index(_scenario_names(scenarios.deviations), name="scenario")
    outcomes = {
        "probability": scenarios.probabilities,
        "deviations": scenarios.deviations,
        "portfolio_return": to_fraction(portfolio),
        "loss_percent": problem.utility.loss(portfolio),
    }
    returns = pd.DataFrame(to_fraction(scenarios.returns), index=names, columns=list(problem.assets))
    shown = returns if all_assets else returns.loc[:, solution.weights != 0]
    return pd.concat([pd.DataFrame(outcomes, index=names), shown], axis=1)


def risk_shares(allocation: Allocation) -> pd.Series:
    """Each holding's share of the risk, ``x_i (Sigma x)_i / x' Sigma x``, largest first.

    The shares sum to 1, and a hedge's is negative. They also split each stress scenario's distance from the
    mean return.
    """
    problem, solution = solved_problem(allocation, "covariance to share out")
    contributions = solution.weights * (problem.covariance @ solution.weights)
    assets = pd.Index(problem.assets, name="asset")
    shares = pd.Series(contributions / contributions.sum(), index=assets, name="risk_share")
    return shares[solution.weights != 0].sort_values(ascending=False, kind="stable")
