"""Open nodes of the search tree, stored at one byte a leg."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from drpo_zipline.arrays import Vector
from drpo_zipline.compiling import kernel, step
from drpo_zipline.model.worst_case import Plane
from drpo_zipline.solve.kernels.instance import FREE, IN, OUT, Interval, States
from drpo_zipline.solve.kernels.point import Point
from drpo_zipline.solve.kernels.tolerances import TINY

# A node is stored solved, with the way it will be divided: the leg to branch on, or one of these.
SPLIT_INTERVAL, UNSOLVED = -1, -2

RECORD = np.dtype(
    [
        ("bound", "f8"),
        # The interval of sigma, and the relaxed point's sigma.
        ("low", "f8"),
        ("high", "f8"),
        ("deviation", "f8"),
        # The plane from which the children start.
        ("reward", "f8"),
        ("risk", "f8"),
        ("offset", "f8"),
        ("limit_price", "f8"),
        ("branch", "i8"),
    ]
)
# The size of a code whose leg has no weight, and the number of sizes above it that a signed byte can hold.
_WEIGHTLESS = 1
_LEVELS = 125


class Nodes(NamedTuple):
    """A record for each node, and a code for each of its legs.

    The code is 0 for a leg that is out, negative for one that is in, and positive for a free one. Its size
    beyond 1 is the square root of the relaxed weight, rounded up, which is enough to start the children's
    solves.
    """

    records: NDArray[Any]
    codes: NDArray[np.int8]


def new_nodes(count: int, legs: int) -> Nodes:
    """Room for ``count`` nodes."""
    return Nodes(np.empty(count, dtype=RECORD), np.empty((count, legs), dtype=np.int8))


def root_node(state: States, weights: Vector, plane: Plane, interval: Interval) -> Nodes:
    """The one node of a new tree, still unsolved."""
    root = new_nodes(1, len(state))
    root.records[0] = (-math.inf, *interval, sum(interval) / 2, *plane, UNSOLVED)
    encode(state, weights, root.codes[0])
    return root


@kernel
def encode(state: States, weights: Vector, code: NDArray[np.int8]) -> None:
    """Store a node's decisions and rough weights."""
    largest = TINY
    for leg in range(len(code)):
        largest = max(largest, weights[leg])
    for leg in range(len(code)):
        size = _WEIGHTLESS
        if weights[leg] > 0:
            size += min(math.ceil(_LEVELS * math.sqrt(weights[leg] / largest)), _LEVELS)
        code[leg] = 0 if state[leg] == OUT else size if state[leg] == FREE else -size


@step
def decode(code: NDArray[np.int8], point: Point) -> None:
    """Restore what `encode` stored; the weights are right up to a factor."""
    for leg in range(len(code)):
        point.state[leg] = OUT if code[leg] == 0 else FREE if code[leg] > 0 else IN
        level = abs(code[leg]) - _WEIGHTLESS
        # The level was rounded up, so half a level less is the middle of the values that it stands for.
        point.weights[leg] = max(level - 0.5, 0.0) ** 2


@step
def copy_node(nodes: Nodes, source: int, target: int) -> None:
    """Overwrite the node at ``target``."""
    nodes.records[target] = nodes.records[source]
    for leg in range(nodes.codes.shape[1]):
        nodes.codes[target, leg] = nodes.codes[source, leg]
