"""The commission and slippage of a run: ours, unless the algorithm has set models of its own."""

import inspect
from collections.abc import Callable
from functools import wraps
from typing import Any

from zipline import TradingAlgorithm
from zipline.assets import Equity
from zipline.finance.blotter import SimulationBlotter
from zipline.finance.commission import PerDollar
from zipline.finance.slippage import FixedBasisPointsSlippage
from zipline.utils.api_support import get_algo_instance

from drpo_zipline.settings import TradingSettings

_BASIS_POINT = 1e-4
_KINDS = ("commission", "slippage")
_CHOSEN = "_drpo_chosen_models"
# An algorithm that first imports this module inside its initialize may have set its models already.
_UNWATCHED = get_algo_instance()


def set_costs(context: TradingAlgorithm, commission: float | None, slippage: float | None) -> list[str]:
    """Charge these fractions of traded value, and return notices. None keeps the algorithm's own model."""
    given = {"commission": commission, "slippage": slippage}
    own = [kind for kind in _KINDS if _has_own_model(context, kind)]
    if commission is not None or "commission" not in own:
        context.set_commission(PerDollar(TradingSettings.commission if commission is None else commission))
    if slippage is not None or "slippage" not in own:
        fraction = TradingSettings.slippage if slippage is None else slippage
        context.set_slippage(FixedBasisPointsSlippage(fraction / _BASIS_POINT))
    return [
        f"The Rebalancer's {kind} of {given[kind]:g} replaces the model of the algorithm's set_{kind}. "
        "To keep that model, leave the setting out."
        for kind in own
        if given[kind] is not None
    ]


def _has_own_model(context: TradingAlgorithm, kind: str) -> bool:
    if kind in getattr(context, _CHOSEN, ()):
        return True
    model, default = (
        getattr(item, f"{kind}_models")[Equity] for item in (context.blotter, SimulationBlotter())
    )
    if type(model) is not type(default) or vars(model) != vars(default):
        return True
    return context is _UNWATCHED and any(
        f"set_{kind}" in call.frame.f_code.co_names for call in inspect.stack(0)
    )


def _watch(kind: str) -> None:
    """Note each call of zipline's setter, since a chosen model may equal zipline's default."""
    setter: Callable[..., None] = getattr(TradingAlgorithm, f"set_{kind}")

    @wraps(setter)
    def watched(self: TradingAlgorithm, us_equities: Any = None, us_futures: Any = None) -> None:
        setter(self, us_equities, us_futures)
        if us_equities is not None:
            setattr(self, _CHOSEN, {*getattr(self, _CHOSEN, ()), kind})

    setattr(TradingAlgorithm, f"set_{kind}", watched)


for _kind in _KINDS:
    _watch(_kind)
