"""The problem that the interior-point method solves, the state it keeps, and its starting point.

Over a working set of legs, each with the quantities v = (y, z, kept) of `mandate`, it is

    minimise    -A mu'y + w y'Ry + sum e y^2 / z + the cost row
    subject to  the mandate's other rows, and for each leg its five *sides*:

        AT_LEAST_LOW         y - low z      >= 0
        AT_MOST_HIGH         high z - y     >= 0
        HELD_AT_MOST_ONCE    1 - z          >= 0      only for a free leg; z is frozen at 1 for one that is in
        KEPT_WITHIN_WEIGHT   y - kept       >= 0      these two only for a leg with a current holding;
        KEPT_WITHIN_HOLDING  kink z - kept  >= 0      otherwise kept is frozen

Each row is elastic, ``terms'v + room - excess = limit`` with room and excess >= 0, and its excess is charged
a huge penalty. So a step always exists, and an infeasible node shows as a huge bound. The budget is an
equation, so its room is charged too.

Every inequality has a slack and a dual, together a *pair*. The method drives their products to zero.
"""

from dataclasses import dataclass, fields

import numpy as np

from drpo_zipline.arrays import Blocks, Indices, Matrix, Vector
from drpo_zipline.compiling import Record, step
from drpo_zipline.solve.kernels.instance import FREE, Instance
from drpo_zipline.solve.kernels.mandate import BUDGET, COST, HELD, KEPT, QUANTITIES, WEIGHT, Mandate
from drpo_zipline.solve.kernels.perspective_bound import open_slots
from drpo_zipline.solve.kernels.point import Point

AT_LEAST_LOW, AT_MOST_HIGH, HELD_AT_MOST_ONCE, KEPT_WITHIN_WEIGHT, KEPT_WITHIN_HOLDING = range(5)
SIDES = 5
ROOM, EXCESS = 0, 1
PAIRS_FOR_EACH_ROW = 2
# Added to the curvature of a quantity that may not move. It swamps all else, and its square is still finite.
FROZEN = 1e60

# Times the ceiling, the price of a unit of excess. Breaking a row by a third of the feasibility tolerance,
# 1e-7, then costs more than any portfolio does.
_PENALTY = 3e7
# A leg whose least and greatest weight are equal gets this much room, since the method needs an interior.
_NARROWEST_RANGE = 1e-10
# The start keeps about this share of each range between itself and the sides. None of these three is
# critical.
_INSET = 0.3
_MOST_HELD_AT_START = 0.6
# The pairs start with products that add up, over the legs, to this share of the objective's scale.
_FIRST_GAP = 0.03
# The room that an inequality row starts with, whatever its true room; the steps make up the difference.
_FIRST_ROOM = 1 / 3


@dataclass(frozen=True, eq=False)
class Pairs(Record):
    """The pairs of the rows, then those of the legs' sides. A side that is not used has a dual of 0."""

    slack: Vector
    dual: Vector
    target: Vector  # the product that the next step aims at
    slack_step: Vector
    dual_step: Vector


@dataclass(frozen=True, eq=False)
class Iterate(Record):
    """The primal point. All but ``residuals`` are by *place* in the working set."""

    members: Indices  # the leg at each place
    remainder: Matrix  # R among the members
    values: Matrix  # v
    # y / z, the weight that the leg has if it is held. As a variable of its own it keeps Newton's method well
    # behaved while y and z go to zero together.
    level: Vector
    normals: Blocks  # for each side, the gradient of its slack in v
    frozen: Matrix  # FROZEN or 0 for each quantity
    gradient: Matrix  # of the objective plus the rows' prices, in v
    residuals: Vector  # terms'v - limit, by row


@dataclass(frozen=True, eq=False)
class KktSystem(Record):
    """The memory of `kkt_system`."""

    blocks: Blocks  # each leg's 3 x 3 block of K
    columns: Blocks  # each leg's three rows of T
    reduced: Matrix  # the system in (y, multipliers), and then its factors
    solution: Vector  # its right side, and then its solution
    steps: Matrix  # each leg's right side, and then its dv


@dataclass(frozen=True, eq=False)
class InteriorPoint(Record):
    """A mandate, with one thread's memory for the interior-point method."""

    mandate: Mandate
    multipliers: Vector  # by row
    curvatures: Vector  # e, by leg
    pairs: Pairs
    iterate: Iterate
    kkt: KktSystem


