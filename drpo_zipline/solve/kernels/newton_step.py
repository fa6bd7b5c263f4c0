"""One predictor-corrector step of the interior-point method that relaxes nodes under a mandate.

Each leg has the quantities (y, z, kept) and five inequalities of its own. Each row is elastic: it can be
exceeded at a huge price, so a step always exists, and an infeasible node shows as a huge bound. The ratio
y / z is a variable of its own, ``level``, which keeps Newton's method well behaved as z goes to zero.
"""

from typing import NamedTuple

import numpy as np

from drpo_zipline.arrays import Indices, Vector
from drpo_zipline.compiling import step
from drpo_zipline.solve.kernels.mandate import BUDGET, HELD, KEPT, WEIGHT, Mandate

SIDES = 5
# Added to the curvature of a quantity that may not move.
FROZEN = 1e60


class Pairs(NamedTuple):
    """Slacks and their duals: two for each row (room, excess), then five for each leg. Unused duals are 0."""

    slack: Vector
    dual: Vector
    target: Vector
    slack_step: Vector
    dual_step: Vector


class Iterate(NamedTuple):
    """The primal point over the working legs ``members``; ``normals`` are their own inequalities."""

    members: Indices
    values: Vector
    level: Vector
    normals: Vector
    frozen: Vector
    gradient: Vector
    residuals: Vector


class Newton(NamedTuple):
    """The Newton system. Each leg's z and kept are eliminated, leaving ``system`` in (y, multipliers)."""

    blocks: Vector
    columns: Vector
    system: Vector
    solution: Vector
    steps: Vector


class Barrier(NamedTuple):
    """A mandate with one thread's scratch memory. ``curvatures`` is e, by leg."""

    mandate: Mandate
    multipliers: Vector
    curvatures: Vector
    pairs: Pairs
    iterate: Iterate
    newton: Newton


def new_barrier(mandate: Mandate) -> Barrier:
    """Scratch memory for one thread."""
    legs, _, rows = mandate.terms.shape
    values, frozen, gradient, steps = np.zeros((4, legs, 3))
    members, normals = np.zeros(legs, dtype=np.int64), np.zeros((legs, SIDES, 3))
    iterate = Iterate(members, values, np.zeros(legs), normals, frozen, gradient, np.zeros(rows))
    system = np.empty((legs + rows, legs + rows))
    newton = Newton(np.zeros((legs, 3, 3)), np.zeros((legs, 3, rows)), system, np.zeros(legs + rows), steps)
    pairs = Pairs(*np.zeros((5, 2 * rows + SIDES * legs)))
    return Barrier(mandate, np.zeros(rows), np.zeros(legs), pairs, iterate, newton)


@step
def _fill_blocks(barrier: Barrier, size: int) -> None:
    """Each leg's curvature, from its perspective term and its own inequalities."""
    iterate, pairs, rows = barrier.iterate, barrier.pairs, len(barrier.multipliers)
    for place in range(size):
        leg, block, level = iterate.members[place], barrier.newton.blocks[place], iterate.level[place]
        bend = 2 * barrier.curvatures[leg] / iterate.values[place, HELD]
        along = (1.0, -level, 0.0)
        for first in range(3):
            for second in range(3):
                block[first, second] = bend * along[first] * along[second]
            block[first, first] += iterate.frozen[place, first]
            for row in range(rows):
                barrier.newton.columns[place, first, row] = barrier.mandate.terms[leg, first, row]
        for side in range(SIDES):
            pair, normal = 2 * rows + SIDES * place + side, iterate.normals[place, side]
            if pairs.dual[pair] > 0:
                stiffness = pairs.dual[pair] / pairs.slack[pair]
                for first in range(3):
                    for second in range(3):
                        block[first, second] += stiffness * normal[first] * normal[second]


