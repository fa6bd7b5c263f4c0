"""What the bootstrap needs from an estimator that it refits."""

from typing import Protocol

from drpo_zipline.arrays import Indices, Vector
from drpo_zipline.estimation.bootstrap.population import Population
from drpo_zipline.estimation.covariance.scaled import ScaledCovariance
from drpo_zipline.estimation.moments import Moments


class Fit(Protocol):
    """An estimator that was fitted to a window of ``blocks`` whole periods, and gave ``moments``."""

    moments: Moments
    blocks: int
    population: Population
    # Equal for fits whose resamples must be equal, so that models can share a calibration.
    content: object
    # Whether a refit runs the user's code. That is slow, and not known to be safe in threads.
    is_foreign: bool
    # Whether the covariance is taken as known, so that every resample has the population's.
    is_exact: bool
    # What a user of its radii should know.
    radius_notices: tuple[str, ...]

    def refit(self, counts: Indices) -> tuple[Vector, ScaledCovariance]:
        """The mean and covariance from each block taken ``counts`` times; a `DataError` if there are none."""
