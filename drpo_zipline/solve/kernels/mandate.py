"""A problem's limits as bounds on each leg and linear rows over all legs.

This is the extension to linear constraints and buy-in thresholds at the end of the paper's Section 4.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from drpo_zipline.arrays import Blocks, Indices, Matrix, Vector
from drpo_zipline.compiling import Record, step
from drpo_zipline.model.limits import Limits, Row
from drpo_zipline.model.problem import Problem
from drpo_zipline.solve.kernels.instance import Legs

# A leg has three quantities: its weight y, whether it is held z, and the part of the current holding
# that it keeps, min(y, kink * z). Trading |y - kink| is y + kink - 2 * kept, so every limit is linear.
WEIGHT, HELD, KEPT = 0, 1, 2
QUANTITIES = 3
# The first rows are always these. The cost row is added to the objective; the budget row is an equation.
COST, BUDGET, CARDINALITY = 0, 1, 2
NO_TWIN = -1


@dataclass(frozen=True, eq=False)
class Mandate(Record):
    """``sum over legs and quantities of terms * quantity <= limits``, row by row."""

    low: Vector  # the least weight of each leg, if it is held
    high: Vector  # its greatest weight
    kink: Vector  # its current weight, where trades count, and otherwise 0
    twin: Indices  # the other side of the same asset, or NO_TWIN
    terms: Blocks  # by leg, quantity and row
    limits: Vector


# What compiled code is given in place of None.
NO_MANDATE = Mandate(
    low=np.zeros(0),
    high=np.zeros(0),
    kink=np.zeros(0),
    twin=np.zeros(0, dtype=np.int64),
    terms=np.zeros((0, QUANTITIES, 0)),
    limits=np.zeros(0),
)


class _Row(NamedTuple):
    terms: Matrix  # by quantity and leg
    limit: float


def build_mandate(problem: Problem, legs: Legs) -> Mandate:
    """Restate a problem's limits over ``legs``."""
    limits = problem.limits
    most_short = limits.max_short or 0.0
    high = np.minimum(limits.cap[legs.asset], np.where(legs.sign > 0, 1 + most_short, most_short))
    counts_trades = limits.cost_rate > 0 or limits.max_turnover < np.inf
    kink = (legs.sign * limits.holdings[legs.asset]).clip(0) * counts_trades
    turnover = _turnover_row(limits, kink)
    rows = [
        _Row(limits.cost_rate * turnover.terms, limits.cost_rate * turnover.limit),
        _row_in(WEIGHT, legs.sign, 1.0),
        _row_in(HELD, np.ones(len(kink)), problem.slots),
        *map(_scaled, _users_rows(problem, legs, turnover)),
    ]
    terms = np.ascontiguousarray(np.array([row.terms for row in rows]).T)
    row_limits = np.array([row.limit for row in rows])
    return Mandate(limits.floor[legs.asset], high, kink, _twins(legs), terms, row_limits)


def _row_in(quantity: int, coefficients: Vector, limit: float) -> _Row:
    terms = np.zeros((QUANTITIES, len(coefficients)))
    terms[quantity] = coefficients
    return _Row(terms, float(limit))


def _turnover_row(limits: Limits, kink: Vector) -> _Row:
    """The row whose excess is the turnover: sell everything and buy y, but do neither for what is kept."""
    sale_of_all = limits.turnover(np.zeros(len(limits.cap)))
    row = _row_in(WEIGHT, np.ones(len(kink)), -sale_of_all)
    row.terms[KEPT] = -2.0 * (kink > 0)
    return row


def _users_rows(problem: Problem, legs: Legs, turnover: _Row) -> list[_Row]:
    limits = problem.limits
    rows = [
        _row_in(WEIGHT, legs.sign * row.coefficients[legs.asset], row.limit) for row in limits.weight_rows
    ]
    rows += [_row_in(HELD, row.coefficients[legs.asset], row.limit) for row in count_rows(problem)]
    if limits.max_short:
        rows.append(_row_in(WEIGHT, (legs.sign < 0).astype(float), limits.max_short))
    if limits.max_turnover < np.inf:
        rows.append(_Row(turnover.terms, turnover.limit + limits.max_turnover))
    return rows


def count_rows(problem: Problem) -> list[Row]:
    """The rows in which assets are held. If cash can be left out, one keeps others from taking its slot."""
    limits = problem.limits
    if (limits.is_cash == limits.is_free_cash).all():
        return limits.count_rows
    return [*limits.count_rows, Row(f"k = {problem.k}", (~limits.is_cash).astype(float), problem.k)]


def _scaled(row: _Row) -> _Row:
    """With 1 as the largest coefficient of y and z, one tolerance suits every row."""
    size = np.abs(row.terms[:KEPT]).max() or 1.0
    return _Row(row.terms / size, row.limit / size)


def _twins(legs: Legs) -> Indices:
    leg_by_side = np.full((2, legs.asset.max() + 1), NO_TWIN, dtype=np.int64)
    side = (legs.sign < 0).astype(int)
    leg_by_side[side, legs.asset] = np.arange(len(side))
    return leg_by_side[1 - side, legs.asset]


def has_mandate(problem: Problem, legs: Legs) -> bool:
    """False if only the budget and k apply to ``legs``, so that the quicker active-set method will do.

    That method also needs every leg to have some variance, which cash has not.
    """
    limits = problem.limits
    has_rows = limits.weight_rows or limits.count_rows or limits.max_short
    counts_trades = limits.cost_rate > 0 or limits.max_turnover < np.inf
    has_ranges = limits.floor[legs.asset].any() or (limits.cap[legs.asset] < 1).any()
    return bool(has_rows or counts_trades or has_ranges or limits.is_cash.any())


@step
def applies(mandate: Mandate) -> bool:
    """False for NO_MANDATE."""
    return len(mandate.limits) > 0


@step
def row_excess(mandate: Mandate, row: int, weights: Vector, held: Vector) -> float:
    """How far a row's left side lies above its limit; for the cost row, the cost."""
    total = -mandate.limits[row]
    for leg in range(len(weights)):
        if held[leg] > 0:
            kept = min(weights[leg], mandate.kink[leg] * held[leg])
            terms = mandate.terms[leg]
            total += (
                terms[WEIGHT, row] * weights[leg] + terms[HELD, row] * held[leg] + terms[KEPT, row] * kept
            )
    return total
