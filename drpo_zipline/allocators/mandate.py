"""Fit constraints and holdings, which know assets by name, to the universe of one rebalance."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from drpo_zipline.messages import listed
from drpo_zipline.model.constraints import CashAsset, Constraint, MaxTurnover, MustHold

# Keeps a widened turnover limit from being missed by a rounding error.
_SLACK = 1e-9


@dataclass(frozen=True, eq=False)
class FittedMandate:
    """The parts of a `Problem` that come from the mandate, and what the user should know about them."""

    constraints: tuple[Constraint, ...]
    holdings: np.ndarray | None
    stranded: float
    notices: tuple[str, ...]


def fit_mandate(
    constraints: Sequence[Constraint], holdings: pd.Series | None, assets: Sequence[str]
) -> FittedMandate:
    """Lay ``holdings`` over ``assets``, making room in the turnover limit for trades that are forced."""
    notices = _absent_asset_notices(constraints, set(assets))
    if holdings is None:
        if any(isinstance(constraint, MaxTurnover) for constraint in constraints):
            notices.append(
                "There are no holdings yet, so the turnover limit does not apply to this portfolio."
            )
        return FittedMandate(tuple(constraints), None, 0.0, tuple(notices))

    kept = holdings.reindex(list(assets), fill_value=0.0).to_numpy()
    gone = holdings[~holdings.index.isin(assets)]
    stranded = float(gone.abs().sum())
    fitted = list(constraints)
    if stranded:
        notices.append(f"Held assets that are no longer eligible are sold: {listed(gone.index)}.")
    # Cash from a delisting or dividends would otherwise make every later rebalance infeasible.
    forced = stranded + abs(1 - kept.sum())
    for position, constraint in enumerate(constraints):
        if isinstance(constraint, MaxTurnover) and constraint.limit + _SLACK < forced:
            fitted[position] = MaxTurnover(forced + _SLACK)
            notices.append(
                f"The turnover limit of {constraint.limit:g} is widened to {forced:.4g}, "
                "which selling ineligible assets and investing the cash takes by itself."
            )
    return FittedMandate(tuple(fitted), kept, stranded, tuple(notices))


def _absent_asset_notices(constraints: Sequence[Constraint], universe: set[str]) -> list[str]:
    notices = []
    passed_over: dict[str, None] = {}
    for constraint in constraints:
        absent = [asset for asset in constraint._named_assets() if asset not in universe]
        if absent and isinstance(constraint, MustHold):
            notices.append(f"Assets that must be held are not eligible, so are not held: {listed(absent)}.")
        elif absent and isinstance(constraint, CashAsset):
            notices.append(
                f"The cash asset {listed(absent)} is not held: it has gaps or is not in the universe. "
                "Check its name, its data and any membership."
            )
        else:
            passed_over.update(dict.fromkeys(absent))
    if passed_over:
        notices.append(
            f"Constraints name assets that are not among the eligible ones: {listed(passed_over)}."
        )
    return notices
