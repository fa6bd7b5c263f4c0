"""The adaptive estimate: the recent correlations R, shrunk towards their own factor model F.

One common target cannot suit stocks, mixed asset classes and active returns, so the factors come from the
data. So does the intensity, in the manner of Ledoit and Wolf: it is the share of |R - F|^2 that noise
alone would give. Between two assets with specific variances d_i and d_j, that noise is d_i d_j / rows.
"""

import numpy as np

from drpo_zipline.arrays import Matrix
from drpo_zipline.estimation.covariance.factor import LEAST_SPECIFIC, Components
from drpo_zipline.estimation.covariance.observations import Scores
from drpo_zipline.estimation.covariance.scaled import (
    Correlation,
    DenseCorrelation,
    FactorCorrelation,
)


def adaptive_correlation(scores: Scores, components: Components) -> Correlation:
    """The estimate of ``--covariance adaptive``. It has the factor form if that is the smaller."""
    rows, target = scores.rows, components.correlation()
    is_wide = rows.shape[1] > len(rows) + len(components.values)
    gram = rows @ rows.T if is_wide else rows.T @ rows
    intensity = _intensity(gram, components, target, scores.effective_rows)
    specific = np.maximum(intensity * target.specific, LEAST_SPECIFIC)
    if is_wide:
        loadings = np.hstack([(1 - intensity) ** 0.5 * rows.T, intensity**0.5 * target.loadings])
        return FactorCorrelation(loadings, specific)
    gram *= 1 - intensity
    gram += (intensity * target.loadings) @ target.loadings.T
    gram[np.diag_indices_from(gram)] += specific
    return DenseCorrelation(gram)


def _intensity(gram: Matrix, components: Components, target: FactorCorrelation, rows: float) -> float:
    """The target's share. Either Gram matrix gives |R|^2, and the components give the rest of |R - F|^2."""
    specific, values = target.specific.astype(float), components.values.astype(float)
    on_diagonal = float(specific @ specific)
    squares = float(np.einsum("ij,ij->i", gram, gram).sum(dtype=float))
    # The factors take each of their eigenvalues down to the noise, and leave the others as they are.
    distance = squares - float(values @ values) + len(values) * components.noise**2 - on_diagonal
    noise = (float(specific.sum()) ** 2 - on_diagonal) / rows
    return noise / distance if noise < distance else 1.0
