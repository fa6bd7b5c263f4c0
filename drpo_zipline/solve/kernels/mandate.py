"""A problem's limits as bounds on each leg and linear rows over all legs."""

from typing import NamedTuple

import numpy as np

from drpo_zipline.arrays import Indices, Vector
from drpo_zipline.compiling import step
from drpo_zipline.model.problem import Problem
from drpo_zipline.solve.kernels.instance import Legs

# A leg has three quantities: its weight y, whether it is held z, and the part of the current holding
# that it keeps, min(y, kink * z). Trading |y - kink| is y + kink - 2 * kept, so every limit is linear.
WEIGHT, HELD, KEPT = 0, 1, 2
# The first rows are always these. The cost row is added to the objective; the budget row is an equation.
COST, BUDGET, CARDINALITY = 0, 1, 2


class Mandate(NamedTuple):
    """``sum over legs and quantities of terms * quantity <= limits``, row by row.

    A held leg weighs from ``low`` to ``high``. ``twin`` is the other side of the same asset, or -1.
    ``terms`` has shape (legs, 3, rows).
    """

    low: Vector
    high: Vector
    kink: Vector
    twin: Indices
    terms: Vector
    limits: Vector


def build_mandate(problem: Problem, legs: Legs) -> Mandate:
    """Restate a problem's limits over ``legs``."""
    limits, (asset, sign) = problem.limits, legs
    short = limits.max_short or 0.0
    low, high = limits.floor[asset], np.minimum(limits.cap[asset], np.where(sign > 0, 1 + short, short))
    zero, one = np.zeros(len(asset)), np.ones(len(asset))
    watches_trades = limits.cost_rate > 0 or limits.max_turnover < np.inf
    kink = (sign * limits.holdings[asset]).clip(0) if watches_trades else zero
    trading, sale_of_all = (
        np.array([one, zero, -2.0 * (kink > 0)]),
        limits.turnover(np.zeros(len(limits.cap))),
    )

    rows = [(np.array([sign * row.coefficients[asset], zero, zero]), row.limit) for row in limits.weight_rows]
    rows += [(np.array([zero, row.coefficients[asset], zero]), row.limit) for row in limits.count_rows]
    if short > 0:
        rows.append((np.array([sign < 0, zero, zero]), short))
    if limits.max_turnover < np.inf:
        rows.append((trading, limits.max_turnover - sale_of_all))

    sizes = [np.abs(terms[:KEPT]).max() or 1.0 for terms, _ in rows]
    rows = [
        (limits.cost_rate * trading, -limits.cost_rate * sale_of_all),
        (np.array([sign, zero, zero]), 1.0),
        (np.array([zero, one, zero]), float(min(problem.k, len(problem.assets)))),
        *((terms / size, limit / size) for (terms, limit), size in zip(rows, sizes, strict=True)),
    ]
    all_terms = np.ascontiguousarray(np.array([terms for terms, _ in rows]).T)
    return Mandate(low, high, kink, _twins(legs), all_terms, np.array([limit for _, limit in rows]))


def is_plain(mandate: Mandate) -> bool:
    """Whether only the budget and k apply, so that the quicker active-set method will do."""
    has_rows = len(mandate.limits) > CARDINALITY + 1 or mandate.terms[:, :, COST].any()
    return not (has_rows or mandate.low.any() or (mandate.high < 1).any())


def _twins(legs: Legs) -> Indices:
    place = np.full((2, legs.asset.max() + 1), -1, dtype=np.int64)
    side = (legs.sign < 0).astype(int)
    place[side, legs.asset] = np.arange(len(side))
    return place[1 - side, legs.asset]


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
