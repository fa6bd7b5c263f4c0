"""The worst-case expected loss ``h(m, sigma)`` of a portfolio with mean m and deviation sigma, exactly.

This is the loss (5) of Kobayashi, Takano and Nakata, for their utility (4) and ambiguity set (3), which they
find by a semidefinite program. For probabilities eta on the utility's pieces, with A and v the mean and
deviation of the slopes and C the mean of the intercepts,

    h(m, sigma) = max over eta of  -A m + B sigma - C,      B = A s + v sqrt(kappa2 - s^2),
    s = clip(sqrt(kappa2) A / sqrt(A^2 + v^2), -sqrt(kappa1), sqrt(kappa1)).

The adversary lowers the mean by s sigma, and spends what is left of kappa2 on variance. The maximand is
concave and some optimum uses at most three pieces, so it is enough to try each piece and the stationary
points of each pair and triple, all of which have closed forms.
"""

import math
from typing import NamedTuple

import numpy as np

from drpo_zipline.arrays import Vector
from drpo_zipline.compiling import ZERO, kernel, step
from drpo_zipline.model.problem import Problem

# Keeps the shift at zero, and not 0 / 0, for a piece of slope zero.
_TINY = 1e-300


class Ambiguity(NamedTuple):
    """The utility's pieces and the size of the ambiguity set."""

    slopes: Vector
    intercepts: Vector
    kappa1: float
    kappa2: float


class Plane(NamedTuple):
    """``-reward * m + risk * sigma - offset``, which is (A, B, C). It lies below h everywhere.

    Under a limit on sigma, ``limit_price * (sigma - limit)`` may be added to a plane, which then lies below h
    wherever the limit holds. ``risk`` and ``offset`` include that term.
    """

    reward: float
    risk: float
    offset: float
    limit_price: float


class Mix(NamedTuple):
    """Probabilities on up to three pieces, their plane, the mean shift s, and the plane's value."""

    value: float
    plane: Plane
    shift: float
    pieces: tuple[int, int, int]
    shares: tuple[float, float, float]


@step
def height(plane: Plane, mean: float, deviation: float) -> float:
    """The value of a plane at (m, sigma)."""
    return -plane.reward * mean + plane.risk * deviation - plane.offset


@step
def with_limit_price(plane: Plane, price: float, limit: float) -> Plane:
    """The same plane with another price on the limit."""
    change = price - plane.limit_price
    if change == 0:  # Without a limit, the product below would be 0 times infinity.
        return plane
    return Plane(plane.reward, plane.risk + change, plane.offset + change * limit, price)


@step
def _mix(
    ambiguity: Ambiguity,
    mean: float,
    deviation: float,
    pieces: tuple[int, int, int],
    second: float,
    third: float,
) -> Mix:
    shares = (1.0 - second - third, second, third)
    reward = offset = variance = 0.0
    for place in range(3):
        reward += shares[place] * ambiguity.slopes[pieces[place]]
        offset += shares[place] * ambiguity.intercepts[pieces[place]]
    for place in range(3):
        variance += shares[place] * (ambiguity.slopes[pieces[place]] - reward) ** 2
    is_distribution = shares[0] >= 0 and second >= 0 and third >= 0
    reach = math.sqrt(ambiguity.kappa1)
    shift = reward * np.sqrt(ambiguity.kappa2 / (reward * reward + variance + _TINY))
    shift = min(max(shift, -reach), reach)
    risk = reward * shift + np.sqrt(variance * max(ambiguity.kappa2 - shift * shift, 0.0))
    plane = Plane(reward, risk, offset, 0.0)
    return Mix(height(plane, mean, deviation) if is_distribution else -math.inf, plane, shift, pieces, shares)


@step
def _loss_slope(ambiguity: Ambiguity, mean: float, first: int, second: int) -> float:
    """How the pieces' loss at m changes per unit of slope, from one piece to another."""
    rise = ambiguity.intercepts[second] - ambiguity.intercepts[first]
    return -mean - rise / (ambiguity.slopes[second] - ambiguity.slopes[first])


