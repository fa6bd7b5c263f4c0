"""The point at which a relaxation stands. Compiled code allocates nothing, so each thread owns one."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from drpo_zipline.arrays import Vector
from drpo_zipline.compiling import Record
from drpo_zipline.solve.kernels.instance import FREE, States

# One byte that another thread sets to 1 to end the work early.
StopFlag = NDArray[np.uint8]


@dataclass(frozen=True, eq=False)
class Point(Record):
    """A node's decisions, its relaxed solution, and what `perspective_bound` makes of them, all by leg."""

    state: States
    weights: Vector  # y
    held: Vector  # z, from 0 to 1
    product: Vector  # R y
    gain: Vector  # what a first unit of the leg would take off the objective
    score: Vector  # the most that holding the leg can take off the bound
    top_scores: Vector  # not by leg: the best scores of the free legs, largest first
    stop: StopFlag


def new_point(legs: int, stop: StopFlag) -> Point:
    """A point with every leg free and no weights yet."""
    return Point(
        state=np.full(legs, FREE, dtype=np.int8),
        weights=np.zeros(legs),
        held=np.zeros(legs),
        product=np.zeros(legs),
        gain=np.zeros(legs),
        score=np.zeros(legs),
        top_scores=np.zeros(legs + 1),
        stop=stop,
    )
