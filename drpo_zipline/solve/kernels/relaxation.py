"""A node's bound, from either relaxation method, and the choice of plane."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

from drpo_zipline.compiling import kernel, step
from drpo_zipline.model.worst_case import Plane, height, worst_mix
from drpo_zipline.solve.kernels.instance import Instance, Split
from drpo_zipline.solve.kernels.perspective_bound import Certificate, Surrogate, secant
from drpo_zipline.solve.kernels.workspace import Point

# An `ActiveSet` for `solve_active_set`, or a `Barrier` for `solve_interior_point`.
Scratch = Any
# Either of those two, passed as a pointer. It minimises a surrogate over the relaxation of ``point.state``,
# from ``point.weights``, and returns the bound with its certificate. The last argument is the goal (cutoff,
# accuracy, slack): the work ends once the bound reaches the cutoff, or is within ``accuracy`` of the
# minimum, or within the fraction ``slack`` of the minimum's distance to the cutoff.
Minimiser = Callable[
    [Instance, Split, Surrogate, Point, Scratch, tuple[float, float, float]], tuple[float, Certificate]
]


class Relaxed(NamedTuple):
    """A node's bound and the base of its scores, which both rest on ``plane``; and the relaxed sigma."""

    bound: float
    base: float
    plane: Plane
    tangent: Plane
    deviation: float


@step
def blend(plane: Plane, other: Plane, share: float) -> Plane:
    """A mix of two planes below h is a plane below h."""
    return Plane(
        plane.reward + share * (other.reward - plane.reward),
        plane.risk + share * (other.risk - plane.risk),
        plane.offset + share * (other.offset - plane.offset),
    )


@kernel
def relax(
    instance: Instance,
    split: Split,
    point: Point,
    minimise: Minimiser,
    scratch: Scratch,
    plane: Plane,
    interval: tuple[float, float],
    cutoff: float,
) -> Relaxed:
    """Bound the portfolios of ``point.state`` whose sigma lies in ``interval``.

    The plane moves towards the tangent at the relaxed point while that could close much of the gap. Its
    steps shrink, because h can have a kink that full steps would jump over for ever.
    """
    low, high = interval
    goal, share = (cutoff, 1e-7 * instance.scale, 0.03 if cutoff < 0.99 * instance.ceiling else 0.0), 1.0
    while True:
        bound, certificate = minimise(instance, split, secant(plane, low, high), point, scratch, goal)
        deviation = math.sqrt(max(certificate.variance, 0.0))
        inside = min(max(deviation, low), high)
        worst = worst_mix(instance.ambiguity, certificate.mean, inside)
        error = worst.value - height(plane, certificate.mean, inside)
        if bound >= cutoff or share < 0.1 or not error > 0.3 * (cutoff - bound):
            return Relaxed(bound, certificate.base, plane, worst.plane, deviation)
        plane, share = blend(plane, worst.plane, share), share / 2