@step
def _pair_share(
    ambiguity: Ambiguity, mean: float, deviation: float, first: int, second: int, side: int
) -> float:
    """The second piece's stationary probability, with s at ``side * sqrt(kappa1)``; unclipped for 0."""
    start, end = ambiguity.slopes[first], ambiguity.slopes[second]
    gradient = _loss_slope(ambiguity, mean, first, second)
    if side == 0:
        second_moment = ambiguity.kappa2 * (deviation * (start + end) / (2 * gradient)) ** 2
        return (second_moment - start * start) / (end * end - start * start)
    pull = math.copysign(1.0, end - start) * (gradient + side * deviation * math.sqrt(ambiguity.kappa1))
    return 0.5 + 0.5 * pull / np.sqrt(pull * pull + deviation**2 * (ambiguity.kappa2 - ambiguity.kappa1))


@step
def _triple_shares(
    ambiguity: Ambiguity, mean: float, deviation: float, pieces: tuple[int, int, int], side: int
) -> tuple[float, float]:
    """The stationary probabilities of the last two pieces, with s at ``side * sqrt(kappa1)``.

    Through three pieces the loss is a parabola in the slope, which fixes the best A and v. With s unclipped
    a triple has no stationary point of its own, so side 0 gives a harmless extra candidate. Equal slopes can
    give NaN, which never wins.
    """
    a, b, c = ambiguity.slopes[pieces[0]], ambiguity.slopes[pieces[1]], ambiguity.slopes[pieces[2]]
    gradient = _loss_slope(ambiguity, mean, pieces[0], pieces[1])
    curvature = (_loss_slope(ambiguity, mean, pieces[1], pieces[2]) - gradient) / (c - a)
    reward = (a + b) / 2 - (gradient + side * deviation * math.sqrt(ambiguity.kappa1)) / (2 * curvature)
    variance = (deviation / (2 * curvature)) ** 2 * (ambiguity.kappa2 - ambiguity.kappa1)
    second = (variance + (reward - a) * (reward - c)) / ((b - a) * (b - c))
    return second, (variance + (reward - a) * (reward - b)) / ((c - a) * (c - b))


@kernel
def worst_mix(ambiguity: Ambiguity, mean: float, deviation: float) -> Mix:
    """The probabilities that attain h(m, sigma). A candidate that is no distribution never wins."""
    count = len(ambiguity.slopes)
    # Starting from a real piece keeps the plane below h even when m or sigma is NaN.
    best = _mix(ambiguity, mean, deviation, (ZERO, ZERO, ZERO), 0.0, 0.0)
    for first in range(count):
        for second in range(first, count):
            for third in range(second, count if second > first else second + 1):
                pieces = (first, second, third)
                for side in range(-1, 2):
                    if third > second:
                        shares = _triple_shares(ambiguity, mean, deviation, pieces, side)
                    elif second > first:
                        shares = (_pair_share(ambiguity, mean, deviation, first, second, side), 0.0)
                    else:
                        shares = (0.0, 0.0)
                    candidate = _mix(ambiguity, mean, deviation, pieces, shares[0], shares[1])
                    if candidate.value > best.value:
                        best = candidate
    return best


def ambiguity_of(problem: Problem) -> Ambiguity:
    """A problem's utility and kappas, in the form that compiled code takes."""
    slopes, intercepts = np.array(problem.utility.slopes), np.array(problem.utility.intercepts)
    return Ambiguity(slopes, intercepts, float(problem.kappa1), float(problem.kappa2))


def worst_case(problem: Problem, weights: Vector) -> Mix:
    """The worst case for one portfolio; its ``value`` is the worst-case expected loss."""
    mean = float(problem.objective_mean @ weights)
    return worst_mix(ambiguity_of(problem), mean, problem.deviation(weights))
