"""What the parts of docs/evidence.md share: a market's results, a verdict and a table."""

from dataclasses import dataclass

import pandas as pd

from benchmarks.evidence_markets import Market
from drpo_zipline.data.market import MarketData
from drpo_zipline.research.run import Run

HIGHER_IS_BETTER = ("ave", "sharpe")


@dataclass(frozen=True)
class Evidence:
    """One market's results. ``luck`` has tables of `compare`, with a column that tells them apart."""

    market: Market
    data: MarketData
    run: Run
    luck: pd.DataFrame


def verdict(metric: str, low: float, high: float) -> str:
    """What an interval for a model minus a baseline says about the model."""
    if not (low > 0 or high < 0):
        return "unclear"
    return "better" if (low > 0) == (metric in HIGHER_IS_BETTER) else "worse"


def table(headings, rows) -> str:
    """A Markdown table."""
    lines = [headings, ["---"] * len(headings), *rows]
    return "\n".join(f"| {' | '.join(map(str, line))} |" for line in lines)
