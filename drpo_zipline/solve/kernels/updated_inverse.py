"""An explicit inverse kept up to date as legs come and go. Each change is one pass that vectorises well.

Rounding errors build up here, but they only slow the active-set method: it corrects itself from true
gradients, and the bound never relies on it.
"""

from drpo_zipline.arrays import Vector
from drpo_zipline.compiling import step
from drpo_zipline.solve.kernels.workspace import Inverse

SIZE, UPDATES = 0, 1


@step
def _add_outer_product(inverse: Inverse, size: int, factor: float) -> None:
    column = inverse.column
    for place in range(size):
        row, scaled = inverse.matrix[place], factor * column[place]
        for other in range(size):
            row[other] += scaled * column[other]
    inverse.counts[UPDATES] += 1


@step
def add_member(inverse: Inverse, remainder: Vector, leg: int, extra: float, damping: float) -> None:
    """Border the matrix with one leg. ``damping`` keeps duplicate assets from making it singular."""
    size, matrix, column = inverse.counts[SIZE], inverse.matrix, inverse.column
    border = matrix[size]
    for place in range(size):
        border[place] = remainder[leg, inverse.members[place]]
    pivot = remainder[leg, leg] + extra + damping
    for place in range(size):
        row, total = matrix[place], 0.0
        for other in range(size):
            total += row[other] * border[other]
        column[place] = total
        pivot -= total * border[place]
    reciprocal = 1 / max(pivot, damping)
    _add_outer_product(inverse, size, reciprocal)
    for place in range(size):
        border[place] = matrix[place, size] = -reciprocal * column[place]
    border[size] = reciprocal
    inverse.members[size], inverse.extra[size] = leg, extra
    inverse.counts[SIZE] = size + 1


@step
def remove_member(inverse: Inverse, place: int) -> None:
    """Drop the leg at ``place``; the last member takes that place."""
    last, matrix, column = inverse.counts[SIZE] - 1, inverse.matrix, inverse.column
    for other in range(last + 1):
        column[other] = matrix[place, other]
    pivot = column[place]
    column[place] = column[last]
    for other in range(last):
        matrix[place, other] = matrix[other, place] = matrix[last, other if other != place else last]
    _add_outer_product(inverse, last, -1 / pivot)
    inverse.members[place], inverse.extra[place] = inverse.members[last], inverse.extra[last]
    inverse.counts[SIZE] = last


@step
def set_extra(inverse: Inverse, place: int, extra: float) -> None:
    """Change one diagonal entry, by the Sherman-Morrison formula."""
    change, size = extra - inverse.extra[place], inverse.counts[SIZE]
    if change != 0:
        for other in range(size):
            inverse.column[other] = inverse.matrix[place, other]
        _add_outer_product(inverse, size, -change / max(1 + change * inverse.column[place], 1e-12))
        inverse.extra[place] = extra
