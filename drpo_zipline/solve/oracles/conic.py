"""A conic program in the one form that every semidefinite back end takes."""

from collections.abc import Callable, Sequence
from typing import Literal, NamedTuple, Protocol

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

from drpo_zipline.arrays import Indices, Vector

ConeKind = Literal["zero", "nonnegative", "quadratic", "semidefinite"]


class Cone(NamedTuple):
    """A cone over consecutive rows; ``size`` is the number of rows, or a semidefinite matrix's order.

    A quadratic cone's first row is at least the norm of the others. A semidefinite cone's rows are the lower
    triangle, row by row, with the entries off the diagonal multiplied by sqrt(2).
    """

    kind: ConeKind
    size: int

    @property
    def rows(self) -> int:
        """The number of rows that the cone takes up."""
        return self.size * (self.size + 1) // 2 if self.kind == "semidefinite" else self.size


class ConicProgram(NamedTuple):
    """Minimise ``cost @ z`` subject to ``matrix @ z + offset`` lying in the product of ``cones``."""

    cost: Vector
    matrix: sparse.coo_array
    offset: Vector
    cones: tuple[Cone, ...]


class ConicSolution(NamedTuple):
    """An optimal z, and a dual value for each row: in the dual cones, with ``matrix.T @ duals == cost``."""

    variables: Vector
    duals: Vector


def never_stop() -> bool:
    """The ``should_stop`` of a solve that nothing interrupts."""
    return False


class Backend(Protocol):
    """A conic solver. Every outcome but an optimal solution is a `SolverError`."""

    def __call__(
        self, program: ConicProgram, *, seconds: float = ..., should_stop: Callable[[], bool] = ...
    ) -> ConicSolution:
        """Solve within ``seconds``, asking ``should_stop`` at every iteration."""


class ProgramBuilder:
    """Collects variables, cones and coefficients. Variables and rows are known by arrays of their indices."""

    def __init__(self) -> None:
        self._cost: list[float] = []
        self._offset: list[float] = []
        self._cones: list[Cone] = []
        self._terms: list[Sequence[NDArray]] = []

    def variables(self, *shape: int, cost: ArrayLike = 0.0) -> Indices:
        """Add an array of free variables."""
        first = len(self._cost)
        self._cost += np.broadcast_to(cost, shape).ravel().tolist()
        return np.arange(first, len(self._cost)).reshape(shape)

    def rows(self, kind: ConeKind, size: int, offset: ArrayLike = 0.0) -> Indices:
        """Add rows that must lie in a cone. They equal ``offset`` until `add` gives them terms."""
        cone, first = Cone(kind, size), len(self._offset)
        if size:
            self._cones.append(cone)
        self._offset += np.broadcast_to(offset, cone.rows).tolist()
        return np.arange(first, len(self._offset))

    def add(self, rows: ArrayLike, variables: ArrayLike, coefficients: ArrayLike = 1.0) -> None:
        """Add ``coefficient * variable`` to each row; the three arrays broadcast together."""
        self._terms.append([part.ravel() for part in np.broadcast_arrays(rows, variables, coefficients)])

    def program(self) -> ConicProgram:
        """The finished program, with no zero or repeated entry in its matrix."""
        rows, variables, coefficients = map(np.concatenate, zip(*self._terms, strict=True))
        shape = (len(self._offset), len(self._cost))
        matrix = sparse.csr_array((coefficients, (rows, variables)), shape=shape)
        matrix.eliminate_zeros()
        return ConicProgram(np.array(self._cost), matrix.tocoo(), np.array(self._offset), tuple(self._cones))