@step
def _eliminate(newton: Newton, size: int, rows: int) -> None:
    """Fold each leg's kept and z into its y and into the rows' corner of the system."""
    for place in range(size):
        block, columns = newton.blocks[place], newton.columns[place]
        for gone in range(KEPT, WEIGHT, -1):
            if block[gone, gone] >= FROZEN:
                continue
            for first in range(gone):
                ratio, before = block[first, gone] / block[gone, gone], block[first, first]
                for second in range(gone):
                    block[first, second] -= ratio * block[gone, second]
                block[first, first] = max(block[first, first], 1e-15 * before)
                for row in range(rows):
                    columns[first, row] -= ratio * columns[gone, row]
            for row in range(rows):
                if columns[gone, row] != 0:
                    ratio = columns[gone, row] / block[gone, gone]
                    for other in range(row + 1):
                        newton.system[size + row, size + other] -= ratio * columns[gone, other]


@step
def _factorise(newton: Newton, size: int, rows: int) -> None:
    """L D L' in place. The system is quasi-definite, so it needs no pivoting."""
    system, scaled = newton.system, newton.solution
    for place in range(size + rows):
        line, before = system[place], system[place, place]
        for column in range(place):
            total, other = line[column], system[column]
            for inner in range(column):
                total -= scaled[inner] * other[inner]
            scaled[column] = total
            line[column] = total * other[column]
        pivot = before
        for column in range(place):
            pivot -= scaled[column] * line[column]
        sign = 1.0 if place < size else -1.0
        line[place] = sign / (sign * pivot if sign * pivot > 1e-15 * abs(before) else 1e40)


@step
def build_system(barrier: Barrier, remainder: Vector, weight: float, size: int) -> None:
    """Assemble and factorise the Newton system at the current iterate."""
    newton, pairs, members, rows = (
        barrier.newton,
        barrier.pairs,
        barrier.iterate.members,
        len(barrier.multipliers),
    )
    _fill_blocks(barrier, size)
    for row in range(rows):
        for other in range(row):
            newton.system[size + row, size + other] = 0.0
        give = pairs.slack[2 * row] / pairs.dual[2 * row] + pairs.slack[2 * row + 1] / pairs.dual[2 * row + 1]
        newton.system[size + row, size + row] = -give if row >= BUDGET else -FROZEN
    _eliminate(newton, size, rows)
    for place in range(size):
        for other in range(place + 1):
            newton.system[place, other] = 2 * weight * remainder[members[place], members[other]]
        newton.system[place, place] += newton.blocks[place, WEIGHT, WEIGHT]
        for row in range(rows):
            newton.system[size + row, place] = newton.columns[place, WEIGHT, row]
    _factorise(newton, size, rows)


@step
def _reduce_right_side(barrier: Barrier, size: int) -> None:
    newton, pairs, iterate, rows = barrier.newton, barrier.pairs, barrier.iterate, len(barrier.multipliers)
    for row in range(rows):
        room, excess = 2 * row, 2 * row + 1
        aim = pairs.target[excess] / pairs.dual[excess] - pairs.target[room] / pairs.dual[room]
        newton.solution[size + row] = aim - iterate.residuals[row]
    for place in range(size):
        right, block = newton.steps[place], newton.blocks[place]
        for quantity in range(3):
            right[quantity] = -iterate.gradient[place, quantity]
        for side in range(SIDES):
            pair = 2 * rows + SIDES * place + side
            push = pairs.target[pair] / pairs.slack[pair]
            for quantity in range(3):
                right[quantity] += push * iterate.normals[place, side, quantity]
        for gone in range(KEPT, WEIGHT, -1):
            right[gone] /= block[gone, gone]
            for quantity in range(gone):
                right[quantity] -= block[quantity, gone] * right[gone]
            for row in range(rows):
                newton.solution[size + row] -= newton.columns[place, gone, row] * right[gone]
        newton.solution[place] = right[WEIGHT]


@step
def _substitute(newton: Newton, order: int) -> None:
    solution = newton.solution
    for place in range(order):
        line, total = newton.system[place], solution[place]
        for column in range(place):
            total -= line[column] * solution[column]
        solution[place] = total
    for place in range(order):
        solution[place] *= newton.system[place, place]
    for place in range(order - 1, 0, -1):
        line, known = newton.system[place], solution[place]
        for column in range(place):
            solution[column] -= line[column] * known


