"""Refusing a portfolio that breaks a limit because an asset was left out. Only a run has to go on."""

from collections.abc import Collection

import pandas as pd

from drpo_zipline.allocators.allocation import Allocation
from drpo_zipline.config.run_config import Config
from drpo_zipline.errors import InfeasibleError
from drpo_zipline.messages import listed
from drpo_zipline.model.limits import FEASIBILITY_TOLERANCE


def require_limits_kept(
    allocation: Allocation, config: Config, assets: Collection[str], holdings: pd.Series | None
) -> None:
    """``assets`` are all those of the file.

    Floors on groups and linear limits need no check: the solver keeps them with the assets that are left.
    """
    problem, solution = allocation.problem, allocation.solution
    if problem is None or solution is None:
        return
    left_out = set(assets) - set(problem.assets)
    given = config.given
    if absent := [name for name in given.get("must_hold", ()) if name in left_out]:
        raise _refusal(
            f"--must-hold cannot be met, since the model cannot hold {listed(absent)}.", allocation
        )
    if given.get("cash_asset") in left_out:
        raise _refusal(f"The model cannot hold --cash-asset {listed([given['cash_asset']])}.", allocation)
    sold = [] if holdings is None else [name for name in holdings.index[holdings != 0] if name in left_out]
    limit = given.get("max_turnover")
    if (
        sold
        and limit is not None
        and problem.limits.turnover(solution.weights) > limit + FEASIBILITY_TOLERANCE
    ):
        raise _refusal(
            f"--max-turnover {limit:g} cannot be met, since {listed(sold)} must be sold.", allocation
        )


def _refusal(breach: str, allocation: Allocation) -> InfeasibleError:
    causes = [notice for notice in allocation.notices if notice.startswith("Left out")]
    causes = causes or ["A column that is the benchmark, or is excluded for its bad data, is never held."]
    return InfeasibleError(" ".join((breach, *causes, "Otherwise, correct the data or change the limit.")))
