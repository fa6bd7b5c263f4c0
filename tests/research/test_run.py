import json
import math
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from drpo_zipline.errors import StorageError
from drpo_zipline.research.forecast import loss_forecasts
from drpo_zipline.research.run import Rebalance, Run, load_run
from drpo_zipline.settings import ScoringSettings

FIXTURE = Path(__file__).parent / "fixtures" / "run-v1.json"
LINEAR = {"slopes": [1.0], "intercepts": [0.0]}


def undated_run(returns, **fields):
    return Run(kind="walk-forward", returns=pd.DataFrame(returns), frequency=None, **fields)


def backtest_run():
    days = pd.DatetimeIndex(["2020-01-03", "2020-01-10"])
    stamps = (days + pd.Timedelta(hours=21)).tz_localize("UTC")
    trades = {"amount": [10, -4], "price": [1 / 3, 2.5], "symbol": ["0005", "NA"], "dt": stamps}
    details = {"status": "time_limit", "lower_bound": -math.inf, "kappa1": np.float64(0.25), "oracle": None}
    return Run(
        kind="backtest",
        returns=pd.DataFrame({"DR": [0.01, -0.03], "index": [np.nan, 0.1 + 0.2]}, index=days),
        frequency="weekly",
        daily_returns=pd.DataFrame({"DR": [0.001, 0.002]}, index=days),
        positions={
            "DR": pd.DataFrame({"0005": [1.5, 0.0], "cash": [8.5, 10.0]}, index=days.tz_localize("UTC"))
        },
        transactions={
            "DR": pd.DataFrame(trades, index=stamps),
            "index": pd.DataFrame(trades, index=stamps)[:0],
        },
        rebalances=(
            Rebalance(
                model="DR", date=days[0], weights={"0005": 1.0}, details=details, turnover=1.0, cost=0.001
            ),
            Rebalance(model="DR", date=days[1], weights={}, error="No room.", notices=("トヨタ left.",)),
        ),
        settings={"k": 5, "gamma": "inf"},
        scoring=ScoringSettings(level=0.95, risk_free=0.001),
        notices=("A notice.",),
        source="prices.csv",
    )


def financed_run():
    run = backtest_run()
    rates = pd.Series({"2019-12-31": 0.0155, "2020-01-06": 0.02})
    amounts = pd.DataFrame({"interest": [0.25, -1 / 3], "borrow_fee": [0.0, 0.125]}, index=run.returns.index)
    run = replace(run, scoring=ScoringSettings(risk_free=rates), financing={"DR": amounts})
    index = pd.Series([0.02, -1 / 70], index=run.returns.index, name="0050")
    return replace(run, benchmark=index, daily_benchmark=index / 5)


def assert_same_run(found, expected):
    for name, value in vars(expected).items():
        if isinstance(value, pd.DataFrame):
            pd.testing.assert_frame_equal(getattr(found, name), value, check_exact=True)
        elif isinstance(value, pd.Series):
            pd.testing.assert_series_equal(getattr(found, name), value, check_exact=True)
        elif name in ("positions", "transactions", "financing") and value is not None:
            assert list(getattr(found, name)) == list(value)
            for label, frame in value.items():
                pd.testing.assert_frame_equal(getattr(found, name)[label], frame, check_exact=True)
        else:
            assert getattr(found, name) == value


def test_metrics_match_their_definitions():
    percent = np.arange(-5.0, 6.0)
    run = undated_run({"A": percent / 100 + 0.01}, scoring=ScoringSettings(risk_free=0.005))
    # Eleven returns from -4% to 6%: the 10% quantile is the second worst, and CVaR averages the worst two.
    expected = {"ave": 1, "std": 11**0.5, "var": 3, "cvar": 3.5, "sharpe": 0.5 / 11**0.5}
    assert run.metrics().loc["A"].to_dict() == pytest.approx(expected)


def test_undefined_metrics_are_nan():
    metrics = undated_run({"flat": [0.01] * 3, "one": [0.01, np.nan, np.nan], "none": [np.nan] * 3}).metrics()
    assert metrics["sharpe"].isna().all()
    assert metrics["ave"].notna().tolist() == [True, True, False]


@pytest.mark.parametrize(
    "run",
    [backtest_run(), undated_run({"A": [0.1, 0.2]}, rebalances=(Rebalance(model="A", date=0, weights={}),))],
    ids=["backtest", "undated"],
)
def test_a_saved_run_comes_back_exactly(run, tmp_path):
    assert run.save(tmp_path) == tmp_path / "run.json"
    assert_same_run(load_run(tmp_path), run)


def test_version_1_still_opens():
    assert_same_run(load_run(FIXTURE), backtest_run())


def test_version_2_opens_with_its_dated_rates_financing_and_benchmark(tmp_path):
    assert_same_run(load_run(FIXTURE.with_name("run-v2.json")), financed_run())
    assert_same_run(load_run(financed_run().save(tmp_path)), financed_run())


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"version": 3}, "Upgrade"),
        ({"format": "drpo-study"}, "not a drpo-run"),
        ({"returns": None}, "damaged"),
        ({"rebalances": [{"model": "DR"}]}, "damaged"),
        ({"scoring": {"level": 7}}, "damaged"),
        ({"scoring": {"risk_free": "rates.csv"}}, "damaged"),
        ({"scoring": {"risk_free": {"source": "x", "dates": ["2020-01-01"], "rates": []}}}, "damaged"),
        ({"kind": 3}, "damaged"),
        ({"frequency": "hourly"}, "damaged"),
    ],
)
def test_other_files_are_refused(change, message, tmp_path):
    (tmp_path / "run.json").write_text(json.dumps(json.loads(FIXTURE.read_text()) | change))
    with pytest.raises(StorageError, match=message):
        load_run(tmp_path)


def test_a_notebook_shows_names_as_text():
    run = undated_run({"<b>A</b>": [0.01, 0.03]}, notices=("<script>alert(1)</script>",))
    html = run._repr_html_()
    assert "&lt;b&gt;A" in html
    assert "&lt;script&gt;" in html
    assert "2.0000" in html
    assert "<script>" not in html
    assert "Percent per week" in repr(replace(run, frequency="weekly"))


def test_realised_loss_uses_each_prediction_s_utility_and_block():
    kinked = {"slopes": [1.0, 0.0], "intercepts": [0.0, 0.5]}

    def predicting(date, loss, utility):
        return Rebalance(
            model="A", date=date, weights={}, details={"worst_case_loss": loss, "utility": utility}
        )

    rebalances = (
        predicting(0, 3.0, kinked),
        Rebalance(model="A", date=2, weights={}, error="failed"),
        predicting(3, 4.0, LINEAR),
        predicting(4, 5.0, LINEAR),
    )
    table = loss_forecasts(
        undated_run({"A": [0.5, 0.02, -0.01, 0.5, 0.03], "EW": 0.0}, rebalances=rebalances)
    )
    assert table.to_numpy().tolist() == [["A", 0, 3.0, (-0.5 + 1) / 2, 2], ["A", 3, 4.0, -3.0, 1]]
