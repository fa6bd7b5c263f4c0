"""The linear system behind each step of the interior-point method: building, factorising and solving it.

The symbols are those of `interior_state`. Newton's method on the optimality conditions, with each pair asked
to reach ``slack * dual = target``, leaves after the pairs' own steps are eliminated

    [ K    T ] [ dv      ]   [ -gradient + sum over sides of (target / slack) normal       ]
    [ T'  -G ] [ dlambda ] = [ -residual + target / dual of the excess - that of the room  ]

- T holds the mandate's terms, and lambda the rows' multipliers.
- K is ``2 w R`` among the y, plus a 3 x 3 block for each leg: the Hessian of its ``e y^2 / z``, and
  ``(dual / slack) normal normal'`` for each of its sides.
- G is diagonal: ``slack / dual`` of a row's room, plus that of its excess.

A leg's z and kept meet only its own y and the rows, so they are eliminated leg by leg. What remains is the
*reduced* system in (y, lambda). It is quasi-definite: positive definite in y and negative definite in lambda.
"""

from drpo_zipline.arrays import Matrix, Vector
from drpo_zipline.compiling import step
from drpo_zipline.solve.kernels.interior_state import (
    EXCESS,
    FROZEN,
    PAIRS_FOR_EACH_ROW,
    ROOM,
    SIDES,
    InteriorPoint,
    KktSystem,
    first_side,
)
from drpo_zipline.solve.kernels.mandate import COST, HELD, KEPT, QUANTITIES, WEIGHT

# A pivot that cancellation has brought below this share of its starting value has no correct digits left.
_CANCELLATION = 1e-15
# Such a pivot is replaced by this, which drops its variable from the step, as is usual in these methods.
_DROPPED_PIVOT = 1e40


@step
def _fill_blocks(method: InteriorPoint, size: int) -> None:
    """Write each leg's block of K and its rows of T."""
    iterate, pairs, kkt = method.iterate, method.pairs, method.kkt
    rows = len(method.multipliers)
    for place in range(size):
        leg = iterate.members[place]
        block = kkt.blocks[place]
        # The Hessian of e y^2 / z has rank one: (2 e / z) u u', with u = (1, -y / z, 0).
        bend = 2 * method.curvatures[leg] / iterate.values[place, HELD]
        along = (1.0, -iterate.level[place], 0.0)
        for first in range(QUANTITIES):
            for second in range(QUANTITIES):
                block[first, second] = bend * along[first] * along[second]
            block[first, first] += iterate.frozen[place, first]
            for row in range(rows):
                kkt.columns[place, first, row] = method.mandate.terms[leg, first, row]
        for side in range(SIDES):
            pair = first_side(rows, place) + side
            if pairs.dual[pair] > 0:
                stiffness = pairs.dual[pair] / pairs.slack[pair]
                normal = iterate.normals[place, side]
                for first in range(QUANTITIES):
                    for second in range(QUANTITIES):
                        block[first, second] += stiffness * normal[first] * normal[second]


@step
def _fill_row_corner(method: InteriorPoint, size: int) -> None:
    """Write -G into the reduced system, after the ``size`` legs. Only the lower triangle is ever read."""
    pairs, reduced = method.pairs, method.kkt.reduced
    for row in range(len(method.multipliers)):
        for other in range(row):
            reduced[size + row, size + other] = 0.0
        room = PAIRS_FOR_EACH_ROW * row + ROOM
        excess = PAIRS_FOR_EACH_ROW * row + EXCESS
        give = pairs.slack[room] / pairs.dual[room] + pairs.slack[excess] / pairs.dual[excess]
        reduced[size + row, size + row] = -FROZEN if row == COST else -give


@step
def _eliminate_kept_and_held(kkt: KktSystem, size: int, rows: int) -> None:
    """Gaussian elimination of each leg's kept and then its z, which changes its y and the rows' corner."""
    for place in range(size):
        block, columns = kkt.blocks[place], kkt.columns[place]
        for gone in range(KEPT, WEIGHT, -1):
            pivot = block[gone, gone]
            if pivot >= FROZEN:
                continue
            for first in range(gone):
                ratio = block[first, gone] / pivot
                diagonal_before = block[first, first]
                for second in range(gone):
                    block[first, second] -= ratio * block[gone, second]
                block[first, first] = max(block[first, first], _CANCELLATION * diagonal_before)
                for row in range(rows):
                    columns[first, row] -= ratio * columns[gone, row]
            for row in range(rows):
                if columns[gone, row] != 0:
                    ratio = columns[gone, row] / pivot
                    for other in range(row + 1):
                        kkt.reduced[size + row, size + other] -= ratio * columns[gone, other]


@step
def factorise(matrix: Matrix, scratch: Vector, positive: int, order: int) -> None:
    """``L D L'`` in place, row by row: L goes below the diagonal, and ``1 / D`` onto it.

    A quasi-definite matrix needs no pivoting. The first ``positive`` pivots are positive, and the rest
    negative.
    """
    times_pivots = scratch  # The current row of L D.
    for place in range(order):
        row = matrix[place]
        for column in range(place):
            earlier_row = matrix[column]
            total = row[column]
            for inner in range(column):
                total -= times_pivots[inner] * earlier_row[inner]
            times_pivots[column] = total
            row[column] = total * earlier_row[column]
        pivot = row[place]
        for column in range(place):
            pivot -= times_pivots[column] * row[column]
        sign = 1.0 if place < positive else -1.0
        is_sound = sign * pivot > _CANCELLATION * abs(row[place])
        row[place] = 1 / pivot if is_sound else sign / _DROPPED_PIVOT


