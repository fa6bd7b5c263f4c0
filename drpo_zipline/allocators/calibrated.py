"""What the robust models share: the radii of an ambiguity set, given or found by the bootstrap."""

from dataclasses import dataclass

import numpy as np

from drpo_zipline.allocators.optimising import Notices, OptimisingAllocator
from drpo_zipline.errors import SettingsError
from drpo_zipline.settings import CalibrationSettings, flag


@dataclass(frozen=True, kw_only=True)
class CalibratedAllocator(CalibrationSettings, OptimisingAllocator):
    def _kappas(self, history: np.ndarray | None, *needed: str) -> tuple[dict[str, float], Notices]:
        """The radii that were given, completed by the bootstrap if a ``needed`` one was not."""
        given = {name: value for name in ("kappa1", "kappa2") if (value := getattr(self, name)) is not None}
        missing = [name for name in needed if name not in given]
        if not missing:
            return given, ()
        if history is None:
            raise SettingsError(
                "A mean and covariance, as in an OR-Library file, leave no returns to calibrate from. "
                f"Give {' and '.join(map(flag, missing))}; the paper uses kappa1 = 1 and kappa2 = 4."
            )
        from drpo_zipline.estimation.calibration import calibrate  # loads numba

        found = calibrate(
            history,
            confidence=self.confidence,
            resamples=self.resamples,
            seed=self.seed,
            shrinkage=self.shrinkage,
            ddof=self.ddof,
            covariance_estimator=self.covariance_estimator,
            threads=self.threads,
        )
        return {"kappa1": found.kappa1, "kappa2": found.kappa2, **given}, found.notices
