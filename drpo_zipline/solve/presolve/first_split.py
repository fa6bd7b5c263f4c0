"""A first split of the covariance into a diagonal and a semidefinite remainder."""

from weakref import WeakKeyDictionary

import numpy as np

from drpo_zipline.arrays import Vector
from drpo_zipline.estimation.covariance.forms import Covariance, FactorCovariance
from drpo_zipline.solve.kernels.instance import Split
from drpo_zipline.solve.kernels.mandate import NO_TWIN
from drpo_zipline.solve.state import Search

# Leaving a little on the diagonal keeps the remainder well conditioned.
_SHARE = 0.98
# Times N, this exceeds the error of an eigenvalue of a correlation matrix, whose norm is at most N.
_EIGENVALUE_ERROR = 1e-13
# A frontier or a sequence solves many problems with one covariance, which cannot change.
_removable: WeakKeyDictionary[Covariance, Vector] = WeakKeyDictionary()


def uniform_split(search: Search) -> Split:
    """Take out nearly all of a diagonal that is known to leave the rest semidefinite."""
    diagonal = _SHARE * _removable_diagonal(search.problem.covariance)[search.legs.asset]
    remainder = search.covariance.less_diagonal(diagonal)
    if remainder.is_dense and search.mandate is not None:
        # What an asset loses of its variance is lost between its two legs as well, with the opposite sign.
        paired = np.flatnonzero(search.mandate.twin != NO_TWIN)
        remainder.entries[paired, search.mandate.twin[paired]] += diagonal[paired]
    return Split(remainder, diagonal, 0.0)


def _removable_diagonal(covariance: Covariance) -> Vector:
    """The specific variances, or else every variance times the least eigenvalue of the correlations."""
    if isinstance(covariance, FactorCovariance):
        return covariance.specific
    if covariance not in _removable:
        _removable[covariance] = _least_share(covariance) * covariance.variances
    return _removable[covariance]


def _least_share(covariance: Covariance) -> float:
    variances = covariance.variances
    deviations = np.sqrt(np.where(variances > 0, variances, 1.0))
    correlations = covariance.matrix / deviations / deviations[:, None]
    np.fill_diagonal(correlations, 1.0)  # Cash gives up nothing, and must not hold the others back.
    least = np.linalg.eigvalsh(correlations)[0]
    return max(float(least) - _EIGENVALUE_ERROR * len(variances), 0.0)
