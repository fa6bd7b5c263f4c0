"""The bootstrap's two statistics, in coordinates where the estimated covariance is the identity.

With a resample's covariance M and mean u in those coordinates,

    t1 = u' M^-1 u        1 / t2 = the largest c for which M - c (I + u u') is positive semidefinite.

That c is the least eigenvalue of M relative to I + u u', *the eigenvalue* for short.
The coordinates follow the principal axes of the data, so the
shrinkage target stays diagonal and at most T axes matter however many assets there are.
"""

from dataclasses import dataclass

import numpy as np

from drpo_zipline.estimation.covariance.shrinkage import RULES, Shrinkage, shrinkage_intensity

# The estimate has eigenvalues of 1 here, so a smaller one than this is rounding of a zero.
_SINGULAR = 1e-10
# As a share of the longest axis: what the SVD's rounding leaves of an empty one.
_NEGLIGIBLE_AXIS = 1e-12


@dataclass(frozen=True, eq=False)
class WhitenedSample:
    """Centred returns ``rows`` (T, axes), and the estimate's ``variances`` that they were divided by.

    Those are ``weight`` times the sample's variances plus ``noise``, in a unit that makes their mean 1.
    """

    rows: np.ndarray
    variances: np.ndarray
    assets: int
    rule: int
    correction: float
    weight: float
    noise: float

    def moments(self, counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """u and M of the resample that draws each row ``counts`` times."""
        periods, drawn = len(counts), counts > 0
        rows, shares = self.rows[drawn], counts[drawn] / periods
        mean = shares @ rows
        rows -= mean
        lengths = rows**2 @ self.variances
        rows *= np.sqrt(shares)[:, None]
        covariance = rows.T @ rows

        trace, squares = shares @ lengths, self.variances @ covariance**2 @ self.variances
        intensity = shrinkage_intensity(self.rule, periods, self.assets, trace, squares, shares @ lengths**2)
        covariance *= self.correction * (1 - intensity)
        covariance.flat[:: len(mean) + 1] += (
            self.correction * intensity * trace / self.assets / self.variances
        )
        return mean, covariance


def whiten(centred: np.ndarray, fit: Shrinkage, ddof: int) -> WhitenedSample:
    """Turn centred returns (T, N) to their principal axes and scale each axis to unit estimated variance.

    When N > T, centring leaves the last of the T axes empty. It stands for every direction outside the
    span of the data, where the estimate and each resample's covariance are their noise terms alone.
    """
    periods, assets = centred.shape
    if fit.rule == "none":
        # Without a target the statistics ignore each asset's scale, and equal scales round least.
        centred = centred / np.linalg.norm(centred, axis=0)
    directions, lengths, _ = np.linalg.svd(centred, full_matrices=False)
    lengths[lengths < _NEGLIGIBLE_AXIS * lengths[0]] = 0.0
    variances = fit.weight * lengths**2 / periods + fit.noise
    return WhitenedSample(
        rows=directions * (lengths / np.sqrt(variances)),
        variances=variances / variances.mean(),
        assets=assets,
        rule=RULES.index(fit.rule),
        correction=periods / (periods - ddof),
        weight=fit.weight,
        noise=fit.noise / float(variances.mean()),
    )


def mean_statistic(mean: np.ndarray, covariance: np.ndarray) -> float:
    """t1 from a resample's u and M; infinite if M is singular."""
    try:
        np.linalg.cholesky(covariance - _SINGULAR * np.eye(len(mean)))
    except np.linalg.LinAlgError:
        return np.inf
    return float(mean @ np.linalg.solve(covariance, mean))


def least_eigenvalue(mean: np.ndarray, covariance: np.ndarray) -> float:
    """1 / t2 from a resample's u and M; zero if M is singular."""
    # Multiply on both sides by (I + u u')^(-1/2), which is I - scaled u'.
    stretch = np.sqrt(1 + mean @ mean)
    scaled = mean / (stretch * (1 + stretch))
    covariance = covariance - np.outer(scaled, mean @ covariance)
    covariance -= np.outer(covariance @ mean, scaled)
    eigenvalue = float(np.linalg.eigvalsh(covariance)[0])
    return eigenvalue if eigenvalue > _SINGULAR else 0.0
