"""Equal weight: the portfolio that needs no estimate."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

import pandas as pd

from drpo_zipline.allocators.allocation import Allocation
from drpo_zipline.allocators.cash import cash_column
from drpo_zipline.allocators.input_checks import checked_constraints, checked_moments, usable_window
from drpo_zipline.allocators.optimising import Notices
from drpo_zipline.allocators.protocol import WindowAllocator
from drpo_zipline.allocators.window import Window
from drpo_zipline.messages import shown
from drpo_zipline.model.constraints import Constraint
from drpo_zipline.settings import CardinalitySettings
from drpo_zipline.settings.mandate import CashSettings, RiskLimitSettings


@dataclass(frozen=True, kw_only=True)
class EqualWeightAllocator(RiskLimitSettings, CashSettings, WindowAllocator):
    """Hold every eligible asset at the same weight, and none of ``cash_asset``.

    ``k``, ``max_std`` and ``constraints`` are ignored, with a notice; taking them lets one mandate go to
    every model.
    """

    label: ClassVar[str] = "EW"

    k: int | None = None
    constraints: Sequence[Constraint] = ()

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "constraints", checked_constraints(self.constraints))
        if self.k is not None:
            object.__setattr__(self, "k", CardinalitySettings(k=self.k).k)

    def _allocate(self, window: Window, holdings: pd.Series | None, holding_periods: int) -> Allocation:
        usable, notices = usable_window(window, self)
        return self._spread(usable.returns.columns, window.returns.columns, notices)

    def allocate_moments(
        self,
        mean: pd.Series,
        covariance: pd.DataFrame,
        *,
        holdings: pd.Series | None = None,
        holding_periods: int = 52,
    ) -> Allocation:
        """Weight the assets of ``mean`` equally."""
        checked_moments(mean, covariance, self)
        return self._spread(mean.index, mean.index, ())

    def _spread(self, eligible: pd.Index, offered: pd.Index, notices: Notices) -> Allocation:
        if (is_cash := cash_column(eligible, self)).any():
            eligible = eligible[~is_cash]
            notices += (f"Equal weight holds none of the cash asset, {shown(self.cash_asset)}.",)
        ignored = [f"k = {self.k}"] if self.k is not None and self.k < len(eligible) else []
        if self.constraints or self.max_std is not None:
            ignored.append("the constraints")
        if ignored:
            notices += (f"Equal weight holds every eligible asset: it ignores {' and '.join(ignored)}.",)
        weights = pd.Series(offered.isin(eligible) / len(eligible), index=offered, name="weight")
        return Allocation(weights=weights, notices=notices)
