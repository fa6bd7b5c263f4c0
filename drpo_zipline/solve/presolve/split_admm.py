"""Tuning the split of the covariance, which decides how strong the bound is.

Weights of legs are never negative, and the budget makes ``(1'x)^2`` a constant. So let
``cap = Sigma + rho 11'``. Any semidefinite R with no entry above the cap's gives a valid split:

    x' Sigma x >= x'Rx + sum d_i x_i^2 - rho,        d = diag(cap - R).

The root's bound is concave in R. At the relaxed point (y, z), its gradient G is ``y_i y_j`` off the diagonal
and ``-y_i^2 (1 / z_i - 1)`` on it. So the bound gains from a lower diagonal, and lowering R off the diagonal,
where y does not feel it, makes room for that. The task is

    maximise  bound(R)    subject to  R <= cap  and  R semidefinite.

Projecting onto either condition alone is easy, so ADMM keeps a copy of R for each: X for the cap and R for
semidefiniteness, with a scaled dual variable U that drives them together. One iteration is

    1.  X = min(R + U + length * G, cap)            climb the gradient, and project onto the cap
    2.  R = V + negative_part(V),  V = X - U        project onto the semidefinite matrices
    3.  U = U + R - X = negative_part(V)            add up the disagreement

In 2 and 3, X is over-relaxed: moved further from the old R. G is then renewed by solving the root's
relaxation. It is kept as a running average, and without its factor w, which the length makes up for: that is
as long as `_TOTAL_STEP` and `_PEAK_STEP` allow, given the sum and the largest of ``y^2 / z``.

With short selling the cap itself is tuned too; see `short_limit`.

All matrices are scaled to unit variances. The iterates are rough, in single precision, and need not converge.
Only `SplitAdmm.certified_split` has to be right.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from drpo_zipline.arrays import Matrix, Vector
from drpo_zipline.estimation.covariance.forms import FactorCovariance
from drpo_zipline.solve.kernels.instance import Legs, Split
from drpo_zipline.solve.kernels.mandate import NO_TWIN
from drpo_zipline.solve.kernels.quadratic import (
    dense_quadratic,
)
from drpo_zipline.solve.kernels.tolerances import HELD_WEIGHT
from drpo_zipline.solve.presolve.negative_part import NegativePart, RoughMatrix
from drpo_zipline.solve.presolve.short_limit import ShortLimitProducts
from drpo_zipline.solve.state import Search

# The usual range for ADMM is 1.5 to 1.8.
_OVER_RELAXATION = 1.6
# A step moves the diagonal by at most this much in all, and at any one leg. Longer steps oscillate.
_TOTAL_STEP, _PEAK_STEP = 8, 0.9
# Every leg gets this share of the mean y^2 / z as a gain on its diagonal, since nodes below the root hold
# other legs.
_SPREAD = 0.1
# The gradient jumps from leg to leg, so it is a running average in which the newest has at least this share.
_NEWEST_SHARE = 0.1
# For the same reason it is taken at a split that has this share of d put back, and at least this much of each
# variance. That also makes up for the negative eigenvalues that a rough R has.
_SHARE_PUT_BACK, _LEAST_PUT_BACK = 0.1, 0.01
# In units of each variance: the least d that X has, which the final repair may use up, and the least
# eigenvalue that the repair leaves, which keeps the relaxations well conditioned.
_RESERVE, _CURVATURE = 0.02, 0.003
# A leg with less than this share of the largest variance counts as riskless.
_RISKLESS = 1e-12
# Keeps the step's length finite in single precision when the gradient is zero.
_LEAST_GRADIENT = 1e-20
# rho, as a multiple of the harmonic mean of the variances. More gives R more room, but coarsens its entries.
_SHIFT = 2


class _Gradient(NamedTuple):
    """G, as two arrays that are never negative."""

    pairs: RoughMatrix  # y y': what the bound loses as an entry off the diagonal falls
    diagonal: Vector  # y^2 (1 / z - 1): what it gains as an entry on the diagonal falls


class SplitAdmm:
    """ADMM's state for one search. It survives the fixing of legs."""

    def __init__(self, search: Search) -> None:
        self._search = search
        self._legs = search.legs
        self._deviations = _units(search.covariance.diagonal)
        self._shift = _SHIFT / np.mean(self._deviations**-2.0)
        self._cap = self._fixed_cap = self._exact_cap().astype(np.float32)
        self._products: ShortLimitProducts | None = None
        if (self._legs.sign < 0).any():
            self._products = ShortLimitProducts(
                self._legs, search.problem.limits.max_short or 0.0, self._deviations
            )
        self._remainder = self._scaled(search.split.remainder.matrix(), search.split.shift).astype(np.float32)
        self._dual = np.zeros_like(self._remainder)
        self._iterations = 0
        self._step_factor = 1.0
        self._gradient = self._gradient_at(search.split)
        most_wanted_first = np.argsort(-search.worker.point.gain / self._deviations, kind="stable")
        covariance = self._scaled(search.covariance.matrix()).astype(np.float32)
        self._negative_part = NegativePart(covariance, self._scaled_loadings(), most_wanted_first)

    def iterate(self) -> None:
        """The three updates of the module's docstring, and a fresh gradient."""
        self._drop_fixed_legs()
        capped = self._climb_and_cap()
        self._project_onto_semidefinite(capped)
        self._iterations += 1
        self._renew_gradient()

    def halve_steps(self) -> None:
        """Go on more cautiously. At rest U balances ``length * G``, so it is halved too."""
        self._step_factor /= 2
        self._dual /= 2

    def certified_split(self) -> Split | None:
        """Repair R, in double precision, into a valid split. None if that would make some d negative.

        R is made symmetric and cut down to the cap. Its diagonal is then shifted to make it positive
        definite.
        """
        cap = self._exact_cap()
        if self._products is not None:
            cap += self._products.matrix(np.float64)
        remainder = np.minimum((self._remainder + self._remainder.T) / 2, cap)
        if not np.isfinite(remainder).all():
            return None
        least_eigenvalue = np.linalg.eigvalsh(remainder)[0]
        remainder[np.diag_indices(len(cap))] += _CURVATURE - least_eigenvalue
        diagonal = np.diag(cap) - np.diag(remainder)
        return self._unscaled(remainder, diagonal) if diagonal.min() >= 0 else None

    def _climb_and_cap(self) -> RoughMatrix:
        """Update 1, which gives X. The arithmetic is in place, because the matrices can be large."""
        pairs, diagonal_gain = self._gradient
        sizes = diagonal_gain + np.diag(pairs)  # y^2 / z
        total = sizes.sum() + _LEAST_GRADIENT
        longest = min(_TOTAL_STEP / total, _PEAK_STEP / (sizes.max() + _LEAST_GRADIENT))
        length = np.float32(self._step_factor * longest)

        capped = self._remainder + self._dual
        diagonal_step = length * (diagonal_gain + _SPREAD * total / len(sizes))
        diagonal = np.diag(capped) - diagonal_step
        capped += length * pairs
        if self._products is not None:
            self._lift_cap(self._products, capped, diagonal_step + length * np.diag(pairs))
        np.minimum(capped, self._cap, out=capped)
        np.fill_diagonal(capped, np.minimum(diagonal, np.diag(self._cap) - _RESERVE))
        return capped

    def _lift_cap(self, products: ShortLimitProducts, uncapped: RoughMatrix, gain_of_d: Vector) -> None:
        """A higher cap helps where the cap cuts X down, and on the diagonal, where it adds to d."""
        pressure = np.maximum(uncapped - self._cap, 0)
        np.fill_diagonal(pressure, gain_of_d)
        products.climb(pressure)
        self._cap = self._fixed_cap + products.matrix(np.float32)

    def _project_onto_semidefinite(self, capped: RoughMatrix) -> None:
        """Updates 2 and 3, which share one eigenvalue decomposition. ``capped`` is overwritten with V."""
        shifted = capped
        shifted *= _OVER_RELAXATION
        shifted -= (_OVER_RELAXATION - 1) * self._remainder
        shifted -= self._dual
        self._dual = self._negative_part(shifted)
        self._remainder = shifted + self._dual

    def _renew_gradient(self) -> None:
        newest = self._gradient_at(self._cautious_split())
        share = max(_NEWEST_SHARE, 1 / (self._iterations + 1))  # A plain mean, while there are few.
        pairs, diagonal = self._gradient
        pairs += np.float32(share) * (newest.pairs - pairs)
        diagonal += share * (newest.diagonal - diagonal)

    def _cautious_split(self) -> Split:
        """The current R with some of d put back. It serves for a gradient, and is not valid for a bound."""
        top = np.diag(self._cap)
        diagonal = ((top - np.diag(self._remainder)) * (1 - _SHARE_PUT_BACK) - _LEAST_PUT_BACK).clip(0)
        remainder = self._remainder.copy()
        np.fill_diagonal(remainder, np.maximum(top - diagonal, np.diag(remainder) + _LEAST_PUT_BACK))
        return self._unscaled(remainder, diagonal.astype(float))

    def _gradient_at(self, split: Split) -> _Gradient:
        search = self._search
        point = search.worker.point
        point.state[:] = search.state
        search.worker.relax(split, search.plane, search.interval, math.inf)
        scaled = point.weights * self._deviations
        rough = scaled.astype(np.float32)
        # Where d is zero so is z, and the true gradient is infinite. No real weight has z below y.
        held = np.maximum(point.held, point.weights).clip(HELD_WEIGHT, 1)
        return _Gradient(np.outer(rough, rough), scaled**2 * (1 / held - 1))

    def _drop_fixed_legs(self) -> None:
        """Shrink every array to the legs that the search still has."""
        if self._legs is self._search.legs:
            return
        keep = np.flatnonzero(np.isin(_leg_keys(self._legs), _leg_keys(self._search.legs)))
        square = np.ix_(keep, keep)
        self._legs = self._search.legs
        self._deviations = self._deviations[keep]
        self._cap = self._cap[square]
        self._fixed_cap = self._cap if self._products is None else self._fixed_cap[square]
        self._remainder = self._remainder[square]
        self._dual = self._dual[square]
        self._gradient = _Gradient(self._gradient.pairs[square], self._gradient.diagonal[keep])
        self._negative_part.restrict(keep)
        if self._products is not None:
            self._products.restrict(keep)

    def _exact_cap(self) -> Matrix:
        """No portfolio holds both sides of an asset, so the entry of two twins has no cap."""
        cap = self._scaled(self._search.covariance.matrix())
        if (mandate := self._search.mandate) is not None:
            paired = np.flatnonzero(mandate.twin != NO_TWIN)
            cap[paired, mandate.twin[paired]] = np.inf
        return cap

    def _scaled(self, matrix: Matrix, included: float = 0.0) -> Matrix:
        """``matrix + rho 11'`` in units of the deviations. For legs, 1 stands for their signs.

        ``included`` is the part of rho that the matrix already has.
        """
        ones = self._legs.sign / self._deviations
        return matrix / self._deviations / self._deviations[:, None] + np.outer(
            (self._shift - included) * ones, ones
        )

    def _scaled_loadings(self) -> Matrix | None:
        """The low-rank part of the scaled covariance, where the covariance has one."""
        covariance = self._search.problem.covariance
        if not isinstance(covariance, FactorCovariance):
            return None
        shift_column = np.full(len(self._deviations), self._shift**0.5)
        loadings = np.column_stack([covariance.loadings[self._legs.asset], shift_column])
        return loadings * (self._legs.sign / self._deviations)[:, None]

    def _unscaled(self, remainder: NDArray[np.floating], diagonal: Vector) -> Split:
        matrix = remainder * self._deviations
        matrix *= self._deviations[:, None]
        return Split(dense_quadratic(matrix), diagonal * self._deviations**2, float(self._shift))


def _units(variances: Vector) -> Vector:
    """Each leg's deviation. A riskless leg borrows a typical one, since any positive unit is valid."""
    is_risky = variances > _RISKLESS * variances.max()
    return np.sqrt(np.where(is_risky, variances, np.median(variances[is_risky]) if is_risky.any() else 1.0))


def _leg_keys(legs: Legs) -> Vector:
    """A different number for each asset and side. Adding 1 gives asset 0 two signs as well."""
    return (legs.asset + 1) * legs.sign
