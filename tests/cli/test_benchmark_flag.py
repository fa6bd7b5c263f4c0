"""``--benchmark`` in each command, and in what the commands write."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from drpo_zipline import EqualWeightAllocator, load_run, pyfolio_tear_sheet, walk_forward
from drpo_zipline.cli.work import comparing
from tests.allocators.samples import random_returns

RETURNS = random_returns()
INDEX = RETURNS.columns[-1]
ACTIVE = (RETURNS.iloc[:, :-1].mean(axis=1) - RETURNS[INDEX])[40:]


def test_a_run_shows_its_benchmark_everywhere(drpo):
    RETURNS.rename(columns={INDEX: "<i>X"}).to_csv("marked.csv")
    result = drpo.json("walk-forward marked.csv --window 40 --model ew --benchmark <i>X --output out")
    assert result["metrics"]["EW"]["tracking_error"] == pytest.approx(100 * ACTIVE.std())
    assert result["benchmark"]["name"] == "<i>X"
    assert result["benchmark"]["metrics"]["ave"] == pytest.approx(100 * RETURNS[INDEX][40:].mean())
    page = Path("out/tear-sheet.html").read_text(encoding="utf-8")
    assert "Against &lt;i&gt;X" in page
    assert "<i>X" not in page
    assert f"{ACTIVE.std() * np.sqrt(52):.2%}" in page

    RETURNS.iloc[:, 0].rename("=1+1").to_csv("other.csv")
    assert "Against =1+1" in drpo("report out --benchmark other.csv --export out.xlsx").stdout
    sheets = pd.read_excel("out.xlsx", sheet_name=None, index_col=0)
    np.testing.assert_allclose(sheets["returns"]["=1+1"], RETURNS.iloc[40:, 0])
    assert list(sheets["metrics"].index) == ["EW", "=1+1"]
    assert load_run("out").benchmark.name == "<i>X"


def test_solve_gives_the_figures_of_its_window(drpo):
    result = drpo.json(f"solve returns.csv --model ew --window 40 --benchmark {INDEX}")
    assert INDEX not in result["weights"]
    assert result["metrics"]["information_ratio"] == pytest.approx(ACTIVE.mean() / ACTIVE.std())


def test_a_settings_file_finds_the_benchmark_beside_it(drpo):
    Path("mandate").mkdir()
    RETURNS.to_csv("mandate/indices.csv")
    Path("mandate/fund.toml").write_text(f'benchmark = "indices.csv:{INDEX}"')
    assert f"Against {INDEX}" in drpo("solve returns.csv --model ew --config mandate/fund.toml").stdout


def test_a_study_has_the_four_measures(drpo):
    line = f"study returns.csv --window 40 --model ew --every 10,20 --jobs 1 --benchmark {INDEX}"
    result = drpo.json(line)
    assert result["benchmark"] == {"name": INDEX}
    assert [row["active_return"] for row in result["table"]] == pytest.approx([100 * ACTIVE.mean()] * 2)


def test_a_short_or_unknown_benchmark_stops_the_command(drpo):
    RETURNS[INDEX][:-3].to_csv("short.csv")
    assert "missing on 3 of" in drpo.error("walk-forward returns.csv --window 40 --benchmark short.csv")
    assert "not a column" in drpo.error("walk-forward returns.csv --window 40 --benchmark nowhere")
    assert "Name one" in drpo.error("walk-forward returns.csv --window 40 --benchmark returns.csv")


def test_the_demos_index_comes_with_its_warning(drpo, monkeypatch):
    runs = []
    monkeypatch.setattr(comparing, "_finish", lambda run, *_, **__: runs.append(run))
    drpo("demo --benchmark sp500 --model ew --start 2020-11")
    (run,) = runs
    assert (run.benchmark.name, len(run.rebalances[0].weights)) == ("SP500", 20)
    assert any("lacks dividends" in notice for notice in run.notices)


def test_pyfolio_is_given_the_benchmark():
    run = walk_forward(RETURNS, EqualWeightAllocator(), window=40, benchmark=INDEX)
    sheet = pyfolio_tear_sheet(run)
    assert sheet.statistics["Tracking error"] == pytest.approx(ACTIVE.std() * np.sqrt(52))
    assert sheet.statistics["Beta"] == pytest.approx(run.metrics().loc["EW", "beta"], abs=0.03)
    assert f"Against {INDEX}, from weekly returns" in sheet.tables
