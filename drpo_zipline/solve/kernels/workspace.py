"""Scratch memory for compiled code, which allocates none of its own. Each thread has its own."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from drpo_zipline.arrays import Indices, Vector
from drpo_zipline.solve.kernels.instance import FREE, States

Flag = NDArray[np.uint8]


class Point(NamedTuple):
    """A node's decisions, its relaxed solution (y, z), and what the bound makes of them.

    ``product`` is remainder @ y. ``leaders`` holds the best scores of free legs, largest first.
    Another thread sets ``stop`` to end the work early.
    """

    state: States
    weights: Vector
    held: Vector
    product: Vector
    gain: Vector
    score: Vector
    leaders: Vector
    stop: Flag


class Inverse(NamedTuple):
    """The inverse of ``remainder + diag(extra)`` on the legs ``members``.

    ``counts`` holds the number of members and the number of updates since the last fresh start.
    """

    matrix: Vector
    members: Indices
    extra: Vector
    column: Vector
    counts: Indices


class ActiveSet(NamedTuple):
    """The method's state. ``role``, ``root`` and ``residual`` are by leg, ``vectors`` by member."""

    inverse: Inverse
    role: States
    root: Vector
    residual: Vector
    vectors: Vector
    candidates: Indices
    last_weight: Vector


def new_point(legs: int, stop: Flag) -> Point:
    """A point with every leg free and no weights yet."""
    weights, held, product, gain, score, leaders = np.zeros((6, legs + 1))
    state = np.full(legs, FREE, dtype=np.int8)
    return Point(state, weights[:-1], held[:-1], product[:-1], gain[:-1], score[:-1], leaders, stop)


def new_active_set(legs: int) -> ActiveSet:
    """An empty active set. Only the corner of the matrix that comes into use takes real memory."""
    indices = np.zeros((2, legs), dtype=np.int64)
    extra, column, root, residual = np.zeros((4, legs))
    matrix = np.empty((legs, legs // 16 * 16 + 24))  # Rows that start in different cache sets.
    inverse = Inverse(matrix, indices[0], extra, column, np.zeros(2, dtype=np.int64))
    role = np.zeros(legs, dtype=np.int8)
    return ActiveSet(inverse, role, root, residual, np.zeros((5, legs)), indices[1], np.zeros(1))
