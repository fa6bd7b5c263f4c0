"""A semidefinite matrix over legs, as compiled code reads it: by its entries, or in factor form.

The factor form is ``F'F + diag(specific)``. It takes memory and time in proportion to the number of legs,
where the entries take the square of it.
"""

from dataclasses import dataclass

import numpy as np

from drpo_zipline.arrays import Indices, Matrix, Vector
from drpo_zipline.compiling import Record, step


@dataclass(frozen=True, eq=False)
class Quadratic(Record):
    """The arrays of the form that is not in use are empty, so that one compiled kernel serves both."""

    diagonal: Vector
    entries: Matrix
    factors: Matrix  # F: a row for each factor, so that a product runs along the legs
    specific: Vector

    @property
    def is_dense(self) -> bool:
        """Whether the matrix is held by its entries."""
        return len(self.entries) > 0

    def among(self, legs: Indices) -> "Quadratic":
        """The rows and columns of some legs, in the same form."""
        if self.is_dense:
            return dense_quadratic(self.entries[np.ix_(legs, legs)])
        return factor_quadratic(self.factors[:, legs], self.specific[legs])

    def matrix(self) -> Matrix:
        """All entries, formed if need be."""
        if self.is_dense:
            return self.entries
        entries = self.factors.T @ self.factors
        np.fill_diagonal(entries, self.diagonal)
        return entries

    def less_diagonal(self, amounts: Vector) -> "Quadratic":
        """The matrix with ``amounts`` taken off its diagonal, in the same form."""
        if not self.is_dense:
            return factor_quadratic(self.factors, self.specific - amounts)
        entries = self.entries.copy()
        np.fill_diagonal(entries, self.diagonal - amounts)
        return dense_quadratic(entries)


def dense_quadratic(entries: Matrix) -> Quadratic:
    """A matrix that is known by its entries."""
    return Quadratic(entries.diagonal().copy(), np.ascontiguousarray(entries), np.zeros((0, 0)), np.zeros(0))


def factor_quadratic(factors: Matrix, specific: Vector) -> Quadratic:
    """``factors.T @ factors + diag(specific)``."""
    diagonal = np.einsum("ij,ij->j", factors, factors) + specific
    return Quadratic(diagonal, np.zeros((0, 0)), np.ascontiguousarray(factors), specific)


@step
def gather_row(quadratic: Quadratic, leg: int, others: Indices, count: int, row: Vector) -> None:
    """Write into ``row`` the entries between ``leg`` and the first ``count`` of ``others``."""
    if len(quadratic.entries) > 0:
        for place in range(count):
            row[place] = quadratic.entries[leg, others[place]]
        return
    for place in range(count):
        row[place] = quadratic.specific[leg] if others[place] == leg else 0.0
    for factor in range(len(quadratic.factors)):
        loadings = quadratic.factors[factor]
        for place in range(count):
            row[place] += loadings[leg] * loadings[others[place]]


@step
def _add_multiple(total: Vector, multiple: float, vector: Vector) -> None:
    for leg in range(len(total)):
        total[leg] += multiple * vector[leg]


@step
def dot(first: Vector, second: Vector) -> float:
    """The inner product."""
    total = 0.0
    for leg in range(len(first)):
        total += first[leg] * second[leg]
    return total


@step
def multiply(quadratic: Quadratic, weights: Vector, product: Vector) -> None:
    """Write the matrix times ``weights``, of which few are not zero, into ``product``."""
    is_dense = len(quadratic.entries) > 0
    for leg in range(len(product)):
        product[leg] = 0.0 if is_dense else quadratic.specific[leg] * weights[leg]
    if is_dense:
        for leg in range(len(product)):
            if weights[leg] != 0:
                _add_multiple(product, weights[leg], quadratic.entries[leg])
    for factor in range(len(quadratic.factors)):
        loadings = quadratic.factors[factor]
        _add_multiple(product, dot(loadings, weights), loadings)
