"""Ctrl-C, kills, full disks and rivals, through the real command. Earlier results must stay whole."""

import shutil
from pathlib import Path
from signal import SIGINT, SIGKILL

import pandas as pd
import pytest
from zipline.data import bundles

from drpo_zipline import load_run, load_study
from drpo_zipline.plugin.bundles.registry import register_bundles
from tests.faults.process import PROCESSES, Command
from tests.plugin.support import random_prices, stored

BACKTEST = "backtest prices.csv --model ew --window 4 --output out --every"
STUDY = "study prices.csv --model ew --window 4 --output out --every"
INGEST = "ingest --name mine --calendar XNYS"
EXIT_CODES = {SIGINT: 130, SIGKILL: -SIGKILL}
each_signal = pytest.mark.parametrize("fault", EXIT_CODES, ids=["interrupt", "kill"])


@pytest.fixture(autouse=True)
def workplace(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("ZIPLINE_ROOT", str(tmp_path / "zipline"))
    random_prices().to_csv("prices.csv")
    (2 * random_prices()).to_csv("doubled.csv")
    before = set(bundles.bundles)
    yield
    for name in set(bundles.bundles) - before:
        bundles.unregister(name)


@pytest.fixture(scope="module")
def finished_backtest(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(tmp_path_factory.mktemp("earlier"))
        random_prices().to_csv("prices.csv")
        Command(f"{BACKTEST} 8").ends()
        return Path("out").resolve()


@pytest.fixture
def earlier(finished_backtest):
    shutil.copytree(finished_backtest, "out")
    return visible_files()


def visible_files():
    return {file.name: file.read_bytes() for file in Path("out").glob("[!.]*") if file.is_file()}


def assert_bundle_holds(prices):
    register_bundles()
    pd.testing.assert_frame_equal(stored("mine"), prices)


class Pause:
    """A fault that holds one command still while the test runs another."""

    def __init__(self):
        self.reached, self.released = PROCESSES.Event(), PROCESSES.Event()

    def __call__(self):
        self.reached.set()
        self.released.wait(200)


def overtake(slow_line, before, fast_line):
    pause = Pause()
    slow = Command(slow_line, fault=pause, before=before)
    try:
        assert pause.reached.wait(200)
        Command(fast_line).ends()
    finally:
        pause.released.set()
    slow.ends()


def test_a_bundle_outlives_an_interrupt_a_kill_a_full_disk_and_a_rival():
    Command(f"{INGEST} prices.csv").ends()
    for fault, code in EXIT_CODES.items():
        Command(f"{INGEST} doubled.csv", fault=fault, before="zipline/data/mine/2*").ends(code)
    assert "Cannot write" in Command(f"{INGEST} doubled.csv", largest_file=8000).ends(2)
    assert_bundle_holds(random_prices())
    overtake(f"{INGEST} doubled.csv", "*/drpo-bundle.json", f"{INGEST} prices.csv")
    assert_bundle_holds(2 * random_prices())
    assert len(bundles.ingestions_for_bundle("mine")) == 3


@each_signal
def test_a_stopped_backtest_leaves_the_earlier_run(earlier, fault):
    Command(f"{BACKTEST} 4", fault=fault, before="*/run.json").ends(EXIT_CODES[fault])
    assert visible_files() == earlier


def test_a_full_disk_costs_neither_the_earlier_run_nor_the_new_figures(earlier):
    printed = Command(f"{BACKTEST} 4", largest_file=8000).ends(2)
    assert "Cannot write" in printed
    assert "Sharpe" in printed
    assert visible_files() == earlier
    assert not list(Path("out").glob(".*"))


def test_two_backtests_in_one_folder_leave_the_files_of_one(earlier):
    shutil.rmtree("out")
    overtake(f"{BACKTEST} 8", "*/overview.png", f"{BACKTEST} 4")
    assert load_run("out").settings["every"] == 8
    assert visible_files()["tear-sheet.html"] == earlier["tear-sheet.html"]


def test_a_killed_report_leaves_the_earlier_page_and_the_next_works(earlier):
    Command("report out --level 0.8", fault=SIGKILL, before="*/tear-sheet.html").ends(-SIGKILL)
    assert visible_files() == earlier
    Command("report out --level 0.8").ends()
    assert visible_files()["tear-sheet.html"] != earlier["tear-sheet.html"]


def test_a_stopped_study_leaves_the_earlier_table_and_resumes():
    Command(f"{STUDY} 2,3 --jobs 1").ends()
    before = visible_files()
    for fault, code in EXIT_CODES.items():
        Command(f"{STUDY} 2,3,4 --jobs 1", fault=fault, before="out/points/*").ends(code)
        assert visible_files() == before
    assert "Reused 2 finished points of 3" in Command(f"{STUDY} 2,3,4 --jobs 1").ends()


def test_two_studies_in_one_folder_leave_the_files_of_one():
    overtake(f"{STUDY} 2,3 --jobs 1", "*/study.png", f"{STUDY} 3,4,5 --jobs 1")
    assert list(load_study("out").table["every"]) == list(pd.read_csv("out/study.csv")["every"]) == [2, 3]
