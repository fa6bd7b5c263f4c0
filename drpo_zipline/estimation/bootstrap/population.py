"""The covariance of the distribution that resamples are drawn from, which their ambiguity sets must hold."""

from functools import cached_property
from typing import Protocol, cast

import numpy as np

from drpo_zipline.arrays import Matrix, Vector


class Population(Protocol):
    """What the bootstrap reads of it. A `Covariance` is one."""

    @property
    def matrix(self) -> Matrix:
        """All N by N entries. The radii ask for them only where N is small."""

    @property
    def variances(self) -> Vector:
        """The diagonal."""

    def __matmul__(self, vector: Vector) -> Vector:
        """The product with a vector."""


class GramPopulation:
    """``rows.T @ rows``, kept in single precision."""

    def __init__(self, rows: Matrix) -> None:
        self.variances = np.einsum("ti,ti->i", rows, rows)
        self.rows = np.ascontiguousarray(rows, dtype=np.float32)

    @cached_property
    def matrix(self) -> Matrix:
        """All N by N entries."""
        return cast(Matrix, self.rows.T @ self.rows)

    def __matmul__(self, vector: Vector) -> Vector:
        single = vector.astype(np.float32)
        is_wide = len(vector) > len(self.rows)
        product = (self.rows @ single) @ self.rows if is_wide else self.matrix @ single
        return np.asarray(product, dtype=np.float64)
