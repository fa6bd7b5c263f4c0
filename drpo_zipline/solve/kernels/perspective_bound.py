"""The perspective bound. It holds for any point and multipliers, so an inexact solve cannot prune wrongly.

A plane (A, B, C) lies below the worst-case loss h. For sigma in [low, high], ``B sigma >= w (sigma^2 + low
high)`` with ``w = B / (low + high)``. With the split's remainder R and diagonal d, ``e = w d + ridge``, the
tangent to x'Rx at any y, and any multiplier pi of the budget, the objective F obeys

    F(x) >= base - sum of score over the legs that x holds,
    base  = pi - C + w (low high - y'Ry - rho),
    score = max over the leg's allowed weights t of  gain * t - e t^2,      gain = pi + A mu - 2 w R y.

With d = 0, and low = high = the sigma of a support's best portfolio y, this is the paper's cut (12): its
omega is ``max(gain, 0)``, and -score is its subgradient (11), ``-gamma omega^2 / 2``. The one difference is
that t stops at 1 here, which makes the cut stronger where ``gamma omega > 1``. A mandate's rows add their
multipliers.
"""

from typing import NamedTuple

from drpo_zipline.arrays import Vector
from drpo_zipline.compiling import kernel, step
from drpo_zipline.model.worst_case import Plane
from drpo_zipline.solve.kernels.instance import FREE, IN, OUT, Instance, Split, States
from drpo_zipline.solve.kernels.mandate import HELD, KEPT, WEIGHT, Mandate
from drpo_zipline.solve.kernels.point import Point
from drpo_zipline.solve.kernels.quadratic import (
    dot,
    multiply,
)
from drpo_zipline.solve.kernels.tolerances import TINY


class Surrogate(NamedTuple):
    """``-reward * m + weight * sigma^2 + constant``, which stands in for the worst-case loss.

    In formulas ``reward`` is A and ``weight`` is w.
    """

    reward: float
    weight: float
    constant: float


class Certificate(NamedTuple):
    """The bound's ``base``, and the relaxed point's mean, variance and surrogate objective."""

    base: float
    mean: float
    variance: float
    value: float


class StoppingRule(NamedTuple):
    """When a method may stop minimising a surrogate. Any one of the three conditions is enough."""

    cutoff: float  # The bound has reached this.
    accuracy: float  # The bound is within this of the minimum.
    share_of_gap: float  # Or within this share of the minimum's distance below the cutoff.


@step
def secant(plane: Plane, low: float, high: float) -> Surrogate:
    """The surrogate that meets a plane where sigma is ``low`` or ``high``, and lies below it in between."""
    weight = plane.risk / (low + high)
    return Surrogate(plane.reward, weight, weight * low * high - plane.offset)


@step
def touching(plane: Plane, touch: float) -> Surrogate:
    """The parabola that touches a plane where sigma is ``touch``, and lies above it everywhere else."""
    return secant(plane, touch, touch)


@step
def measure(instance: Instance, split: Split, surrogate: Surrogate, point: Point) -> Certificate:
    """Fill ``point.product``, and value the point. The base still lacks the multipliers' part."""
    multiply(split.remainder, point.weights, point.product)
    remainder_part = dot(point.product, point.weights)
    mean = diagonal_part = squares = 0.0
    for leg in range(len(point.weights)):
        y = point.weights[leg]
        perspective_square = y * y / max(point.held[leg], TINY)
        mean += instance.mean[leg] * y
        diagonal_part += split.diagonal[leg] * perspective_square
        squares += perspective_square
    variance = remainder_part + diagonal_part - split.shift
    loss = surrogate.weight * variance - surrogate.reward * mean + surrogate.constant
    base = surrogate.constant - surrogate.weight * (remainder_part + split.shift)
    return Certificate(base, mean, variance, loss + instance.ridge * squares)


