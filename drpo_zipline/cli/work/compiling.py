"""The work of ``drpo compile``."""

from pathlib import Path

import numpy as np
import pandas as pd

from drpo_zipline.allocators.distributionally_robust import DRAllocator
from drpo_zipline.errors import SettingsError
from drpo_zipline.estimation.calibration import calibrate
from drpo_zipline.solve.warm_up import cache_folder, compiling_ahead, warm_up

_PERIODS = 40
# The bootstrap has one kernel for fewer assets than periods, and another for more.
_FEW_ASSETS, _MANY_ASSETS = 3, 60


def compile_everything() -> Path:
    """Fill the cache with every kernel, and return its folder."""
    folder = cache_folder()
    if folder is None:
        raise SettingsError(
            "Compiled code cannot be kept. Set NUMBA_CACHE_DIR to a folder that can be written, "
            "and leave NUMBA_DISABLE_JIT unset."
        )
    with compiling_ahead():
        _compile_bootstrap()
        for has_mandate in (False, True):
            warm_up(has_mandate=has_mandate, needs_tree=True)
        _compile_adaptive_covariance()
    return folder


def _returns(assets: int) -> np.ndarray:
    return np.random.default_rng(0).normal(size=(_PERIODS, assets))


def _compile_bootstrap() -> None:
    for assets, shrinkage in ((_FEW_ASSETS, "none"), (_FEW_ASSETS, "oas"), (_MANY_ASSETS, "oas")):
        calibrate(_returns(assets), confidence=0.8, resamples=100, seed=0, shrinkage=shrinkage, ddof=0)


def _compile_adaptive_covariance() -> None:
    """It shares its kernel with the factor covariance."""
    returns = pd.DataFrame(_returns(_FEW_ASSETS) / 100)
    DRAllocator(k=2, covariance="adaptive", confidence=0.8, resamples=100).allocate(returns)