@step
def _recover_steps(barrier: Barrier, size: int) -> None:
    newton, pairs, rows = barrier.newton, barrier.pairs, len(barrier.multipliers)
    for pair in range(2 * rows):
        change = newton.solution[size + pair // 2] * (1 - 2 * (pair % 2))
        pairs.dual_step[pair] = change
        pairs.slack_step[pair] = (pairs.target[pair] - pairs.slack[pair] * change) / pairs.dual[pair]
        pairs.slack_step[pair] -= pairs.slack[pair]
    for place in range(size):
        steps, block = newton.steps[place], newton.blocks[place]
        steps[WEIGHT] = newton.solution[place]
        for gone in range(HELD, KEPT + 1):
            total = 0.0
            for quantity in range(gone):
                total += block[gone, quantity] * steps[quantity]
            for row in range(rows):
                total += newton.columns[place, gone, row] * newton.solution[size + row]
            steps[gone] -= total / block[gone, gone]
        for side in range(SIDES):
            pair, normal = 2 * rows + SIDES * place + side, barrier.iterate.normals[place, side]
            change = normal[WEIGHT] * steps[WEIGHT] + normal[HELD] * steps[HELD] + normal[KEPT] * steps[KEPT]
            pairs.slack_step[pair] = change
            pairs.dual_step[pair] = (pairs.target[pair] - pairs.dual[pair] * change) / pairs.slack[pair]
            pairs.dual_step[pair] -= pairs.dual[pair]


@step
def _longest_step(pairs: Pairs, count: int) -> float:
    closing = 1e-3
    for pair in range(count):
        if pairs.dual[pair] > 0:
            closing = max(closing, -pairs.slack_step[pair] / pairs.slack[pair])
            closing = max(closing, -pairs.dual_step[pair] / pairs.dual[pair])
    return 1 / closing


@step
def _complementarity(pairs: Pairs, count: int, length: float) -> float:
    """The mean of slack times dual after a step of ``length``."""
    total, used = 0.0, 0
    for pair in range(count):
        if pairs.dual[pair] > 0:
            slack = pairs.slack[pair] + length * pairs.slack_step[pair]
            total += slack * (pairs.dual[pair] + length * pairs.dual_step[pair])
            used += 1
    return total / used


@step
def advance(barrier: Barrier, size: int) -> float:
    """Take Mehrotra's step from a factorised system. Returns the mean complementarity before it."""
    pairs, iterate, newton, rows = barrier.pairs, barrier.iterate, barrier.newton, len(barrier.multipliers)
    count, length, current = 2 * rows + SIDES * size, 0.0, 0.0
    for pair in range(count):
        pairs.target[pair] = 0.0
    for phase in range(2):
        _reduce_right_side(barrier, size)
        _substitute(newton, size + rows)
        _recover_steps(barrier, size)
        length = min(0.99 * _longest_step(pairs, count), 1.0)
        if phase == 0:
            current = _complementarity(pairs, count, 0.0)
            centre = current * min(_complementarity(pairs, count, length) / current, 1.0) ** 3
            trust = 1.0 if length > 0.1 else length  # After a very short predictor its products mislead.
            for pair in range(count):
                correction = trust * pairs.slack_step[pair] * pairs.dual_step[pair]
                pairs.target[pair] = centre - correction if pairs.dual[pair] > 0 else 0.0
    for pair in range(count):
        pairs.slack[pair] += length * pairs.slack_step[pair]
        pairs.dual[pair] += length * pairs.dual_step[pair]
    for row in range(BUDGET, rows):
        moved = barrier.multipliers[row] + length * newton.solution[size + row]
        barrier.multipliers[row] = moved if row == BUDGET else max(moved, 0.0)
    for place in range(size):
        leg, values, steps = iterate.members[place], iterate.values[place], newton.steps[place]
        level = iterate.level[place]
        level += length * ((values[WEIGHT] + steps[WEIGHT] - level * steps[HELD]) / values[HELD] - level)
        iterate.level[place] = min(max(level, barrier.mandate.low[leg]), barrier.mandate.high[leg])
        for quantity in range(3):
            values[quantity] += length * steps[quantity]
    return current
