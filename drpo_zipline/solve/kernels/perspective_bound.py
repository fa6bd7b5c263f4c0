"""The perspective bound. It holds for any point and multipliers, so an inexact solve cannot prune wrongly.

For sigma in [low, high], ``B sigma >= w (sigma^2 + low high)`` with ``w = B / (low + high)``. With the
split's remainder R and diagonal d, ``e = w d + ridge``, and the tangent to x'Rx at any y,

    F(x) >= base - sum of score over the legs that x holds,
    score = max over the leg's allowed weights t of  gain * t - e t^2,      gain = pi + A mu - 2 w R y.
"""

from typing import NamedTuple

from drpo_zipline.arrays import Vector
from drpo_zipline.compiling import kernel, step
from drpo_zipline.model.worst_case import Plane
from drpo_zipline.solve.kernels.instance import FREE, IN, OUT, Instance, Split, States
from drpo_zipline.solve.kernels.mandate import HELD, KEPT, WEIGHT, Mandate
from drpo_zipline.solve.kernels.workspace import Point


class Surrogate(NamedTuple):
    """``-reward * m + weight * sigma^2 + constant``, which stands in for the worst-case loss."""

    reward: float
    weight: float
    constant: float


class Certificate(NamedTuple):
    """The bound's ``base``, and the relaxed point's mean, variance and surrogate objective."""

    base: float
    mean: float
    variance: float
    value: float


@step
def secant(plane: Plane, low: float, high: float) -> Surrogate:
    """The surrogate that meets a plane where sigma is ``low`` or ``high``, and lies below it in between."""
    weight = plane.risk / (low + high)
    return Surrogate(plane.reward, weight, weight * low * high - plane.offset)


@step
def measure(instance: Instance, split: Split, surrogate: Surrogate, point: Point) -> Certificate:
    """Fill ``point.product``, and value the point. The base still lacks the multipliers' part."""
    product, weights = point.product, point.weights
    for leg in range(len(product)):
        product[leg] = 0.0
    mean, diagonal, squares, quadratic = 0.0, 0.0, 0.0, 0.0
    for leg in range(len(product)):
        weight = weights[leg]
        if weight != 0:
            row = split.remainder[leg]
            for other in range(len(product)):
                product[other] += weight * row[other]
            square = weight * weight / max(point.held[leg], 1e-300)
            mean += instance.mean[leg] * weight
            diagonal += split.diagonal[leg] * square
            squares += square
    for leg in range(len(product)):
        quadratic += product[leg] * weights[leg]
    variance = quadratic + diagonal - split.shift
    value = (
        surrogate.weight * variance - surrogate.reward * mean + instance.ridge * squares + surrogate.constant
    )
    return Certificate(
        surrogate.constant - surrogate.weight * (quadratic + split.shift), mean, variance, value
    )


@step
def certify_plain(instance: Instance, split: Split, surrogate: Surrogate, point: Point) -> Certificate:
    """Score every leg when only the budget applies. Its multiplier pi is the average marginal cost."""
    base, mean, variance, value = measure(instance, split, surrogate, point)
    reward, weight, constant = surrogate
    budget_price = 2 * (value - constant + weight * split.shift) + reward * mean
    for leg in range(len(point.gain)):
        gain = budget_price + reward * instance.mean[leg] - 2 * weight * point.product[leg]
        curvature = weight * split.diagonal[leg] + instance.ridge
        level = min(max(gain, 0.0) / (2 * curvature + 1e-300), 1.0)
        point.gain[leg] = gain
        point.score[leg] = level * (gain - curvature * level)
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
    """The most that holding a leg can gain, over its allowed weights and net of the rows' prices."""
    price, credit = 0.0, 0.0
    for row in range(len(multipliers)):
        price += multipliers[row] * mandate.terms[leg, HELD, row]
        credit -= multipliers[row] * mandate.terms[leg, KEPT, row]
    kink, width = mandate.kink[leg], 2 * curvature + 1e-290
    level = max(min((gain + credit) / width, kink), gain / width)
    level = min(max(level, mandate.low[leg]), mandate.high[leg])
    return level * (gain - curvature * level) + credit * min(level, kink) - price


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
def best_total(k: int, state: States, score: Vector, leaders: Vector) -> float:
    """The largest sum of scores over the supports that ``state`` allows. Fills ``leaders``."""
    slots = min(max(open_slots(k, state), 0), len(state))
    for place in range(slots + 1):
        leaders[place] = 0.0
    total = 0.0
    for leg in range(len(state)):
        if state[leg] == IN:
            total += score[leg]
        elif score[leg] > leaders[slots] and state[leg] == FREE:
            place = slots
            while place > 0 and leaders[place - 1] < score[leg]:
                leaders[place] = leaders[place - 1]
                place -= 1
            leaders[place] = score[leg]
    for place in range(slots):
        total += leaders[place]
    return total


@kernel
def fix_by_score(k: int, point: Point, room: float) -> None:
    """Decide each leg whose entry or exit alone would lift the bound by ``room``. Reads ``leaders``."""
    slots = min(open_slots(k, point.state), len(point.state))
    if slots <= 0:
        return
    last_in, first_out = point.leaders[slots - 1], point.leaders[slots]
    for leg in range(len(point.state)):
        if point.state[leg] == FREE:
            if last_in - point.score[leg] >= room:
                point.state[leg] = OUT
            elif point.score[leg] - first_out >= room:
                point.state[leg] = IN
