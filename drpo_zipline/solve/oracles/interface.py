"""What the cutting-plane method asks of an oracle."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from drpo_zipline.arrays import Indices, Vector
from drpo_zipline.solve.kernels.worker import Candidate
from drpo_zipline.solve.state import Search


class Cut(NamedTuple):
    """``F(x) >= base + bend (sigma - low) (high - sigma) - sum of scores over the legs that x holds``.

    The bend restores what the secant over (low, high) took off ``B sigma``. The paper's cut (12) has none:
    its scores are minus the subgradient (11), and its base is f(z) plus the scores of z.
    """

    base: float
    scores: Vector
    bend: float = 0.0
    low: float = 0.0
    high: float = 0.0

    def bases(self, edges: Vector) -> Vector:
        """The least that the terms before the scores can be, for sigma between neighbouring edges.

        They are concave in sigma, so the least is at an edge.
        """
        at_edges = self.base + self.bend * (edges - self.low) * (self.high - edges)
        return np.minimum(at_edges[:-1], at_edges[1:])


class Answer(NamedTuple):
    """A support's best portfolio (of infinite value if there is none), a bound, and the paper's cut."""

    candidate: Candidate
    bound: float
    cut: Cut


Oracle = Callable[[Search, Indices], Answer]
