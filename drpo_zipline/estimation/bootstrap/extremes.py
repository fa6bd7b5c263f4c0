"""t1 and t2 of one refitted resample, from products and solves alone, so that a factor form stays one."""

import math

import numpy as np
import scipy.linalg

from drpo_zipline.arrays import Vector
from drpo_zipline.estimation.bootstrap.population import Population
from drpo_zipline.estimation.covariance.scaled import ScaledCovariance, Solver

# Up to this size LAPACK finds the eigenvalue sooner than Lanczos steps in Python do.
_MOST_ASSETS_FOR_LAPACK = 100
# The residual, as a share of the eigenvalue. The eigenvalue's own error is about the square of that.
_RESIDUAL = 0.02
_MOST_STEPS = 100


def resample_statistics(
    population: Population, shift: Vector, estimate: ScaledCovariance
) -> tuple[float, float]:
    """t1 and t2 of a resample whose mean lies ``shift`` from the population's; infinite if it is singular."""
    try:
        solve = estimate.solver()
        first = float(shift @ solve(shift))
        if len(shift) > _MOST_ASSETS_FOR_LAPACK:
            return first, _by_lanczos(population, shift, solve, solve(_start(population, shift, estimate)))
        return first, _by_lapack(population, shift, estimate)
    except np.linalg.LinAlgError:
        return np.inf, np.inf


def _by_lapack(population: Population, shift: Vector, estimate: ScaledCovariance) -> float:
    moment = (population.matrix + np.outer(shift, shift)) / np.outer(estimate.deviations, estimate.deviations)
    last = len(shift) - 1
    (largest,) = scipy.linalg.eigvalsh(
        moment, estimate.correlation.matrix, subset_by_index=(last, last), check_finite=False
    )
    return float(largest)


def _start(population: Population, shift: Vector, estimate: ScaledCovariance) -> Vector:
    """The worst direction is mostly that of the shift, or an asset whose risk the resample understates.

    Irregular signs give the start a part in every other direction too.
    """
    understated = population.variances / estimate.deviations**2
    signs = np.sign(np.cos(np.arange(len(shift)) ** 2))
    return shift + signs * np.sqrt(population.variances) * understated / np.linalg.norm(understated)


def _by_lanczos(population: Population, shift: Vector, solve: Solver, vector: Vector) -> float:
    """The largest eigenvalue of S^-1 A, where ``solve`` applies S^-1 and A is the population's Sigma + u u'.

    That operator is symmetric in the inner product x'Ay, so Lanczos's method runs in that product,
    from ``vector``.
    """
    basis, images = np.empty((2, _MOST_STEPS, len(shift)))  # the images are A times the basis
    tridiagonal = np.zeros((_MOST_STEPS, _MOST_STEPS))
    largest = 0.0
    last_entry = 1.0  # of the Ritz vector; times the next length, it is the residual
    for step in range(_MOST_STEPS):
        image = population @ vector + shift * (shift @ vector)
        length = math.sqrt(max(float(vector @ image), 0.0))
        if length * abs(last_entry) <= _RESIDUAL * largest:
            break
        basis[step], images[step] = vector / length, image / length
        vector = solve(images[step])
        overlaps = images[: step + 1] @ vector
        vector -= overlaps @ basis[: step + 1]
        tridiagonal[step, step] = overlaps[step]
        if step:
            tridiagonal[step, step - 1] = length
        values, vectors = np.linalg.eigh(tridiagonal[: step + 1, : step + 1])
        largest = float(values[-1])
        last_entry = vectors[-1, -1]
    return largest
