"""The steps that DR, RO and minimum variance share: estimate, pose the problem, solve it."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np
import pandas as pd

from drpo_zipline.allocators.allocation import Allocation, asset_name
from drpo_zipline.allocators.estimating import Estimate, Estimating
from drpo_zipline.allocators.input_checks import (
    ExpectedReturns,
    checked_constraints,
    checked_holdings,
    checked_moments,
    expected_mean,
    numbers_by_name,
    usable_window,
)
from drpo_zipline.allocators.mandate import fit_mandate
from drpo_zipline.allocators.period_rates import constraints_per_period, explaining_infeasibility
from drpo_zipline.allocators.protocol import WindowAllocator
from drpo_zipline.allocators.window import Window
from drpo_zipline.errors import DataError, SettingsError
from drpo_zipline.estimation.covariance.forms import DenseCovariance
from drpo_zipline.model.constraints import Constraint
from drpo_zipline.model.problem import MAX_ASSETS, Problem
from drpo_zipline.model.solution import Solution
from drpo_zipline.settings import CardinalitySettings, SolverSettings
from drpo_zipline.units import to_percent

Notices = tuple[str, ...]


@dataclass(frozen=True, kw_only=True)
class OptimisingAllocator(SolverSettings, Estimating, CardinalitySettings, WindowAllocator):
    """An allocator that minimises something over at most ``k`` assets. A model supplies `_pose`."""

    label: ClassVar[str]

    constraints: Sequence[Constraint] = ()
    expected_returns: ExpectedReturns | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "constraints", checked_constraints(self.constraints))
        if self.expected_returns is not None and not callable(self.expected_returns):
            by_name = numbers_by_name(self.expected_returns, "expected_returns").to_dict()
            object.__setattr__(self, "expected_returns", by_name)

    @property
    def _uses_daily(self) -> bool:
        return self.covariance != "sample"

    @abstractmethod
    def _pose(self, problem: Problem, estimate: Estimate | None) -> tuple[Problem, Notices]:
        """Give ``problem`` this model's objective. ``estimate`` is None if the moments were given."""

    def _allocate(self, window: Window, holdings: pd.Series | None, holding_periods: int) -> Allocation:
        usable, eligibility_notices = usable_window(window)
        returns = usable.returns
        if returns.shape[1] > MAX_ASSETS:
            raise DataError(
                f"{returns.shape[1]:,} assets are more than the limit of {MAX_ASSETS:,}. Narrow the universe."
            )
        estimate = self._estimate(usable)
        moments = estimate.moments
        mean, mean_notices = self._mean(returns, moments.mean)
        problem = Problem(
            assets=tuple(map(asset_name, returns.columns)),
            mean=mean,
            covariance=moments.covariance,
            k=self.k,
            holding_periods=holding_periods,
        )
        allocation = self._solve(problem, estimate, holdings, returns.columns, returns.index)
        return replace(
            allocation,
            weights=allocation.weights.reindex(window.returns.columns, fill_value=0.0),
            shrinkage=moments.shrinkage,
            notices=(*eligibility_notices, *moments.notices, *mean_notices, *allocation.notices),
        )

    def allocate_moments(
        self,
        mean: pd.Series,
        covariance: pd.DataFrame,
        *,
        holdings: pd.Series | None = None,
        holding_periods: int = 52,
    ) -> Allocation:
        """Like `allocate`, from a mean and covariance (fractions) that are used exactly as given."""
        estimators = (self.covariance_estimator, self.risk_model, self.expected_returns)
        is_plain = self.covariance == "sample" and self.shrinkage in ("auto", "none")
        if not is_plain or any(given is not None for given in estimators):
            raise SettingsError(
                "A mean and covariance are used as given, with nothing to estimate. "
                "Leave out shrinkage (--shrinkage), covariance (--covariance), covariance_estimator, "
                "risk_model and expected_returns."
            )
        vector, matrix = checked_moments(mean, covariance)
        problem = Problem(
            assets=tuple(map(asset_name, mean.index)),
            mean=to_percent(vector),
            covariance=DenseCovariance(to_percent(matrix, power=2)),
            k=self.k,
            holding_periods=holding_periods,
        )
        return replace(self._solve(problem, None, holdings, mean.index, pd.Index([])), shrinkage="none")

    def _mean(self, returns: pd.DataFrame, sample_mean: np.ndarray) -> tuple[np.ndarray, Notices]:
        if self.expected_returns is None:
            return sample_mean, ()
        mean = expected_mean(self.expected_returns, returns)
        if np.median(np.abs(mean)) <= returns.std().median():
            return to_percent(mean), ()
        return to_percent(mean), (
            "expected_returns are larger than a period's standard deviation. "
            "Check that they are fractions per period, not per year.",
        )

    def _solve(
        self,
        problem: Problem,
        estimate: Estimate | None,
        holdings: pd.Series | None,
        assets: pd.Index,
        dates: pd.Index,
    ) -> Allocation:
        from drpo_zipline.solve.api import solve  # loads numba

        constraints, rate_notices = constraints_per_period(self.constraints, dates)
        mandate = fit_mandate(constraints, checked_holdings(holdings), problem.assets)
        problem = replace(
            problem, constraints=mandate.constraints, holdings=mandate.holdings, stranded=mandate.stranded
        )
        problem, model_notices = self._pose(problem, estimate)
        with explaining_infeasibility(rate_notices):
            solution = solve(problem, SolverSettings.of(self), mandate.holdings)
        return Allocation(
            weights=pd.Series(solution.weights, index=assets, name="weight"),
            problem=problem,
            solution=solution,
            notices=(*rate_notices, *mandate.notices, *model_notices, *self._oracle_notices(solution)),
        )

    def _oracle_notices(self, solution: Solution) -> Notices:
        if self.oracle == "auto" or solution.oracle is not None:
            return ()
        return (f"The {self.oracle} oracle was not used: only --method cutting-plane has one.",)
