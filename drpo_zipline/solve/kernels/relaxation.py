"""A node's bound: the perspective relaxation, by either method, and the choice of the plane below h."""

import math
from collections.abc import Callable
from typing import NamedTuple

from drpo_zipline.compiling import ZERO, kernel, step
from drpo_zipline.model.worst_case import Plane, height, with_limit_price, worst_mix
from drpo_zipline.solve.kernels.instance import Instance, Interval, Split
from drpo_zipline.solve.kernels.limit_price import PriceHistory, next_price
from drpo_zipline.solve.kernels.memory import MethodMemory
from drpo_zipline.solve.kernels.perspective_bound import Certificate, StoppingRule, Surrogate, secant
from drpo_zipline.solve.kernels.point import Point

# `solve_active_set` or `solve_interior_point`, passed as a pointer with its memory. It minimises a surrogate
# over the relaxation of ``point.state``, from ``point.weights``, and returns the bound and its certificate.
# The bound is infinite if the node allows no leg, and above ``instance.ceiling`` if it breaks a row.
Minimiser = Callable[
    [Instance, Split, Surrogate, Point, MethodMemory, StoppingRule], tuple[float, Certificate]
]

# As a multiple of the objective's scale: a hundredth of the default tolerance on a typical problem.
_ACCURACY = 1e-7
# A node that cannot be pruned will be divided anyway, so the last 3% of its gap is not worth solving for.
_SHARE_OF_GAP = 0.03
# A new plane costs a new solve, so it is tried only if it could close this share of the gap.
_WORTHWHILE_SHARE_OF_GAP = 0.3
# The steps towards the tangent are 1, 1/2, 1/4 and 1/8. The children go on from where these end.
_MOST_PLANES = 5


class Relaxed(NamedTuple):
    """The result of `relax`. The scores that go with ``base`` are left in the point."""

    bound: float
    base: float
    plane: Plane  # the one on which the bound rests
    tangent: Plane  # the one that touches h at the relaxed point, with the same price on the limit
    deviation: float  # the relaxed point's sigma


@step
def blend(plane: Plane, other: Plane, share: float) -> Plane:
    """A mix of two planes below h is a plane below h."""
    return Plane(
        plane.reward + share * (other.reward - plane.reward),
        plane.risk + share * (other.risk - plane.risk),
        plane.offset + share * (other.offset - plane.offset),
        plane.limit_price + share * (other.limit_price - plane.limit_price),
    )


@kernel
def relax(
    instance: Instance,
    split: Split,
    point: Point,
    minimise: Minimiser,
    memory: MethodMemory,
    plane: Plane,
    interval: Interval,
    cutoff: float,
) -> Relaxed:
    """Bound the portfolios of ``point.state`` whose sigma lies in ``interval``.

    The plane moves towards the tangent at the relaxed point while that could close much of the gap. Its
    steps shrink, because h can have a kink that full steps would jump over for ever. The price of a limit on
    sigma moves at the same time.
    """
    low, high = interval
    # Until a portfolio is found the cutoff is the ceiling, and a share of that gap would be far too rough.
    has_incumbent = cutoff < instance.ceiling
    rule = StoppingRule(cutoff, _ACCURACY * instance.scale, _SHARE_OF_GAP if has_incumbent else 0.0)
    step_length = 1.0
    planes = 1
    history = PriceHistory(ZERO, math.nan, math.nan)
    while True:
        bound, certificate = minimise(instance, split, secant(plane, low, high), point, memory, rule)
        variance = max(certificate.variance, 0.0)
        deviation = math.sqrt(variance)
        inside = min(max(deviation, low), high)
        worst = worst_mix(instance.ambiguity, certificate.mean, inside)
        tangent = with_limit_price(worst.plane, plane.limit_price, instance.max_deviation)
        relaxed = Relaxed(bound, certificate.base, plane, tangent, deviation)
        gap = cutoff - bound
        if not gap > 0:
            return relaxed

        price, history = next_price(instance, plane, (variance + low * high) / (low + high), gap, history)
        plane_error = height(tangent, certificate.mean, inside) - height(plane, certificate.mean, inside)
        if planes < _MOST_PLANES and plane_error > _WORTHWHILE_SHARE_OF_GAP * gap:
            plane = blend(plane, tangent, step_length)
            step_length /= 2
            planes += 1
        elif price == relaxed.plane.limit_price:
            return relaxed
        plane = with_limit_price(plane, price, instance.max_deviation)