@step
def certify_plain(instance: Instance, split: Split, surrogate: Surrogate, point: Point) -> Certificate:
    """Score every leg when only the budget applies.

    At the optimum every held leg's marginal cost equals pi, so pi is taken as their average, y'gradient.
    """
    base, mean, variance, value = measure(instance, split, surrogate, point)
    reward, weight, constant = surrogate
    # In y'gradient the quadratic terms of the value count twice, the linear one once, and constants not at
    # all.
    budget_price = 2 * (value - constant + weight * split.shift) + reward * mean
    for leg in range(len(point.gain)):
        gain = budget_price + reward * instance.mean[leg] - 2 * weight * point.product[leg]
        curvature = weight * split.diagonal[leg] + instance.ridge
        best_weight = min(max(gain, 0.0) / (2 * curvature + TINY), 1.0)
        point.gain[leg] = gain
        point.score[leg] = best_weight * (gain - curvature * best_weight)
    return Certificate(base + budget_price, mean, variance, value)


@step
def row_price(mandate: Mandate, multipliers: Vector, leg: int, quantity: int) -> float:
    """What the rows charge for one unit of a leg's quantity."""
    total = 0.0
    for row in range(len(multipliers)):
        total += multipliers[row] * mandate.terms[leg, quantity, row]
    return total


@step
def leg_score(mandate: Mandate, multipliers: Vector, leg: int, gain: float, curvature: float) -> float:
    """The most that holding a leg can gain, over its allowed weights t and net of the rows' prices.

    The gain is ``gain * t - curvature * t^2 + credit * min(t, kink) - fee``, which is concave in t.
    """
    fee = credit = 0.0
    for row in range(len(multipliers)):
        fee += multipliers[row] * mandate.terms[leg, HELD, row]
        credit -= multipliers[row] * mandate.terms[leg, KEPT, row]
    kink = mandate.kink[leg]
    peak_below_kink = (gain + credit) / (2 * curvature + TINY)
    peak_above_kink = gain / (2 * curvature + TINY)
    peak = max(min(peak_below_kink, kink), peak_above_kink)
    best_weight = min(max(peak, mandate.low[leg]), mandate.high[leg])
    return best_weight * (gain - curvature * best_weight) + credit * min(best_weight, kink) - fee


@kernel
def score_legs(mandate: Mandate, multipliers: Vector, curvatures: Vector, point: Point) -> float:
    """Charge the rows' prices to ``point.gain`` and score every leg. Returns the rows' part of the base."""
    for leg in range(len(point.gain)):
        point.gain[leg] -= row_price(mandate, multipliers, leg, WEIGHT)
        point.score[leg] = leg_score(mandate, multipliers, leg, point.gain[leg], curvatures[leg])
    total = 0.0
    for row in range(len(multipliers)):
        total -= multipliers[row] * mandate.limits[row]
    return total


@step
def open_slots(k: int, state: States) -> int:
    """How many more legs a node may hold."""
    slots = k
    for leg in range(len(state)):
        slots -= state[leg] == IN
    return slots


@step
def best_total(k: int, state: States, score: Vector, top_scores: Vector) -> float:
    """The largest sum of scores over the supports that ``state`` allows; the bound is the base less this.

    Leaves in ``top_scores`` the scores that fill the open slots, and after them the first that does not.
    """
    slots = min(max(open_slots(k, state), 0), len(state))
    for place in range(slots + 1):
        top_scores[place] = 0.0  # A slot may stay empty.
    total = 0.0
    for leg in range(len(state)):
        if state[leg] == IN:
            total += score[leg]
        elif score[leg] > top_scores[slots] and state[leg] == FREE:
            place = slots
            while place > 0 and top_scores[place - 1] < score[leg]:  # One step of an insertion sort.
                top_scores[place] = top_scores[place - 1]
                place -= 1
            top_scores[place] = score[leg]
    for place in range(slots):
        total += top_scores[place]
    return total


@kernel
def fix_by_reduced_cost(k: int, point: Point, gap: float) -> None:
    """Decide each leg whose entry or exit alone would lift the bound by ``gap``. Follows `best_total`."""
    slots = min(open_slots(k, point.state), len(point.state))
    if slots <= 0:
        return
    last_in = point.top_scores[slots - 1]
    first_out = point.top_scores[slots]
    for leg in range(len(point.state)):
        if point.state[leg] == FREE:
            if last_in - point.score[leg] >= gap:  # Forcing it in would displace last_in.
                point.state[leg] = OUT
            elif point.score[leg] - first_out >= gap:  # Forcing it out would bring in only first_out.
                point.state[leg] = IN
