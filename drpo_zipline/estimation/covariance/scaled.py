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
    """A positive definite matrix, by its entries."""

    matrix: Matrix

    def scaled(self, deviations: Vector) -> Covariance:
        """The covariance of assets with these standard deviations."""
        return DenseCovariance(self.matrix * np.outer(deviations, deviations))

    def solver(self) -> Solver:
        """A function that multiplies a vector by the inverse."""
        return _cholesky_solver(self.matrix)


@dataclass(frozen=True, eq=False)
class FactorCorrelation:
    """``loadings @ loadings.T + diag(specific)``, with every specific variance positive."""

    loadings: Matrix
    specific: Vector

    @property
    def matrix(self) -> Matrix:
        """All N by N entries."""
        return self.loadings @ self.loadings.T + np.diag(self.specific)

    def scaled(self, deviations: Vector) -> Covariance:
        """The covariance of assets with these standard deviations."""
        return FactorCovariance(self.loadings * deviations[:, None], self.specific * deviations**2)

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

    def solver(self) -> Solver:
        """A function that multiplies a vector by the inverse. A singular matrix raises `LinAlgError`."""
        solve = self.correlation.solver()
        return lambda vector: solve(vector / self.deviations) / self.deviations


def _cholesky_solver(matrix: Matrix) -> Solver:
    # The transpose of a symmetric matrix is itself, in the order that LAPACK takes without a copy.
    root = scipy.linalg.cholesky(matrix.T, lower=True, check_finite=False)
    substitute = partial(scipy.linalg.get_blas_funcs("trsv", (root,)), root, lower=1)
    return lambda vector: substitute(substitute(vector), trans=1)
