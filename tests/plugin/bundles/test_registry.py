"""Faults during ingest, the stored format, and the user's own zipline folder."""

import json
import shutil
from pathlib import Path

import click
import pandas as pd
import pytest
from zipline.data import bundles

from drpo_zipline import EqualWeightAllocator, Rebalancer, SettingsError, StorageError, backtest, ingest
from drpo_zipline.plugin.bundles import bundle_files
from drpo_zipline.plugin.bundles.registry import register_bundles
from drpo_zipline.progress import watch_progress
from tests.plugin.support import SHORT, mentions, random_prices, run_bundle, stored

FIXTURES = Path(__file__).parents[1] / "fixtures"


@pytest.fixture
def previous():
    prices = random_prices()
    ingest(prices, "mine")
    return prices


@pytest.mark.parametrize(
    ("fault", "raised"), [(KeyboardInterrupt(), KeyboardInterrupt), (OSError("disk full"), StorageError)]
)
def test_a_failed_ingest_leaves_the_previous_bundle_and_no_litter(
    previous, zipline_root, monkeypatch, fault, raised
):
    def fail(*_):
        raise fault

    monkeypatch.setattr(bundle_files, "write_adjustments", fail)
    with pytest.raises(raised):
        ingest(random_prices(seed=1), "mine")
    pd.testing.assert_frame_equal(stored("mine"), previous)
    assert len(list((zipline_root / "data" / "mine").iterdir())) == 1


def test_an_ingest_and_a_run_during_another_ingest_all_see_whole_bundles(previous):
    seen = []

    def meanwhile(event):
        if event.done == 1 and not seen:
            seen.append(stored("mine"))
            ingest(previous * 2, "mine")
            seen.append(stored("mine"))

    with watch_progress(meanwhile):
        ingest(previous * 3, "mine")
    for factor, table in enumerate([*seen, stored("mine")], start=1):
        pd.testing.assert_frame_equal(table, previous * factor)
    assert len(bundles.ingestions_for_bundle("mine")) == 3


def test_zipline_ingest_on_a_named_bundle_names_the_command_and_hides_nothing(previous):
    with pytest.raises(click.ClickException, match="drpo ingest FILE --name mine"):
        bundles.ingest("mine")
    pd.testing.assert_frame_equal(stored("mine"), previous)


def test_the_empty_folder_of_a_killed_zipline_ingest_hides_nothing(previous, zipline_root):
    (zipline_root / "data" / "mine" / pd.Timestamp.now("UTC").strftime("%Y-%m-%dT%H;%M;%S.%f")).mkdir()
    register_bundles()
    pd.testing.assert_frame_equal(stored("mine"), previous)


def test_the_data_of_another_bundle_is_never_covered(zipline_root):
    theirs = zipline_root / "data" / "theirs" / "2020-01-01T00;00;00"
    theirs.mkdir(parents=True)
    (theirs / "adjustments.sqlite").touch()
    with pytest.raises(SettingsError, match="another bundle"):
        ingest(random_prices(), "theirs")


def test_a_root_that_cannot_be_written_is_reported_before_the_data_is_looked_at(zipline_root):
    zipline_root.write_text("a file, not a folder")
    with pytest.raises(StorageError, match=r"Cannot write.*ZIPLINE_ROOT"):
        ingest(None, "mine")


def test_the_users_extension_file_is_never_changed(zipline_root):
    zipline_root.mkdir()
    extension = zipline_root / "extension.py"
    own = "# import drpo_zipline.bundles\nmine = 1\n"
    extension.write_text(own)
    assert mentions(ingest(random_prices(), "mine").notices, "add the line 'import drpo_zipline.bundles'")
    assert extension.read_text() == own
    extension.write_text(own + "import drpo_zipline.bundles\n")
    assert ingest(random_prices(), "mine").notices == ()


def test_a_backtest_leaves_the_zipline_folder_alone(zipline_root, tmp_path, monkeypatch):
    monkeypatch.delenv("ZIPLINE_ROOT")
    monkeypatch.setenv("HOME", str(tmp_path))
    backtest(random_prices(), EqualWeightAllocator(), **SHORT)
    assert list(tmp_path.iterdir()) == []


def test_a_version_1_bundle_still_runs(zipline_root):
    shutil.unpack_archive(FIXTURES / "bundle-v1.tar.gz", zipline_root / "data")
    register_bundles()
    rebalancer = Rebalancer(EqualWeightAllocator(), window=4)
    result = run_bundle("old", rebalancer, "2000-01-04", "2000-02-29", calendar="XLON")
    assert rebalancer.rebalances[0].weights == {"Alpha": 0.5, "Beta": 0.5}
    assert stored("old").loc["2000-01-04"].tolist() == [50.078, 49.949]
    assert len(result["positions"].iloc[-1]) == 2


def test_a_bundle_from_the_future_is_skipped_with_a_warning(previous, zipline_root, caplog):
    ingest(previous, "other")
    (manifest,) = zipline_root.glob("data/mine/*/drpo-bundle.json")
    manifest.write_text(json.dumps({"format": "drpo-bundle", "version": 99}))
    for name in ("mine", "other"):
        bundles.unregister(name)
    register_bundles()
    assert "other" in bundles.bundles
    assert "mine" not in bundles.bundles
    assert "Upgrade drpo-zipline" in caplog.text
