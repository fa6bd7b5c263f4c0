"""Open nodes of the search, stored at one byte a leg."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from drpo_zipline.arrays import Vector
from drpo_zipline.compiling import kernel, step
from drpo_zipline.model.worst_case import Plane
from drpo_zipline.solve.kernels.instance import FREE, IN, OUT, States
from drpo_zipline.solve.kernels.workspace import Point

# A node is stored solved. ``branch`` is the leg to branch on, or one of these.
SPLIT_INTERVAL, UNSOLVED = -1, -2

RECORD = np.dtype(
    [
        ("bound", "f8"),
        ("low", "f8"),
        ("high", "f8"),
        ("deviation", "f8"),
        ("reward", "f8"),
        ("risk", "f8"),
        ("offset", "f8"),
        ("branch", "i8"),
    ]
)
_LEVELS = 125


class Nodes(NamedTuple):
    """A record for each node, and a code for each of its legs.

    The code is 0 for a leg that is out, negative for one that is in, and positive for a free one. Its size
    beyond 1 is the square root of the relaxed weight, which is enough to start the children's solves.
    """

    records: NDArray[Any]
    codes: States


def new_nodes(count: int, legs: int) -> Nodes:
    """Room for ``count`` nodes."""
    return Nodes(np.empty(count, dtype=RECORD), np.empty((count, legs), dtype=np.int8))


def root_node(state: States, weights: Vector, plane: Plane, interval: tuple[float, float]) -> Nodes:
    """The one node of a new tree, still unsolved."""
    root = new_nodes(1, len(state))
    root.records[0] = (-math.inf, *interval, sum(interval) / 2, *plane, UNSOLVED)
    encode(state, weights, root.codes[0])
    return root


@kernel
def encode(state: States, weights: Vector, code: States) -> None:
    """Store a node's decisions and rough weights."""
    largest = 1e-300
    for leg in range(len(code)):
        largest = max(largest, weights[leg])
    for leg in range(len(code)):
        size = 1
        if weights[leg] > 0:
            size += min(math.ceil(_LEVELS * math.sqrt(weights[leg] / largest)), _LEVELS)
        code[leg] = 0 if state[leg] == OUT else size if state[leg] == FREE else -size


@step
def decode(code: States, point: Point) -> None:
    """Restore what `encode` stored; the weights are right up to a factor."""
    for leg in range(len(code)):
        point.state[leg] = OUT if code[leg] == 0 else FREE if code[leg] > 0 else IN
        point.weights[leg] = max(abs(code[leg]) - 1.5, 0.0) ** 2
