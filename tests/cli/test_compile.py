"""``drpo compile``."""

from pathlib import Path

import pytest

from drpo_zipline.cli.work import compiling
from drpo_zipline.errors import SettingsError
from drpo_zipline.estimation.bootstrap import asset_screen, period_screen, resampling
from drpo_zipline.estimation.covariance.kernels import standardise_rows
from drpo_zipline.solve.kernels.tree_walk import walk_subtrees


def test_the_folder_that_it_names_holds_the_solver_and_the_bootstrap():
    folder = compiling.compile_everything()
    screens = (asset_screen._tighten, period_screen._tighten)
    for kernel in (*screens, resampling.draw_rows, standardise_rows, walk_subtrees):
        assert not kernel._cache.is_empty()
        assert Path(kernel._cache.cache_path).resolve().is_relative_to(folder)


def test_without_a_cache_it_names_the_remedy(monkeypatch):
    monkeypatch.setattr(compiling, "cache_folder", lambda: None)
    with pytest.raises(SettingsError, match="NUMBA_CACHE_DIR"):
        compiling.compile_everything()
