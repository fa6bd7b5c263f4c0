"""What a solved problem means. Several models share one form of `Problem`, which does not tell them apart."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from drpo_zipline.model.problem import Problem
from drpo_zipline.model.solution import Solution
from drpo_zipline.settings import ScoringSettings


@dataclass(frozen=True)
class Terms:
    """Whether the returns are ``relative`` to a benchmark, and the ``level`` of the worst-case CVaR.

    A model that minimises that CVaR folds its ambiguity set into the problem's constants, so the set is kept
    here: the moment set's ``kappas``, or a Wasserstein ball's ``radius`` as a fraction.
    """

    relative: bool = False
    level: float = ScoringSettings.level
    kappas: tuple[float, float] | None = None
    radius: float | None = None

    @property
    def minimises_cvar(self) -> bool:
        """Whether the worst-case loss is the worst-case CVaR."""
        return self.kappas is not None or self.radius is not None

    @property
    def ratio_name(self) -> str:
        """What the mean over the standard deviation is called."""
        return "information ratio" if self.relative else "Sharpe ratio"

    def figures(self, problem: Problem, solution: Solution) -> dict[str, Any]:
        """The fields of a summary that depend on the model."""
        from drpo_zipline.model.scenarios import cvar_deviations  # loads numba

        mean = float(np.dot(problem.mean, solution.weights))
        deviation = problem.deviation(solution.weights)
        figures: dict[str, Any] = {"mean": mean, "std": deviation}
        if not has_worst_case(problem):
            sharpe = None if problem.sharpe_over is None else -solution.objective
            return figures | {"worst_case_loss": None, "sharpe": sharpe}
        figures["level"] = self.level
        if self.radius is not None:
            return figures | {"radius": self.radius, "worst_case_cvar": solution.worst_case_loss}
        kappa1, kappa2 = self.kappas or (problem.kappa1, problem.kappa2)
        cvar = cvar_deviations(kappa1, kappa2, self.level) * deviation - mean
        figures |= {"kappa1": kappa1, "kappa2": kappa2, "worst_case_cvar": cvar}
        if not self.minimises_cvar:
            utility = problem.utility
            figures["utility"] = {"slopes": list(utility.slopes), "intercepts": list(utility.intercepts)}
        return figures


def has_worst_case(problem: Problem) -> bool:
    """Minimum variance and the Sharpe ratio only borrow the solver: they have no ambiguity set."""
    return not problem.ignore_mean and problem.sharpe_over is None
