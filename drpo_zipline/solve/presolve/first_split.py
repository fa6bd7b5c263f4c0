"""A first split of the covariance into a diagonal and a semidefinite remainder."""

import numpy as np

from drpo_zipline.arrays import Vector
from drpo_zipline.estimation.covariance.forms import Covariance, FactorCovariance
from drpo_zipline.model.problem import Problem
from drpo_zipline.solve.kernels.instance import Legs, Split

# Leaving a little on the diagonal keeps the remainder well conditioned.
_SHARE = 0.98
# Times N, this exceeds the error of an eigenvalue of a correlation matrix, whose norm is at most N.
_EIGENVALUE_ERROR = 1e-13


def uniform_split(problem: Problem, legs: Legs) -> Split:
    """Take out nearly all of a diagonal that is known to leave the rest semidefinite."""
    diagonal = _SHARE * _removable_diagonal(problem.covariance)
    remainder = problem.covariance.matrix.copy()
    remainder[np.diag_indices(len(diagonal))] -= diagonal
    return Split(legs.matrix(remainder), diagonal[legs.asset], 0.0)


def _removable_diagonal(covariance: Covariance) -> Vector:
    """The specific variances, or else every variance times the least eigenvalue of the correlations."""
    if isinstance(covariance, FactorCovariance):
        return covariance.specific
    variances = covariance.variances
    deviations = np.sqrt(np.where(variances > 0, variances, 1.0))
    correlations = covariance.matrix / deviations / deviations[:, None]
    np.fill_diagonal(correlations, 1.0)  # Cash gives up nothing, and must not hold the others back.
    least = np.linalg.eigvalsh(correlations)[0]
    return max(least - _EIGENVALUE_ERROR * len(variances), 0.0) * variances
