"""Any allocator as a scikit-learn estimator, for skfolio's model selection."""

from dataclasses import fields, is_dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd
from skfolio.optimization import BaseOptimization
from sklearn.utils.validation import validate_data

from drpo_zipline.allocators.distributionally_robust import DRAllocator
from drpo_zipline.allocators.protocol import Allocator
from drpo_zipline.data.eligibility import eligible_returns
from drpo_zipline.errors import DataError, SettingsError
from drpo_zipline.messages import listed
from drpo_zipline.model.constraints import MaxTurnover, TradingCost
from drpo_zipline.research.rebalancing import stop_if_interrupted
from drpo_zipline.settings import ScheduleSettings

_NESTED = "allocator__"
_DEFAULT_ALLOCATOR = DRAllocator()


class AllocatorEstimator(BaseOptimization):
    """An skfolio optimisation whose weights come from ``allocator``.

    The allocator's settings are nested parameters, so a grid search can vary ``allocator__k``. Trading
    costs in its mandate are spread over ``holding_periods``. The other keywords are skfolio's.

    After `fit`, ``weights_`` has a weight for each column and ``allocation_`` is the whole `Allocation`.
    """

    def __init__(
        self,
        allocator: Allocator = _DEFAULT_ALLOCATOR,
        *,
        holding_periods: int = ScheduleSettings.every,
        portfolio_params: dict[str, Any] | None = None,
        fallback: Any = None,
        previous_weights: Any = None,
        raise_on_failure: bool = True,
    ) -> None:
        super().__init__(
            portfolio_params=portfolio_params,
            fallback=fallback,
            previous_weights=previous_weights,
            raise_on_failure=raise_on_failure,
        )
        self.allocator = allocator
        self.holding_periods = holding_periods

    def fit(self, X: Any, y: Any = None) -> Self:
        """Allocate on ``X``, returns as fractions. A column with gaps or a frozen price gets no weight."""
        if isinstance(self.allocator, type) or not isinstance(self.allocator, Allocator):
            raise SettingsError("allocator must be an allocator, such as DRAllocator(k=5).")
        values = validate_data(self, X, ensure_all_finite="allow-nan")
        names = getattr(self, "feature_names_in_", [f"x{column}" for column in range(values.shape[1])])
        returns = pd.DataFrame(values, index=X.index if isinstance(X, pd.DataFrame) else None, columns=names)
        eligible, notices = eligible_returns(returns)
        allocation = self.allocator.allocate(
            eligible, holdings=self._holdings(returns.columns), holding_periods=self.holding_periods
        )
        stop_if_interrupted(allocation)
        weights = allocation.weights.reindex(returns.columns, fill_value=0.0)
        self.allocation_ = replace(allocation, weights=weights, notices=(*notices, *allocation.notices))
        self.weights_ = weights.to_numpy()
        return self

    @property
    def needs_previous_weights(self) -> bool:
        """Whether ``cross_val_predict`` must hand each fold the weights of the one before."""
        untuned = getattr(self.allocator, "allocator", self.allocator)
        constraints = getattr(untuned, "constraints", ())
        trades = any(isinstance(constraint, MaxTurnover | TradingCost) for constraint in constraints)
        return trades or getattr(super(), "needs_previous_weights", False)

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """The parameters; if ``deep``, also the allocator's settings as ``allocator__NAME``."""
        nested = {_NESTED + name: value for name, value in _settings(self.allocator).items()} if deep else {}
        return super().get_params(deep) | nested

    def set_params(self, **params: Any) -> Self:
        """Set parameters. Allocators are frozen, so ``allocator__NAME`` swaps in a changed copy."""
        nested = {
            name.removeprefix(_NESTED): params.pop(name) for name in list(params) if name.startswith(_NESTED)
        }
        super().set_params(**params)
        if unknown := sorted(nested.keys() - _settings(self.allocator).keys()):
            raise SettingsError(
                f"{type(self.allocator).__name__} has no setting {listed(unknown)}. See get_params()."
            )
        if nested:
            self.allocator = replace(self.allocator, **nested)  # type: ignore[type-var]
        return self

    def _holdings(self, names: pd.Index) -> pd.Series | None:
        previous = self.previous_weights
        if previous is None:
            return None
        if isinstance(previous, dict | pd.Series):
            return pd.Series(previous, dtype=float)
        if np.shape(previous) not in ((), (len(names),)):
            raise DataError(
                f"previous_weights must have a weight for each of the {len(names)} assets, or be a dict."
            )
        return pd.Series(previous, index=names, dtype=float)


def _settings(allocator: object) -> dict[str, Any]:
    declared = fields(allocator) if is_dataclass(allocator) and not isinstance(allocator, type) else ()
    return {field.name: getattr(allocator, field.name) for field in declared}
