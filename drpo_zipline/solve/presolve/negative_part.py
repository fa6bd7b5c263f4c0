"""The negative part of a symmetric matrix that changes a little from call to call: tuning's costly step."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import eigh

from drpo_zipline.arrays import Indices, Vector

Matrix = NDArray[np.float32]

_FEWEST_FOR_A_SUBSET, _FEWEST_FOR_TRACKING = 150, 700
_FIRST_BLOCK, _SPARE_VECTORS, _LARGEST_BLOCK = 128, 40, 320
_DAMPING = 0.3


class NegativePart:
    """The semidefinite L for which ``matrix + L`` is the nearest semidefinite matrix.

    L has low rank, so for a large matrix one block LOBPCG step a call is enough to track it. The
    preconditioner inverts the covariance, through its ``factor`` where it has one.
    """

    def __init__(self, covariance: Matrix, factor: Vector | None, important: Indices) -> None:
        self._covariance, self._factor = covariance, factor
        self._precondition: Callable[[Matrix], Matrix] | None = None
        self._vectors = np.zeros((len(covariance), min(_FIRST_BLOCK, len(covariance))), dtype=np.float32)
        self._vectors[important[:_FIRST_BLOCK], np.arange(self._vectors.shape[1])] = 1.0

    def restrict(self, keep: Indices) -> None:
        """Carry on with some of the rows and columns."""
        self._covariance, self._vectors = self._covariance[np.ix_(keep, keep)], self._vectors[keep]
        self._factor, self._precondition = None if self._factor is None else self._factor[keep], None

    def __call__(self, matrix: Matrix) -> Matrix:
        if len(matrix) < _FEWEST_FOR_A_SUBSET:
            values, vectors = eigh(matrix, driver="evd", check_finite=False)
        elif len(matrix) < _FEWEST_FOR_TRACKING:
            values, vectors = eigh(matrix, subset_by_value=(-np.inf, 0), check_finite=False)
        else:
            for _ in range(1 if self._precondition else 3):
                values, vectors = self._track(matrix)
        root = vectors[:, values < 0] * np.sqrt(-values[values < 0])
        return root @ root.T

    def _track(self, matrix: Matrix) -> tuple[Matrix, Matrix]:
        self._precondition = self._precondition or self._preconditioner()
        vectors = self._vectors
        images = matrix @ vectors
        directions = self._precondition(images - vectors @ (vectors.T @ images))
        directions -= vectors @ (vectors.T @ directions)
        directions /= np.linalg.norm(directions, axis=0) + 1e-20
        basis = np.hstack([vectors, directions])
        overlaps = basis.T @ basis + np.float32(1e-4) * np.eye(basis.shape[1], dtype=np.float32)
        values, mixes = eigh(basis.T @ np.hstack([images, matrix @ directions]), overlaps, check_finite=False)
        count = min(np.count_nonzero(values < 0) + _SPARE_VECTORS, _LARGEST_BLOCK)
        self._vectors = basis @ mixes[:, :count]
        return values[:count], self._vectors

    def _preconditioner(self) -> Callable[[Matrix], Matrix]:
        if self._factor is None:
            damped = self._covariance + _DAMPING * np.eye(len(self._covariance))
            return np.linalg.inv(damped).astype(np.float32).__matmul__
        factor = self._factor.astype(np.float32)
        solved = np.linalg.solve(factor.T @ factor + _DAMPING * np.eye(factor.shape[1]), factor.T).astype(
            np.float32
        )
        return lambda block: block - factor @ (solved @ block)
