"""What a reader of a run should be told about its rebalances."""

from collections import defaultdict
from collections.abc import Iterable

import pandas as pd

from drpo_zipline.messages import row_name
from drpo_zipline.research.run import Rebalance


def rebalance_notices(rebalances: Iterable[Rebalance]) -> tuple[str, ...]:
    """Each distinct failure and notice once, with the models and dates it applies to."""
    found: dict[str, list[Rebalance]] = defaultdict(list)
    for rebalance in rebalances:
        for text in _remarks(rebalance):
            found[text].append(rebalance)
    return tuple(f"{_occasions(where)}: {text}" for text, where in found.items())


def ruin_notices(returns: pd.DataFrame) -> tuple[str, ...]:
    """Short sales can lose more than everything. After that a gain shows as a loss, and the reverse."""
    ruined = returns <= -1
    return tuple(
        f"{model} lost its whole value at {row_name(lost.idxmax())}, so its later returns and its metrics "
        "mean nothing. Check the data, or lower --max-short."
        for model, lost in ruined.items()
        if lost.any()
    )


def _remarks(rebalance: Rebalance) -> tuple[str, ...]:
    if rebalance.error is None:
        return rebalance.notices
    outcome = "the holdings were kept" if rebalance.weights else "the portfolio stayed in cash"
    return (*rebalance.notices, f"The rebalance failed and {outcome}. {rebalance.error}")


def _occasions(rebalances: list[Rebalance]) -> str:
    models = ", ".join(dict.fromkeys(rebalance.model for rebalance in rebalances))
    dates: list[pd.Timestamp | int] = sorted({rebalance.date for rebalance in rebalances})
    if len(dates) == 1:
        return f"{models} at {row_name(dates[0])}"
    return f"{models} at {len(dates)} rebalances from {row_name(dates[0])} to {row_name(dates[-1])}"
