"""Scoring settings among the Rebalancer's arguments."""

import pytest

from drpo_zipline import Rebalancer, SettingsError


def test_only_a_model_that_optimises_with_the_level_takes_it():
    assert Rebalancer.from_arguments("cvar", k=2, level=0.95)._allocator.level == 0.95
    with pytest.raises(SettingsError, match="drpo report"):
        Rebalancer.from_arguments("min-variance", k=2, level=0.95)
