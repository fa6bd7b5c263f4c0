from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from drpo_zipline.allocators.distributionally_robust import DRAllocator
from drpo_zipline.allocators.ellipsoidal import ROAllocator
from drpo_zipline.allocators.equal_weight import EqualWeightAllocator
from drpo_zipline.data.market import MarketData
from drpo_zipline.data.membership import Membership
from drpo_zipline.data.reader import read_data
from drpo_zipline.errors import DataError, InfeasibleError, SettingsError, SolverError
from drpo_zipline.model.constraints import MaxTurnover
from drpo_zipline.progress import watch_progress
from drpo_zipline.research.studies.study import run_study
from drpo_zipline.research.walk_forward import walk_forward
from tests.research.samples import QUICK, Scripted, weekly_returns

SCHEDULE = {"window": 40, "every": 25}
EQUAL = EqualWeightAllocator()


def test_reproduces_the_nikkei_reference(market_data):
    nikkei = read_data(market_data / "markets" / "nikkei30_weekly_percent.csv")
    settings = {"kappa1": 0.35, "kappa2": 5, "method": "branch-and-bound"}
    models = {
        f"{kind.label}{k}": kind(k=k, **settings) for kind in (DRAllocator, ROAllocator) for k in (5, 30)
    }
    run = walk_forward(nikkei, {"EW": EQUAL, **models})
    expected = [
        [0.2401, 2.7863, 2.9000, 4.9669],
        [0.2205, 2.6406, 2.5006, 4.4625],
        [0.2189, 2.5359, 2.4356, 4.2886],
        [0.2589, 2.7179, 2.5876, 4.5252],
        [0.2439, 2.6356, 2.4677, 4.4239],
    ]
    found = run.metrics()[["ave", "std", "var", "cvar"]].to_numpy()
    assert len(run.returns) == 939
    np.testing.assert_allclose(found[0], expected[0], atol=5e-5)
    np.testing.assert_allclose(found, expected, atol=0.003)


def test_weights_meet_the_next_block_and_a_short_last_block_is_kept():
    returns = weekly_returns()
    model = Scripted([{"A": 1.0}, {"A": 0.25, "B": 0.75}, {"C": 1.5, "D": -0.5}])
    run = walk_forward(returns, model, **SCHEDULE)
    blocks = [
        returns.A[40:65],
        (0.25 * returns.A + 0.75 * returns.B)[65:90],
        (1.5 * returns.C - returns.D / 2)[90:],
    ]
    pd.testing.assert_series_equal(run.returns["S"], pd.concat(blocks).rename("S"), check_freq=False)
    assert [item.date for item in run.rebalances] == list(returns.index[[39, 64, 89]])
    assert [item.turnover for item in run.rebalances] == [1.0, 1.5, 3.0]
    window, holdings, holding_periods = model.calls[1]
    pd.testing.assert_frame_equal(window, returns[25:65])
    assert (model.calls[0][1], holdings.to_dict(), holding_periods) == (None, {"A": 1.0}, 25)


def test_later_returns_change_no_earlier_decision():
    returns = weekly_returns()
    changed = pd.concat([returns[:65], weekly_returns(seed=1)[65:]])
    changed.iloc[66:, 0] = np.nan
    allocator = DRAllocator(k=2, resamples=200, method="branch-and-bound")
    before, after = (walk_forward(data, allocator, **SCHEDULE).rebalances for data in (returns, changed))
    assert [item.weights for item in before[:2]] == [item.weights for item in after[:2]]
    assert before[2].weights != after[2].weights


def test_a_turnover_limit_binds_on_the_previous_weights():
    free, limited = (DRAllocator(k=3, constraints=limits, **QUICK) for limits in ([], [MaxTurnover(0.05)]))
    run = walk_forward(weekly_returns(), {"free": free, "limited": limited}, **SCHEDULE)
    turnover = (
        pd.DataFrame([item.as_record() for item in run.rebalances[2:]]).groupby("model")["turnover"].max()
    )
    assert turnover["limited"] <= 0.05 + 1e-6 < turnover["free"]


