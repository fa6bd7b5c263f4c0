import io
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from rich.cells import cell_len
from rich.console import Console

from drpo_zipline import Allocation, compare
from drpo_zipline.model.problem import Problem
from drpo_zipline.model.solution import Solution
from drpo_zipline.report.allocation_tables import allocation_table
from drpo_zipline.report.tables import frame_table, luck_table, metrics_table
from drpo_zipline.settings import ScoringSettings
from tests.report.runs import AWKWARD_NAMES, awkward_run, make_run


def printed(renderable):
    """The text on an 80-column terminal, where nothing may be cropped, elided or steer the cursor."""
    output = io.StringIO()
    Console(file=output, width=80).print(renderable, crop=False)
    text = output.getvalue()
    assert max(map(cell_len, text.splitlines())) <= 80
    assert "…" not in text
    assert "\x1b" not in text
    return text


def rows(text):
    return [line.split() for line in text.splitlines()]


def test_metrics_are_those_of_the_run():
    run = make_run()
    shown = rows(printed(metrics_table(run)))
    for model, figures in run.metrics().iterrows():
        assert [model, *(f"{figure:.4f}" for figure in figures)] in shown


@pytest.mark.parametrize(
    ("frequency", "period"), [("weekly", "week"), ("monthly", "month"), (None, "period")]
)
def test_metrics_state_their_units(frequency, period):
    run = replace(make_run(frequency=frequency), scoring=ScoringSettings(level=0.975, risk_free=0.00123))
    text = " ".join(printed(metrics_table(run)).split())
    for phrase in (f"Percent per {period}", "97.5% level", f"0.123% per {period}"):
        assert phrase in text


def test_luck_is_read_in_the_right_direction():
    base = make_run(models=["DR"]).returns["DR"]
    returns = pd.DataFrame({"wild": 2 * base - 0.01, "DR": base, "calm": base / 2 + 0.01, "twin": base})
    run = replace(make_run(), returns=returns)
    shown = [row for row in rows(printed(luck_table(run))) if "to" in row]
    assert [" ".join(row[6:]) for row in shown] == ["better"] * 3 + ["worse"] * 3 + ["could be luck"] * 3
    first = compare(replace(run, returns=returns[["DR", "wild"]])).iloc[0]
    assert shown[0][2:6] == [f"{first.difference:+.4f}", f"{first.low:+.4f}", "to", f"{first.high:+.4f}"]


@pytest.mark.parametrize(
    ("shape", "reason"), [({"models": ["DR"]}, "one model"), ({"periods": 9}, "too short")]
)
def test_luck_says_why_it_has_no_intervals(shape, reason):
    assert reason in printed(luck_table(make_run(**shape)))


def test_names_are_not_read_as_markup():
    names = AWKWARD_NAMES[:5]
    frame = pd.DataFrame(1.0, index=names, columns=names)
    allocation = Allocation(weights=pd.Series(1 / 8, index=AWKWARD_NAMES))
    for table in (metrics_table(awkward_run()), frame_table(frame, names[3]), allocation_table(allocation)):
        text = printed(table)
        assert all(name in text for name in names)


def test_a_wide_table_is_split_and_loses_no_figure():
    frame = pd.DataFrame(np.arange(60.0).reshape(2, 30) + 1000.25, index=["n" * 100, "トヨタ" * 20])
    words = printed(frame_table(frame, "Wide")).split()
    assert all(f"{value:,.2f}" in words for value in frame.to_numpy().ravel())


def test_cells_of_every_kind():
    values = {"date": pd.Timestamp("2020-01-03"), "k": 5, "tiny": 2e-7, "none": np.nan, "gamma": np.inf}
    shown = rows(printed(frame_table(pd.DataFrame([values]), "Kinds")))
    assert shown[-1] == ["2020-01-03", "5", "2e-07", "-", "inf"]
    assert "No rows" in printed(frame_table(pd.DataFrame(columns=["k"]), "Empty"))


def test_an_allocation_shows_held_assets_and_an_unproven_status():
    weights = pd.Series({"A": -0.2, "B": 0.0, "C": 1.2})
    problem = Problem(assets=tuple(weights.index), mean=np.zeros(3), covariance=np.eye(3), k=2)
    solution = Solution(
        weights=weights.to_numpy(),
        objective=2.0,
        worst_case_loss=1.5,
        lower_bound=1.9,
        status="time_limit",
        seconds=60.0,
        method="branch-and-bound",
        oracle=None,
        cuts=0,
        nodes=7,
    )
    shown = rows(printed(allocation_table(Allocation(weights=weights, problem=problem, solution=solution))))
    assert shown[3:6] == [["C", "120.00"], ["A", "-20.00"], []]
    assert ["Status", "time_limit"] in shown
    assert ["Gap", "5.0000%"] in shown
