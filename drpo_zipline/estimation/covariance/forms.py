"""A covariance as one object, dense or as factors plus a diagonal, that cannot disagree with itself.

The solver's bounds are true only for a semidefinite matrix, and it reads the factors as well as the entries.
So each form checks its numbers once, keeps a read-only copy, and derives everything else from that copy.
To change a covariance, make a new one.
"""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from drpo_zipline.arrays import Indices, Matrix, Vector
from drpo_zipline.errors import DataError

# As a correlation. Rounding leaves about N * 1e-16 in a matrix that is symmetric and semidefinite on paper.
_ROUNDING = 1e-9


class Covariance(ABC):
    """A symmetric, positive semidefinite matrix over N assets."""

    @property
    @abstractmethod
    def matrix(self) -> Matrix:
        """All N by N entries, read-only."""

    @property
    @abstractmethod
    def variances(self) -> Vector:
        """The diagonal."""

    @abstractmethod
    def among(self, assets: Indices) -> Matrix:
        """The entries in these rows and columns."""

    @abstractmethod
    def __matmul__(self, weights: Vector | Matrix) -> Vector:
        """The product with a portfolio, or with a column for each of several."""

    def __len__(self) -> int:
        return len(self.variances)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Matrix:
        return np.array(self.matrix, dtype=dtype, copy=copy)


class DenseCovariance(Covariance):
    """A covariance that is known only by its entries."""

    def __init__(self, matrix: ArrayLike) -> None:
        entries = _read_only(matrix)
        if entries.ndim != 2 or entries.shape[0] != entries.shape[1]:
            raise DataError(f"A covariance must be square, not of shape {entries.shape}. Check the input.")
        _require_semidefinite(entries)
        self._matrix = entries

    @property
    def matrix(self) -> Matrix:
        return self._matrix

    @property
    def variances(self) -> Vector:
        return np.diag(self._matrix)

    def among(self, assets: Indices) -> Matrix:
        return self._matrix[np.ix_(assets, assets)]

    def __matmul__(self, weights: Vector | Matrix) -> Vector:
        return self._matrix @ weights

    def __reduce__(self) -> tuple[type, tuple[Matrix]]:
        # A copied or unpickled array is writable again, so copies go through the constructor.
        return DenseCovariance, (self._matrix,)


class FactorCovariance(Covariance):
    """``loadings @ loadings.T + diag(specific)``, for uncorrelated factors of variance 1.

    Only `matrix` forms all N by N entries.
    """

    def __init__(self, loadings: ArrayLike, specific: ArrayLike) -> None:
        self._loadings, self._specific = _read_only(loadings), _read_only(specific)
        if self._loadings.ndim != 2 or self._specific.shape != self._loadings.shape[:1]:
            raise DataError(
                "A factor covariance needs a row of loadings and a specific variance for each asset, not "
                f"shapes {self._loadings.shape} and {self._specific.shape}. Check the input."
            )
        if (self._specific < 0).any():
            raise DataError("A specific variance is negative. Check the input.")

    @property
    def loadings(self) -> Matrix:
        """A row for each asset and a column for each factor."""
        return self._loadings

    @property
    def specific(self) -> Vector:
        """The variance of each asset that the factors do not explain."""
        return self._specific

    @property
    def matrix(self) -> Matrix:
        return self._entries

    @cached_property
    def _entries(self) -> Matrix:
        entries = self.among(np.arange(len(self._specific)))
        entries.flags.writeable = False
        return entries

    @property
    def variances(self) -> Vector:
        return np.einsum("ij,ij->i", self._loadings, self._loadings) + self._specific

    def among(self, assets: Indices) -> Matrix:
        rows = self._loadings[assets]
        entries = rows @ rows.T
        # An asset may be listed twice, once for each side, and then meets itself off the diagonal too.
        same_row, same_column = np.nonzero(assets[:, None] == assets)
        entries[same_row, same_column] += self._specific[assets[same_row]]
        return entries

    def __matmul__(self, weights: Vector | Matrix) -> Vector:
        return self._loadings @ (self._loadings.T @ weights) + (self._specific * weights.T).T

    def __reduce__(self) -> tuple[type, tuple[Matrix, Vector]]:
        return FactorCovariance, (self._loadings, self._specific)


def as_covariance(given: Covariance | ArrayLike) -> Covariance:
    """A covariance as it is, or a plain matrix in the dense form."""
    return given if isinstance(given, Covariance) else DenseCovariance(given)


def _read_only(values: ArrayLike) -> Matrix:
    copy = np.array(values, dtype=np.float64, order="C")
    if not np.isfinite(copy).all():
        raise DataError("The covariance must be finite numbers. Check the input.")
    copy.flags.writeable = False
    return copy


def _require_semidefinite(matrix: Matrix) -> None:
    variances = np.diag(matrix)
    deviations = np.sqrt(np.where(variances > 0, variances, 1.0))
    correlations = matrix / deviations / deviations[:, None]
    if np.abs(correlations - correlations.T).max(initial=0.0) > _ROUNDING:
        raise DataError("The covariance is not symmetric. Give the whole matrix, not one triangle.")
    correlations[np.diag_indices(len(matrix))] += _ROUNDING
    try:
        np.linalg.cholesky(correlations)
    except np.linalg.LinAlgError:
        raise DataError(
            "The covariance is not positive semidefinite: it gives some portfolio a negative variance. "
            "Shrink it, or check how it was made."
        ) from None
