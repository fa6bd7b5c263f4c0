"""An explicit inverse kept up to date as legs come and go. Each change is one pass that vectorises well.

Rounding errors build up here, but they only slow the active-set method: it corrects itself from true
gradients, and the bound never relies on it.
"""

from dataclasses import dataclass

import numpy as np

from drpo_zipline.arrays import Indices, Matrix, Vector
from drpo_zipline.compiling import Record, step
from drpo_zipline.solve.kernels.quadratic import (
    Quadratic,
    gather_row,
)

# Places in ``Inverse.counts``: the number of members, and of updates since the inverse was last built afresh.
SIZE, UPDATES = 0, 1
# The Sherman-Morrison denominator is positive on paper. This floor keeps rounding from changing its sign.
_LEAST_DENOMINATOR = 1e-12
# A row's length is an odd number of cache lines, so that the rows start in different sets of the cache.
_DOUBLES_IN_A_CACHE_LINE = 8


@dataclass(frozen=True, eq=False)
class Inverse(Record):
    """H, the inverse of ``M = R + diag(extra)`` on the legs ``members``. A *place* indexes the members."""

    matrix: Matrix  # H is its top left corner
    members: Indices
    extra: Vector  # by place
    column: Vector  # scratch: the vector of a rank-one update
    counts: Indices


def new_inverse(legs: int) -> Inverse:
    """An inverse with room for ``legs`` members. Only the corner that comes into use takes real memory."""
    lines = legs // _DOUBLES_IN_A_CACHE_LINE + 1
    row_length = (lines | 1) * _DOUBLES_IN_A_CACHE_LINE
    return Inverse(
        matrix=np.empty((legs, row_length)),
        members=np.zeros(legs, dtype=np.int64),
        extra=np.zeros(legs),
        column=np.zeros(legs),
        counts=np.zeros(2, dtype=np.int64),
    )


@step
def clear(inverse: Inverse) -> None:
    """Drop every member, and with them the rounding errors."""
    inverse.counts[SIZE] = 0
    inverse.counts[UPDATES] = 0


@step
def _add_outer_product(inverse: Inverse, size: int, factor: float) -> None:
    """``H += factor * column column'``."""
    column = inverse.column
    for place in range(size):
        row = inverse.matrix[place]
        scaled = factor * column[place]
        for other in range(size):
            row[other] += scaled * column[other]
    inverse.counts[UPDATES] += 1


@step
def add_member(inverse: Inverse, remainder: Quadratic, leg: int, extra: float, damping: float) -> None:
    """Border M with one leg. ``damping`` is added to its diagonal, so that duplicates leave M invertible.

    For a new column b and diagonal entry c, let u = H b, and p = c - b'u be the Schur complement. Then the
    new inverse is ``[[H + u u' / p, -u / p], [-u' / p, 1 / p]]``.
    """
    size = inverse.counts[SIZE]
    border = inverse.matrix[size]  # The new row holds b until it is overwritten.
    gather_row(remainder, leg, inverse.members, size, border)
    pivot = remainder.diagonal[leg] + extra + damping
    for place in range(size):
        row = inverse.matrix[place]
        total = 0.0
        for other in range(size):
            total += row[other] * border[other]
        inverse.column[place] = total
        pivot -= total * border[place]
    reciprocal = 1 / max(pivot, damping)  # On paper the pivot is at least the damping.
    _add_outer_product(inverse, size, reciprocal)
    for place in range(size):
        border[place] = inverse.matrix[place, size] = -reciprocal * inverse.column[place]
    border[size] = reciprocal
    inverse.members[size] = leg
    inverse.extra[size] = extra
    inverse.counts[SIZE] = size + 1


@step
def remove_member(inverse: Inverse, place: int) -> None:
    """Drop the leg at ``place``; the last member takes that place.

    With h the leg's column of H, the others' inverse is what ``H - h h' / h[place]`` has in their rows.
    """
    matrix, column = inverse.matrix, inverse.column
    last = inverse.counts[SIZE] - 1
    for other in range(last + 1):
        column[other] = matrix[place, other]
    pivot = column[place]
    column[place] = column[last]
    for other in range(last):
        matrix[place, other] = matrix[other, place] = matrix[last, other if other != place else last]
    _add_outer_product(inverse, last, -1 / pivot)
    inverse.members[place] = inverse.members[last]
    inverse.extra[place] = inverse.extra[last]
    inverse.counts[SIZE] = last


@step
def set_extra(inverse: Inverse, place: int, extra: float) -> None:
    """Change a diagonal entry of M by Sherman-Morrison: ``H -= change h h' / (1 + change h[place])``."""
    change = extra - inverse.extra[place]
    if change == 0:
        return
    size = inverse.counts[SIZE]
    for other in range(size):
        inverse.column[other] = inverse.matrix[place, other]
    denominator = max(1 + change * inverse.column[place], _LEAST_DENOMINATOR)
    _add_outer_product(inverse, size, -change / denominator)
    inverse.extra[place] = extra
