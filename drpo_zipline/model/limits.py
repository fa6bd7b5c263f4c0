"""A mandate as arrays over one universe: what the constraint objects write and the solver reads."""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from drpo_zipline.arrays import Vector

FEASIBILITY_TOLERANCE = 1e-7
# Without a buy-in threshold, "held" needs some size, or no smallest such portfolio exists.
TOKEN_WEIGHT = 0.001


class Row(NamedTuple):
    """``coefficients @ values <= limit``, where the values are weights or held-or-not flags."""

    name: str
    coefficients: Vector
    limit: float


class Limits:
    """All that restricts or charges a portfolio, apart from the budget and k."""

    def __init__(
        self, assets: Sequence[str], mean: Vector, holdings: Vector | None, stranded: float, periods: int
    ) -> None:
        size = len(assets)
        self.positions = {asset: position for position, asset in enumerate(assets)}
        self.mean = mean
        self.holdings = np.zeros(size) if holdings is None else holdings
        self.has_holdings = holdings is not None
        self.stranded = stranded
        self.holding_periods = periods
        self.cap = np.full(size, np.inf)
        self.buy_in = np.zeros(size)
        self.required = np.zeros(size, dtype=bool)
        self.needs_size = np.zeros(size, dtype=bool)
        self.weight_rows: list[Row] = []
        self.count_rows: list[Row] = []
        self.max_short: float | None = None
        self.max_turnover = np.inf
        self.cost_rate = 0.0
        self.max_deviation = np.inf
        self.is_cash = np.zeros(size, dtype=bool)

    def members(self, assets: Iterable[str]) -> NDArray[np.bool_]:
        """Mark the named assets; names outside this universe are passed over."""
        marks = np.zeros(len(self.positions), dtype=bool)
        marks[[self.positions[asset] for asset in assets if asset in self.positions]] = True
        return marks

    def per_asset(self, values: float | Mapping[str, float], default: float) -> Vector:
        """Spread one value, or values by name, over this universe."""
        if isinstance(values, Mapping):
            return np.array([values.get(asset, default) for asset in self.positions], dtype=float)
        return np.full(len(self.positions), float(values))

    @property
    def floor(self) -> Vector:
        """The least absolute weight of each asset, if it is held."""
        return np.where(self.needs_size & (self.buy_in == 0), TOKEN_WEIGHT, self.buy_in)

    @property
    def is_free_cash(self) -> NDArray[np.bool_]:
        """Cash that may as well count as held, since it can weigh nothing and no row counts it."""
        is_counted = np.any([row.coefficients != 0 for row in self.count_rows], axis=0)
        return self.is_cash & (self.floor == 0) & ~is_counted

    @property
    def most_gross(self) -> float:
        """The largest sum of absolute weights that the short limit allows."""
        return 1 + 2 * (self.max_short or 0.0)

    def turnover(self, weights: Vector) -> float:
        """Weight bought plus weight sold, including holdings that left the universe."""
        return float(np.abs(weights - self.holdings).sum() + self.stranded)

    def violations(self, weights: Vector) -> list[str]:
        """Name each limit that ``weights`` breaks."""
        held = weights != 0
        size = np.abs(weights)
        excess = [
            ("the budget", abs(weights.sum() - 1)),
            ("the maximum weight", (size - self.cap).max()),
            ("the minimum weight", (self.floor - size)[held].max(initial=0)),
            ("the assets that must be held", float((weights[self.required] <= 0).any())),
            ("the short limit", -weights[weights < 0].sum() - (self.max_short or 0)),
            ("the ban on short cash", -weights[self.is_cash].min(initial=0)),
            ("the turnover limit", self.turnover(weights) - self.max_turnover),
        ]
        for rows, values in ((self.weight_rows, weights), (self.count_rows, held)):
            for name, coefficients, limit in rows:
                excess.append((name, (coefficients @ values - limit) / (np.abs(coefficients).max() or 1)))
        return [name for name, amount in excess if not amount <= FEASIBILITY_TOLERANCE]