@step
def substitute(factors: Matrix, solution: Vector, order: int) -> None:
    """Turn a right side into the solution, by solving with L, D and L' in turn."""
    for place in range(order):
        row = factors[place]
        total = solution[place]
        for column in range(place):
            total -= row[column] * solution[column]
        solution[place] = total
    for place in range(order):
        solution[place] *= factors[place, place]
    for place in range(order - 1, 0, -1):
        row = factors[place]
        known = solution[place]
        for column in range(place):
            solution[column] -= row[column] * known


@step
def build_system(method: InteriorPoint, weight: float, size: int) -> None:
    """Assemble and factorise the reduced system at the current iterate, where w is ``weight``."""
    kkt = method.kkt
    rows = len(method.multipliers)
    _fill_blocks(method, size)
    _fill_row_corner(method, size)
    _eliminate_kept_and_held(kkt, size, rows)
    for place in range(size):
        for other in range(place + 1):
            kkt.reduced[place, other] = 2 * weight * method.iterate.remainder[place, other]
        kkt.reduced[place, place] += kkt.blocks[place, WEIGHT, WEIGHT]
        for row in range(rows):
            kkt.reduced[size + row, place] = kkt.columns[place, WEIGHT, row]
    factorise(kkt.reduced, kkt.solution, size, size + rows)


@step
def _fill_right_side(method: InteriorPoint, size: int) -> None:
    """Write the right side of the full system: the legs' part in ``steps``, and the rows' in ``solution``."""
    iterate, pairs, kkt = method.iterate, method.pairs, method.kkt
    rows = len(method.multipliers)
    for row in range(rows):
        room = PAIRS_FOR_EACH_ROW * row + ROOM
        excess = PAIRS_FOR_EACH_ROW * row + EXCESS
        aim = pairs.target[excess] / pairs.dual[excess] - pairs.target[room] / pairs.dual[room]
        kkt.solution[size + row] = aim - iterate.residuals[row]
    for place in range(size):
        for quantity in range(QUANTITIES):
            kkt.steps[place, quantity] = -iterate.gradient[place, quantity]
        for side in range(SIDES):
            pair = first_side(rows, place) + side
            push = pairs.target[pair] / pairs.slack[pair]
            for quantity in range(QUANTITIES):
                kkt.steps[place, quantity] += push * iterate.normals[place, side, quantity]


@step
def _reduce_right_side(kkt: KktSystem, size: int, rows: int) -> None:
    """Do to the right side what `_eliminate_kept_and_held` did to the matrix."""
    for place in range(size):
        right, block = kkt.steps[place], kkt.blocks[place]
        for gone in range(KEPT, WEIGHT, -1):
            right[gone] /= block[gone, gone]
            for quantity in range(gone):
                right[quantity] -= block[quantity, gone] * right[gone]
            for row in range(rows):
                kkt.solution[size + row] -= kkt.columns[place, gone, row] * right[gone]
        kkt.solution[place] = right[WEIGHT]


@step
def _recover_held_and_kept(kkt: KktSystem, size: int, rows: int) -> None:
    """Back-substitute: each leg's dz and then its dkept follow from dy and dlambda."""
    for place in range(size):
        steps, block = kkt.steps[place], kkt.blocks[place]
        steps[WEIGHT] = kkt.solution[place]
        for gone in range(HELD, KEPT + 1):
            total = 0.0
            for quantity in range(gone):
                total += block[gone, quantity] * steps[quantity]
            for row in range(rows):
                total += kkt.columns[place, gone, row] * kkt.solution[size + row]
            steps[gone] -= total / block[gone, gone]


@step
def _recover_pairs(method: InteriorPoint, size: int) -> None:
    """Each pair's steps obey ``dual * dslack + slack * ddual = target - slack * dual``.

    For a row, dlambda gives the step of the duals. For a side, dv gives the step of the slack.
    """
    pairs, kkt = method.pairs, method.kkt
    rows = len(method.multipliers)
    for pair in range(PAIRS_FOR_EACH_ROW * rows):
        multiplier_step = kkt.solution[size + pair // PAIRS_FOR_EACH_ROW]
        dual_step = multiplier_step if pair % PAIRS_FOR_EACH_ROW == ROOM else -multiplier_step
        new_slack = (pairs.target[pair] - pairs.slack[pair] * dual_step) / pairs.dual[pair]
        pairs.dual_step[pair] = dual_step
        pairs.slack_step[pair] = new_slack - pairs.slack[pair]
    for place in range(size):
        for side in range(SIDES):
            pair = first_side(rows, place) + side
            slack_step = 0.0
            for quantity in range(QUANTITIES):
                slack_step += method.iterate.normals[place, side, quantity] * kkt.steps[place, quantity]
            new_dual = (pairs.target[pair] - pairs.dual[pair] * slack_step) / pairs.slack[pair]
            pairs.slack_step[pair] = slack_step
            pairs.dual_step[pair] = new_dual - pairs.dual[pair]


@step
def solve_system(method: InteriorPoint, size: int) -> None:
    """Find every variable's step towards ``pairs.target``, after `build_system`.

    dv is left in ``kkt.steps``, dlambda after the legs in ``kkt.solution``, and the rest in ``pairs``.
    """
    kkt = method.kkt
    rows = len(method.multipliers)
    _fill_right_side(method, size)
    _reduce_right_side(kkt, size, rows)
    substitute(kkt.reduced, kkt.solution, size + rows)
    _recover_held_and_kept(kkt, size, rows)
    _recover_pairs(method, size)
