"""A first split of the covariance into a diagonal and a semidefinite remainder."""

import numpy as np

from drpo_zipline.estimation.covariance.forms import (
    FactorCovariance,
)
from drpo_zipline.model.problem import Problem
from drpo_zipline.solve.kernels.instance import Legs, Split

# Leaving a little on the diagonal keeps the remainder well conditioned.
_SHARE = 0.98


def uniform_split(problem: Problem, legs: Legs) -> Split:
    """Take the same share of every variance; in the low-rank form, take the noise, which needs no algebra."""
    variances = problem.covariance.variances
    if isinstance(problem.covariance, FactorCovariance):
        diagonal = _SHARE * problem.covariance.specific
    else:
        deviations = np.sqrt(np.where(variances > 0, variances, 1.0))
        least = np.linalg.eigvalsh(problem.covariance.matrix / deviations / deviations[:, None])[0]
        diagonal = _SHARE * max(least - 1e-13 * len(variances), 0.0) * variances
    remainder = problem.covariance.matrix.copy()
    remainder.flat[:: len(remainder) + 1] -= diagonal
    return Split(legs.matrix(remainder), diagonal[legs.asset], 0.0)
