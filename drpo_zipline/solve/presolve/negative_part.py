"""The negative part of a symmetric matrix that changes a little from call to call: ADMM's costly step."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import eigh

from drpo_zipline.arrays import Indices, Matrix

RoughMatrix = NDArray[np.float32]
_Eigenpairs = tuple[NDArray[np.float32], RoughMatrix]

# The quickest way to the negative eigenvalues depends on the order: all of them at once, then LAPACK's search
# for a subset, and then tracking them from call to call.
_FEWEST_FOR_A_SUBSET, _FEWEST_FOR_TRACKING = 150, 700
# Tracking follows the negative eigenvectors and some spare ones, which are ready when their values cross
# zero. The largest block bounds the cost of a call.
_FIRST_BLOCK, _SPARE_VECTORS, _LARGEST_BLOCK = 128, 40, 320
# The first call has no vectors to start from, so it takes this many steps.
_FIRST_STEPS = 3
# Added to the unit variances before the preconditioner inverts them, since they may be nearly singular.
_DAMPING = 0.3
# The new directions may be nearly dependent, or zero. These keep the basis usable in single precision.
_OVERLAP_RIDGE = np.float32(1e-4)
_LEAST_NORM = 1e-20


class NegativePart:
    """The semidefinite L for which ``matrix + L`` is the nearest semidefinite matrix.

    L is ``-V diag(values) V'`` over the negative eigenvalues, which are few. So for a large matrix one block
    step of preconditioned steepest descent a call is enough to track them. Its preconditioner inverts the
    ``covariance``, through its ``loadings`` where it has them. It starts from the unit vectors of the legs
    that come first in ``order``.
    """

    def __init__(self, covariance: RoughMatrix, loadings: Matrix | None, order: Indices) -> None:
        self._covariance = covariance
        self._loadings = loadings
        self._precondition: Callable[[RoughMatrix], RoughMatrix] | None = None
        block = min(_FIRST_BLOCK, len(covariance))
        self._vectors = np.zeros((len(covariance), block), dtype=np.float32)
        self._vectors[order[:block], np.arange(block)] = 1.0

    def restrict(self, keep: Indices) -> None:
        """Carry on with some of the rows and columns."""
        self._covariance = self._covariance[np.ix_(keep, keep)]
        self._loadings = None if self._loadings is None else self._loadings[keep]
        self._vectors = self._vectors[keep]
        self._precondition = None

    def __call__(self, matrix: RoughMatrix) -> RoughMatrix:
        values, vectors = self._lowest_eigenpairs(matrix)
        root = vectors[:, values < 0] * np.sqrt(-values[values < 0])
        return root @ root.T

    def _lowest_eigenpairs(self, matrix: RoughMatrix) -> _Eigenpairs:
        if len(matrix) < _FEWEST_FOR_A_SUBSET:
            return eigh(matrix, driver="evd", check_finite=False)
        if len(matrix) < _FEWEST_FOR_TRACKING:
            return eigh(matrix, subset_by_value=(-np.inf, 0), check_finite=False)
        steps = _FIRST_STEPS if self._precondition is None else 1
        self._precondition = self._precondition or self._preconditioner()
        for _ in range(steps):
            values = self._track(matrix, self._precondition)
        return values, self._vectors

    def _track(
        self, matrix: RoughMatrix, precondition: Callable[[RoughMatrix], RoughMatrix]
    ) -> NDArray[np.float32]:
        """Take the lowest Ritz vectors in the span of the vectors and their preconditioned residuals."""
        vectors = self._vectors
        images = matrix @ vectors
        directions = precondition(images - vectors @ (vectors.T @ images))
        directions -= vectors @ (vectors.T @ directions)
        directions /= np.linalg.norm(directions, axis=0) + _LEAST_NORM
        basis = np.hstack([vectors, directions])
        overlaps = basis.T @ basis + _OVERLAP_RIDGE * np.eye(basis.shape[1], dtype=np.float32)
        values, mixes = eigh(basis.T @ np.hstack([images, matrix @ directions]), overlaps, check_finite=False)
        count = min(np.count_nonzero(values < 0) + _SPARE_VECTORS, _LARGEST_BLOCK)
        self._vectors = basis @ mixes[:, :count]
        return values[:count]

    def _preconditioner(self) -> Callable[[RoughMatrix], RoughMatrix]:
        if self._loadings is None:
            damped = self._covariance + _DAMPING * np.eye(len(self._covariance))
            return np.linalg.inv(damped).astype(np.float32).__matmul__
        # The Woodbury identity for the inverse of F F' + damping I, up to a factor that does not matter.
        loadings = self._loadings.astype(np.float32)
        gram = loadings.T @ loadings + _DAMPING * np.eye(loadings.shape[1])
        solved = np.linalg.solve(gram, loadings.T).astype(np.float32)
        return lambda block: block - loadings @ (solved @ block)
