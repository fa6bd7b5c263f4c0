"""Interest on cash and fees on shorts, beyond the reconciliation of their amounts."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import zipline

from drpo_zipline import DataError, Rebalancer, backtest, ingest, run_from_zipline
from drpo_zipline.report.page_tables import trading_table
from tests.plugin.support import FREE, SHORT, Scripted, mentions, random_prices, run_bundle, wandering_rates

STILL = random_prices() * 0 + 50 + 0.001 * (np.arange(len(random_prices())) % 2)[:, None]


def test_the_recorded_amounts_explain_the_whole_gain():
    weights = Scripted([{"A": 1.0, "B": -0.5}])
    run = backtest(STILL, weights, window=4, every=99, interest="0.5%/month", borrow_fee=0.02, **FREE)
    years = (run.daily_returns.index[-1] - run.start).days / 365
    interest, fees = run.financing["S"].sum()
    assert interest == pytest.approx(0.06 * 0.5e6 * years, rel=0.04)
    assert fees == pytest.approx(0.02 * 0.5e6 * years, rel=0.04)
    assert run.positions["S"].iloc[-1].sum() == pytest.approx(1e6 + interest - fees, abs=25)
    shown = [float(cell.removesuffix("%")) / 100 for cell in trading_table(run).rows[0][-2:]]
    assert shown == pytest.approx([interest / 1e6, fees / 1e6], rel=0.01)


def test_without_rates_a_run_has_no_financing():
    run = backtest(random_prices(), Scripted([{"A": 1}]), **SHORT)
    assert run.financing is None
    assert "interest" not in run.settings


def test_zipline_arguments_take_a_file_and_a_unit(tmp_path, monkeypatch):
    rates = wandering_rates().round(4)
    (100 * rates).rename_axis("DATE").rename("DFF").to_csv(tmp_path / "rates.csv")
    typed = SimpleNamespace(interest=str(tmp_path / "rates.csv"), borrow_fee="3%/year")
    monkeypatch.setattr(zipline.extension_args, "drpo", typed, raising=False)
    ingest(random_prices(), "mine")
    run = run_from_zipline(run_bundle("mine", Rebalancer.from_arguments("ew", cash_buffer=0.5, **SHORT)))
    saturday_night = run.financing["EW"].loc["2019-02-04", "interest"]
    assert saturday_night == pytest.approx(1e6 * 3 * rates["2019-02-01"] / 365)
    assert run.daily_returns.index[0] == pd.Timestamp("2019-02-04")
    assert (run.settings["interest"], run.settings["borrow_fee"]) == (
        "rates.csv (2018-12-20 to 2019-12-31)",
        "3%/year",
    )
    assert mentions(run.notices, "rates.csv was read as percent")


@pytest.mark.parametrize("name", ["interest", "risk_free"])
def test_rates_that_begin_late_are_refused_and_those_that_end_early_are_named(name):
    allocator = Scripted([{"A": 1}])
    with pytest.raises(DataError, match="begin on 2019-03-01, but are needed from 2019-02-01"):
        backtest(random_prices(), allocator, **SHORT, **{name: wandering_rates("2019-03-01")})
    assert len(allocator.windows) <= 1
    run = backtest(random_prices(), allocator, **SHORT, **{name: wandering_rates("2019-02-01", "2019-04-30")})
    assert mentions(run.notices, "end on 2019-04-30", "until 2019-06-28")