def new_interior_point(mandate: Mandate, most_members: int) -> InteriorPoint:
    """Memory for a working set of up to ``most_members``. Only what comes into use takes real memory."""
    legs, _, rows = mandate.terms.shape
    pairs = Pairs(*np.zeros((len(fields(Pairs)), PAIRS_FOR_EACH_ROW * rows + SIDES * most_members)))
    iterate = Iterate(
        members=np.zeros(most_members, dtype=np.int64),
        remainder=np.empty((most_members, most_members)),
        values=np.zeros((most_members, QUANTITIES)),
        level=np.zeros(most_members),
        normals=np.zeros((most_members, SIDES, QUANTITIES)),
        frozen=np.zeros((most_members, QUANTITIES)),
        gradient=np.zeros((most_members, QUANTITIES)),
        residuals=np.zeros(rows),
    )
    kkt = KktSystem(
        blocks=np.zeros((most_members, QUANTITIES, QUANTITIES)),
        columns=np.zeros((most_members, QUANTITIES, rows)),
        reduced=np.empty((most_members + rows, most_members + rows)),
        solution=np.zeros(most_members + rows),
        steps=np.zeros((most_members, QUANTITIES)),
    )
    return InteriorPoint(mandate, np.zeros(rows), np.zeros(legs), pairs, iterate, kkt)


@step
def first_side(rows: int, place: int) -> int:
    """Where the pairs of the leg at ``place`` begin. Just past the last leg, it is the number of pairs."""
    return PAIRS_FOR_EACH_ROW * rows + SIDES * place


@step
def _start_leg(
    method: InteriorPoint, place: int, is_free: bool, held: float, level: float, product: float
) -> None:
    """Put one leg strictly inside its sides, near ``level``, with ``product`` in each of its pairs."""
    mandate, iterate, pairs = method.mandate, method.iterate, method.pairs
    leg = iterate.members[place]
    low, kink = mandate.low[leg], mandate.kink[leg]
    high = max(mandate.high[leg], low + _NARROWEST_RANGE)
    level = low + min(max(level - low, _INSET * level), (1 - _INSET) * (high - low))
    iterate.level[place] = level
    values = iterate.values[place]
    values[WEIGHT] = level * held
    values[HELD] = held
    values[KEPT] = (min(level, kink) - _INSET * level) * held  # It has no lower limit, so it may be negative.
    iterate.frozen[place, HELD] = 0.0 if is_free else FROZEN
    iterate.frozen[place, KEPT] = 0.0 if kink > 0 else FROZEN

    # The module's table of sides, as the coefficients of (y, z, kept).
    normals = ((1.0, -low, 0.0), (-1.0, high, 0.0), (0.0, -1.0, 0.0), (1.0, 0.0, -1.0), (0.0, kink, -1.0))
    is_used = (True, True, is_free, kink > 0, kink > 0)
    for side in range(SIDES):
        slack = 1.0 if side == HELD_AT_MOST_ONCE else 0.0
        for quantity in range(QUANTITIES):
            iterate.normals[place, side, quantity] = normals[side][quantity] if is_used[side] else 0.0
            slack += normals[side][quantity] * values[quantity]
        pair = first_side(len(mandate.limits), place) + side
        pairs.slack[pair] = slack if is_used[side] else 1.0
        pairs.dual[pair] = product / slack if is_used[side] else 0.0


@step
def _start_rows(method: InteriorPoint, penalty: float, product: float) -> None:
    """The dual of a row's excess is the penalty less the multiplier, which is tiny beside it."""
    pairs = method.pairs
    for row in range(len(method.multipliers)):
        is_inequality = row > BUDGET
        room_dual = product / _FIRST_ROOM if is_inequality else penalty
        method.multipliers[row] = room_dual if is_inequality else 0.0
        pair = PAIRS_FOR_EACH_ROW * row
        pairs.dual[pair + ROOM] = room_dual
        pairs.slack[pair + ROOM] = product / room_dual
        pairs.dual[pair + EXCESS] = penalty
        pairs.slack[pair + EXCESS] = product / penalty
    method.multipliers[COST] = 1.0  # For good, since the cost is part of the objective.


@step
def start(instance: Instance, point: Point, method: InteriorPoint, size: int) -> None:
    """Start from about equal weights on the ``size`` members, with the same product in every pair."""
    slots = open_slots(instance.k, point.state)
    free_members = size - (instance.k - slots)
    held = min(_MOST_HELD_AT_START, max(slots, 1) / max(free_members, 1))
    product = _FIRST_GAP * instance.scale / max(size, 1)
    for place in range(size):
        is_free = point.state[method.iterate.members[place]] == FREE
        _start_leg(method, place, is_free, held if is_free else 1.0, 1 / min(instance.k, size), product)
    _start_rows(method, _PENALTY * instance.ceiling, product)