def test_late_listings_wait_for_a_full_window_and_a_vanished_asset_becomes_cash():
    returns = weekly_returns(assets=3)
    returns.iloc[:10, 0] = np.nan
    returns.iloc[50:, 2] = np.nan
    run = walk_forward(returns, EQUAL, **SCHEDULE)
    assert [sorted(item.weights) for item in run.rebalances] == [["B", "C"], ["A", "B"], ["A", "B"]]
    np.testing.assert_allclose(run.returns["EW"][10:25], returns.B[50:65] / 2)
    assert any("at their last price" in notice and notice.endswith(": C.") for notice in run.notices)


def test_membership_is_read_as_of_each_decision():
    returns = weekly_returns(assets=3)
    dates = returns.index
    spells = {
        "asset": ["A", "B", "C"],
        "start": [dates[0], dates[40], dates[0]],
        "end": [pd.NaT, pd.NaT, dates[64]],
    }
    run = walk_forward(returns, EQUAL, membership=Membership(pd.DataFrame(spells)), **SCHEDULE)
    assert ["".join(sorted(item.weights)) for item in run.rebalances] == ["AC", "ABC", "AB"]


def test_a_failed_rebalance_keeps_the_holdings_and_says_why():
    returns = weekly_returns()
    run = walk_forward(returns, Scripted([DataError("early"), {"A": 1.0}, SolverError("late")]), **SCHEDULE)
    assert [(item.weights, item.error) for item in run.rebalances] == [
        ({}, "early"),
        ({"A": 1.0}, None),
        ({"A": 1.0}, "late"),
    ]
    np.testing.assert_array_equal(run.returns["S"], np.r_[np.zeros(25), returns.A[65:]])
    assert "stayed in cash. early" in run.notices[0]
    assert "holdings were kept. late" in run.notices[1]


def test_on_error_raise_keeps_the_error_and_adds_the_date():
    model = Scripted([{"A": 1.0}, InfeasibleError("no room", ("k",))])
    with pytest.raises(InfeasibleError, match="S at 2016-03-25: no room") as caught:
        walk_forward(weekly_returns(), model, on_error="raise", **SCHEDULE)
    assert caught.value.conflict == ("k",)


def test_a_model_that_never_succeeds_is_an_error_and_not_a_row_of_zeros():
    with pytest.raises(DataError, match=r"Every rebalance of S failed.*singular"):
        walk_forward(weekly_returns(), [EQUAL, Scripted([DataError("singular")])], **SCHEDULE)


def test_an_interrupted_solve_stops_the_run_and_closes_its_progress():
    solved = DRAllocator(k=2, **QUICK).allocate(weekly_returns())
    model = Scripted([replace(solved, solution=replace(solved.solution, status="interrupted"))])
    events = []
    with watch_progress(events.append), pytest.raises(KeyboardInterrupt):
        walk_forward(weekly_returns(), model, **SCHEDULE)
    assert len(model.calls) == 1
    assert events[-1].finished


def test_undated_and_monthly_rows_are_used_as_they_are():
    returns = weekly_returns()
    weekly = walk_forward(returns, EQUAL, **SCHEDULE)
    undated = walk_forward(returns.reset_index(drop=True), EQUAL, **SCHEDULE)
    monthly = walk_forward(
        returns.set_axis(pd.period_range("2000-01", periods=100, freq="M")), EQUAL, **SCHEDULE
    )
    assert (weekly.frequency, undated.frequency, monthly.frequency) == ("weekly", None, "monthly")
    assert [item.date for item in undated.rebalances] == [39, 64, 89]
    assert weekly.metrics().equals(undated.metrics())
    assert weekly.metrics().equals(monthly.metrics())


