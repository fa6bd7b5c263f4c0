"""A fit as standard deviations and a correlation matrix: the light form that every resample makes.

Unlike a `Covariance` it is not checked or copied, and it may be in single precision.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
import scipy.linalg

from drpo_zipline.arrays import Matrix, Vector
from drpo_zipline.errors import DataError
from drpo_zipline.estimation.covariance.forms import Covariance, DenseCovariance, FactorCovariance

Solver = Callable[[Vector], Vector]


@dataclass(frozen=True, eq=False)
class DenseCorrelation:
    """A matrix by its entries. Only a positive definite one has a `solver`."""

    matrix: Matrix

    def scaled(self, deviations: Vector) -> Covariance:
        """The covariance of assets with these standard deviations."""
        return DenseCovariance(self.matrix * np.outer(deviations, deviations))

    def times(self, vector: Vector) -> Vector:
        """The product with a vector."""
        return self.matrix @ vector.astype(self.matrix.dtype)

    def solver(self) -> Solver:
        """A function that multiplies a vector by the inverse."""
        return _cholesky_solver(self.matrix)


@dataclass(frozen=True, eq=False)
class FactorCorrelation:
    """``loadings @ loadings.T + diag(specific)``. `solver` needs every specific variance positive."""

    loadings: Matrix
    specific: Vector

    @property
    def matrix(self) -> Matrix:
        """All N by N entries."""
        return self.loadings @ self.loadings.T + np.diag(self.specific)

    def scaled(self, deviations: Vector) -> Covariance:
        """The covariance of assets with these standard deviations."""
        return FactorCovariance(self.loadings * deviations[:, None], self.specific * deviations**2)

    def times(self, vector: Vector) -> Vector:
        """The product with a vector."""
        return self.loadings @ (vector.astype(self.loadings.dtype) @ self.loadings) + self.specific * vector

    def solver(self) -> Solver:
        """A function that multiplies a vector by the inverse, through Woodbury's identity."""
        roots = np.sqrt(self.specific, dtype=np.float64)  # the identity subtracts large, close numbers
        loadings = self.loadings / roots[:, None]
        solve_factors = _cholesky_solver(np.eye(loadings.shape[1]) + loadings.T @ loadings)

        def solve(vector: Vector) -> Vector:
            scaled = vector / roots
            return (scaled - loadings @ solve_factors(scaled @ loadings)) / roots

        return solve


Correlation = DenseCorrelation | FactorCorrelation


@dataclass(frozen=True, eq=False)
class ScaledCovariance:
    """The covariance of assets with these standard ``deviations`` and this ``correlation``."""

    deviations: Vector
    correlation: Correlation

    @classmethod
    def of(cls, covariance: Covariance) -> "ScaledCovariance":
        """The same covariance, in the same form."""
        deviations = np.sqrt(covariance.variances)
        if not deviations.all():
            raise DataError("The covariance gives an asset no risk. Leave that asset out.")
        if isinstance(covariance, FactorCovariance):
            loadings = covariance.loadings / deviations[:, None]
            return cls(deviations, FactorCorrelation(loadings, covariance.specific / deviations**2))
        return cls(deviations, DenseCorrelation(covariance.matrix / np.outer(deviations, deviations)))

    @classmethod
    def of_root(cls, rows: Matrix) -> "ScaledCovariance":
        """``rows.T @ rows`` in single precision, in the form that is quicker to multiply by."""
        deviations = np.linalg.norm(rows, axis=0)
        scaled = (rows / deviations).astype(np.float32)
        if len(deviations) > len(rows):
            return cls(deviations, FactorCorrelation(scaled.T, np.zeros(len(deviations))))
        return cls(deviations, DenseCorrelation(scaled.T @ scaled))

    def times(self, vector: Vector) -> Vector:
        """The product with a vector."""
        return self.deviations * self.correlation.times(self.deviations * vector)

    def solver(self) -> Solver:
        """A function that multiplies a vector by the inverse. A singular matrix raises `LinAlgError`."""
        solve = self.correlation.solver()
        return lambda vector: solve(vector / self.deviations) / self.deviations


def _cholesky_solver(matrix: Matrix) -> Solver:
    # The transpose of a symmetric matrix is itself, in the order that LAPACK takes without a copy.
    root = scipy.linalg.cholesky(matrix.T, lower=True, check_finite=False)
    substitute = partial(scipy.linalg.get_blas_funcs("trsv", (root,)), root, lower=1)
    return lambda vector: substitute(substitute(vector), trans=1)
