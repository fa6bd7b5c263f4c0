"""The price that a node's relaxation puts on a limit on sigma.

Any price gives a true bound, and the bound is concave in it. Its slope is the relaxed point's sigma, as the
secant sees it, less the limit. A higher price raises the plane's B and so lowers that sigma. The best price
is zero, or the one at which the slope is zero, and a search in logarithms looks for it.
"""

import math
from typing import NamedTuple

import numpy as np

from drpo_zipline.compiling import step
from drpo_zipline.model.worst_case import Plane
from drpo_zipline.solve.kernels.instance import Instance
from drpo_zipline.solve.kernels.tolerances import TINY

# A node changes the price this often at most. Its children go on from where it ends.
_MOST_CHANGES = 8
# A new price costs a new solve, so it must promise this share of the gap. A gap wider than this share of the
# objective's scale counts as only that wide, so that the price is also found when there is no cutoff.
_WORTHWHILE_SHARE_OF_GAP = 0.1
_WIDEST_GAP = 0.01
# Until two prices have been tried, doubling B is taken to lower sigma by a tenth.
_FIRST_ELASTICITY = 0.15
# Sigma can stay flat over a wide range of prices, so a step multiplies or divides B by at most this.
_LARGEST_FACTOR = 8.0
# B can be zero, which no factor would move. It then counts as this share of the scale for each unit of sigma.
_LEAST_RISK = 0.01


class PriceHistory(NamedTuple):
    """How often a node has changed the price, and its last trial: B, and the log of sigma over the limit."""

    changes: int
    risk: float
    overshoot: float


@step
def next_price(
    instance: Instance, plane: Plane, deviation: float, gap: float, history: PriceHistory
) -> tuple[float, PriceHistory]:
    """The price to try after ``plane`` gave a point with this sigma. It is the same if none is worthwhile."""
    limit = instance.max_deviation
    if limit == math.inf or history.changes == _MOST_CHANGES:
        return plane.limit_price, history
    overshoot = np.log(deviation / limit)
    risk = max(plane.risk, _LEAST_RISK * instance.scale / limit) if overshoot > 0 else plane.risk
    elasticity = _FIRST_ELASTICITY
    if history.changes > 0:
        elasticity = max((history.overshoot - overshoot) / np.log(risk / history.risk), TINY)
    factor = min(max(np.exp(overshoot / elasticity), 1 / _LARGEST_FACTOR), _LARGEST_FACTOR)
    price = max(plane.limit_price + factor * risk - plane.risk, 0.0)
    expected_gain = (price - plane.limit_price) * (deviation - limit) / 2
    if expected_gain > _WORTHWHILE_SHARE_OF_GAP * min(gap, _WIDEST_GAP * instance.scale):
        return price, PriceHistory(history.changes + 1, risk, overshoot)
    return plane.limit_price, history
