"""Pipeline and data.history see real volumes only, while bars without one still fill."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from zipline.api import symbols
from zipline.pipeline.factors import AverageDollarVolume

from drpo_zipline import DataError, EqualWeightAllocator, Rebalancer, ingest
from drpo_zipline.plugin.bundles.registry import register_bundles
from tests.plugin.support import market, mentions, random_prices, run_bundle

FIXTURES = Path(__file__).parents[1] / "fixtures"
END = "2019-02-15"


def screened(name, top, **dates):
    liquid = AverageDollarVolume(window_length=10).top(top)
    rebalancer = Rebalancer(EqualWeightAllocator(), window=4, universe=liquid)
    return rebalancer, run_bundle(name, rebalancer, **{"end": END} | dates)


@pytest.mark.parametrize("version", [1, 2])
def test_a_screen_ranks_by_the_volumes_that_are_known(zipline_root, version):
    close = random_prices("ABCDE", end=END)
    volume = close * 0 + [2e3, 2e7, np.nan, 3e9, 2e9]
    volume.loc["2019-01-28", "A"] = 0
    volume.loc["2019-01-10":, "D"] = 1e11 if version == 2 else np.nan  # version 1 stored both alike
    ingest(market(close, volume=volume), "mine")
    (manifest,) = zipline_root.glob("data/mine/*/drpo-bundle.json")
    manifest.write_text(json.dumps(json.loads(manifest.read_text()) | {"version": version}))
    rebalancer, _ = screened("mine", 3)
    assert set(rebalancer.rebalances[0].weights) == {"B", "D", "E"}
    assert mentions(rebalancer.rebalances[0].notices, "No volume is known for C,")


def test_a_screen_on_the_releases_bundle_without_volumes_says_why_it_cannot_be(zipline_root):
    shutil.unpack_archive(FIXTURES / "bundle-v1.tar.gz", zipline_root / "data")
    register_bundles()
    with pytest.raises(DataError, match="reads volumes, and the bundle has none"):
        screened("old", 1, start="2000-01-04", end="2000-02-29", calendar="XLON")


def test_a_version_2_bundle_shows_no_invented_volume_and_fills_without_one(zipline_root):
    shutil.unpack_archive(FIXTURES / "bundle-v2.tar.gz", zipline_root / "data")
    register_bundles()
    seen = []

    def look(context, data):
        seen.append(data.history(symbols("A", "B", "C"), "volume", 1, "1d").iloc[0].tolist())

    result = run_bundle("volumes", Rebalancer(EqualWeightAllocator(), window=4), end=END, handle_data=look)
    np.testing.assert_array_equal(seen[-1], [1e6, np.nan, 2**32 - 2])
    assert len(result["positions"].iloc[-1]) == 3