def test_daily_prices_and_daily_returns_give_the_same_weeks():
    daily = weekly_returns(400, 2).set_axis(pd.bdate_range("2015-01-02", periods=400))
    prices = (1 + daily).cumprod()
    from_prices = walk_forward(MarketData(prices, "prices", "daily"), EQUAL, **SCHEDULE)
    from_returns = walk_forward(prices.pct_change().tz_localize("Asia/Tokyo"), EQUAL, **SCHEDULE)
    pd.testing.assert_frame_equal(from_prices.returns, from_returns.returns, check_freq=False)
    expected = prices.resample("W-FRI").last().pct_change().mean(axis=1)[41:]
    np.testing.assert_allclose(from_returns.returns["EW"], expected)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda returns: returns[:40], "needs at least 41"),
        (lambda returns: returns * 100, "percent"),
        (lambda returns: (1 + returns).cumprod().mask(returns > 0.03), "prices"),
        (lambda returns: returns[::-1], "oldest to newest"),
        (lambda returns: returns.set_axis(returns.index.astype(str)), "to_datetime"),
        (lambda returns: returns.assign(A=np.inf), "infinite"),
        (lambda returns: returns.assign(A="text").shift(), "numbers"),
        (lambda returns: returns.rename(columns={"A": "B"}).shift(), "unique"),
        (lambda returns: returns * np.nan, "No asset"),
        (lambda returns: returns.to_numpy(), "DataFrame"),
    ],
)
def test_unusable_returns_are_refused(spoil, message):
    with pytest.raises(DataError, match=message):
        walk_forward(spoil(weekly_returns()), EQUAL, **SCHEDULE)


@pytest.mark.parametrize(
    "allocators", [[], "dr", DRAllocator, [EQUAL, EQUAL], Scripted([{"Z": 1.0}]), Scripted([{"A": np.nan}])]
)
def test_unusable_allocators_are_refused(allocators):
    with pytest.raises(SettingsError):
        walk_forward(weekly_returns(), allocators, **SCHEDULE)


def test_the_fall_with_which_a_halt_ends_is_not_lost():
    prices = (1 + weekly_returns(assets=2)).cumprod()
    prices.iloc[45:50, 0] = np.nan
    prices.iloc[50:, 0] *= 0.2
    run = walk_forward(MarketData(prices, "prices", "weekly"), Scripted([{"A": 1.0}]), **SCHEDULE)
    assert (1 + run.returns["S"]).prod() == pytest.approx(prices.A.iloc[-1] / prices.A.iloc[40])


def test_a_crash_in_the_week_of_a_delisting_is_not_lost():
    daily = weekly_returns(400, 2).set_axis(pd.bdate_range("2015-01-05", periods=400))
    daily.loc["2015-11-02", "A"] = -0.9  # a Monday
    daily.loc["2015-11-03":, "A"] = np.nan
    run = walk_forward(daily, Scripted([{"A": 1.0}]), **SCHEDULE)
    assert run.returns.loc["2015-11-06", "S"] == pytest.approx(-0.9)


def test_a_membership_file_applies_in_any_letter_case_and_names_members_without_prices(tmp_path):
    file = tmp_path / "members.csv"
    file.write_text("ticker,start,end\nA,2000-01-01,\nb,2000-01-01,\nGONE,2000-01-01,\n")
    run = walk_forward(weekly_returns(), EQUAL, membership=file, **SCHEDULE)
    assert list(run.rebalances[0].weights) == ["A", "B"]
    assert "survivorship bias: GONE" in run.notices[0]
    with pytest.raises(SettingsError, match="membership must be"):
        walk_forward(weekly_returns(), EQUAL, membership=["A"], **SCHEDULE)


def test_years_before_the_membership_begins_are_not_scored_as_cash():
    returns = weekly_returns(assets=2)
    spells = pd.DataFrame({"asset": ["A", "B"], "start": returns.index[59], "end": pd.NaT})
    run = walk_forward(returns, EQUAL, membership=Membership(spells), **SCHEDULE)
    np.testing.assert_allclose(run.returns["EW"], returns[60:].mean(axis=1))
    assert run.notices == ("Waiting until 2016-02-19 for the membership to begin.",)
    study = run_study(
        returns, {"window": [30, 40]}, config={"model": "ew"}, membership=Membership(spells), jobs=1
    )
    np.testing.assert_allclose(study.table["ave"], run.metrics().loc["EW", "ave"])
    with pytest.raises(DataError, match="member on any date"):
        walk_forward(returns[:55], EQUAL, membership=Membership(spells), **SCHEDULE)
