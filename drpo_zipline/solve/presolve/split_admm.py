"""Tuning the split of the covariance, which decides how strong the bound is.

Weights of legs are never negative, so any semidefinite R that is nowhere larger than the covariance gives
``x' Sigma x >= x'Rx + sum (Sigma_ii - R_ii) x_i^2``. Lowering R off the diagonal, where the relaxed
portfolio y does not feel it, makes room to lower it on the diagonal, where the perspective terms gain
``y^2 (1/z - 1)``. ADMM climbs that gradient while it alternates between the two conditions on R.

The iterates are rough, in single precision. Only `Tuner.certified_split` has to be right.
"""

import math

import numpy as np
from numpy.typing import NDArray

from drpo_zipline.estimation.covariance.forms import (
    FactorCovariance,
)
from drpo_zipline.solve.kernels.instance import Split
from drpo_zipline.solve.presolve.negative_part import Matrix, NegativePart
from drpo_zipline.solve.state import Search

_OVER_RELAXATION = 1.6
# A step moves the diagonal by at most this much in all, and at any one leg. Longer steps oscillate.
_TOTAL_STEP, _PEAK_STEP = 8, 0.9
# Every leg gets a little credit for its diagonal, since nodes below the root hold other legs than it does.
_SPREAD = 0.1
# The gradient is averaged, and is taken with some diagonal put back; otherwise it jumps from leg to leg.
_NEWEST_SHARE, _PUT_BACK = 0.1, 0.1
# In units of each variance: the diagonal that the final repair may use up, and the curvature it leaves.
_RESERVE, _CURVATURE = 0.02, 0.003


class Tuner:
    """ADMM's state, scaled to unit variances. It survives the fixing of legs."""

    def __init__(self, search: Search) -> None:
        self._search, self._legs = search, search.legs
        variances = np.diag(search.covariance)
        self._deviations = np.sqrt(np.maximum(variances, 1e-12 * variances.max() + 1e-16))
        # The budget makes (1'x)^2 a constant, so adding it is free, and helps to keep R semidefinite.
        self._shift = 2 / np.mean(self._deviations**-2.0)
        self._cap = self._scaled(search.covariance).astype(np.float32)
        uncapped = self._cap.copy()
        self._free_twins(self._cap)
        self._primal = self._scaled(search.split.remainder).astype(np.float32)
        self._dual = np.zeros_like(self._primal)
        self._steps, self._boldness = 0, 1.0
        self._pair_cost, self._diagonal_gain = self._gradient(search.split)
        important = np.argsort(-search.worker.point.gain / self._deviations, kind="stable")
        self._negative_part = NegativePart(uncapped, self._scaled_factor(), important)

    def _scaled_factor(self) -> NDArray[np.float64] | None:
        covariance = self._search.problem.covariance
        if not isinstance(covariance, FactorCovariance):
            return None
        columns = np.column_stack(
            [covariance.loadings[self._legs.asset], np.full(len(self._deviations), self._shift**0.5)]
        )
        return columns * (self._legs.sign / self._deviations)[:, None]

    def _scaled(self, matrix: NDArray[np.float64]) -> NDArray[np.float64]:
        signs = self._legs.sign / self._deviations
        return matrix / self._deviations / self._deviations[:, None] + np.outer(self._shift * signs, signs)

    def _free_twins(self, cap: NDArray[np.floating]) -> None:
        """No portfolio holds both sides of an asset, so their entry may be anything."""
        if (mandate := self._search.mandate) is not None:
            paired = np.flatnonzero(mandate.twin >= 0)
            cap[paired, mandate.twin[paired]] = np.inf

    def _unscaled(self, remainder: NDArray[np.floating], diagonal: NDArray[np.floating]) -> Split:
        matrix = remainder * self._deviations
        matrix *= self._deviations[:, None]
        return Split(matrix, diagonal * self._deviations**2, float(self._shift))

    def _gradient(self, split: Split) -> tuple[Matrix, NDArray[np.float64]]:
        """What the root's bound loses as each pair's entry falls, and gains as each diagonal one does."""
        search, point = self._search, self._search.worker.point
        point.state[:] = search.state
        search.worker.relax(split, search.plane, search.interval, math.inf)
        scaled = point.weights * self._deviations
        rough = scaled.astype(np.float32)
        # Where the diagonal is zero so is z, and the true gradient is infinite. No real weight has z below y.
        held = np.maximum(point.held, point.weights).clip(1e-9, 1)
        return np.outer(rough, rough), scaled**2 * (1 / held - 1)

    def _follow_legs(self) -> None:
        if self._legs is not self._search.legs:
            old, self._legs = self._legs, self._search.legs
            keep = np.flatnonzero(
                np.isin((old.asset + 1) * old.sign, (self._legs.asset + 1) * self._legs.sign)
            )
            square = np.ix_(keep, keep)
            self._cap, self._primal, self._dual = self._cap[square], self._primal[square], self._dual[square]
            self._pair_cost, self._diagonal_gain = self._pair_cost[square], self._diagonal_gain[keep]
            self._deviations = self._deviations[keep]
            self._negative_part.restrict(keep)

    def step(self) -> None:
        """One ADMM iteration, and a fresh gradient."""
        self._follow_legs()
        size, top = len(self._cap), np.diag(self._cap)
        total = self._diagonal_gain.sum() + np.trace(self._pair_cost) + 1e-20
        peak = (self._diagonal_gain + np.diag(self._pair_cost)).max() + 1e-20
        length = np.float32(self._boldness * min(_TOTAL_STEP / total, _PEAK_STEP / peak))
        capped = self._primal + self._dual
        diagonal = np.diag(capped) - length * (self._diagonal_gain + _SPREAD * total / size)
        capped += length * self._pair_cost
        np.minimum(capped, self._cap, out=capped)
        np.fill_diagonal(capped, np.minimum(diagonal, top - _RESERVE))
        capped *= _OVER_RELAXATION
        capped -= (_OVER_RELAXATION - 1) * self._primal
        capped -= self._dual
        self._dual = self._negative_part(capped)
        self._primal = capped + self._dual

        self._steps += 1
        taken = ((top - np.diag(self._primal)) * (1 - _PUT_BACK) - 0.01).clip(0).astype(float)
        damped = self._primal.copy()
        np.fill_diagonal(damped, np.maximum(top - taken, np.diag(damped) + 0.01))
        pair_cost, diagonal_gain = self._gradient(self._unscaled(damped, taken))
        share = max(_NEWEST_SHARE, 1 / (self._steps + 1))
        self._pair_cost += np.float32(share) * (pair_cost - self._pair_cost)
        self._diagonal_gain += share * (diagonal_gain - self._diagonal_gain)

    def slow_down(self) -> None:
        """Halve the steps. ADMM's dual variable is stored in units of the step."""
        self._boldness /= 2
        self._dual /= 2

    def certified_split(self) -> Split | None:
        """Repair the iterate, in double precision, into a valid split. None if that takes too much."""
        cap = self._scaled(self._search.covariance)
        self._free_twins(cap)
        remainder = np.minimum((self._primal + self._primal.T) / 2, cap)
        if not np.isfinite(remainder).all():
            return None
        least = np.linalg.eigvalsh(remainder)[0]
        remainder.flat[:: len(cap) + 1] += _CURVATURE - least
        diagonal = np.diag(cap) - np.diag(remainder)
        return self._unscaled(remainder, diagonal) if diagonal.min() >= 0 else None
