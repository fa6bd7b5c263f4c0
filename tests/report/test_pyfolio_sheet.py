import matplotlib.pyplot as plt
import pandas as pd
import pytest

from drpo_zipline import DataError, SettingsError, pyfolio_tear_sheet
from drpo_zipline.report import curves
from drpo_zipline.report.pyfolio_sheet import _spread_over_days
from tests.report.runs import AWKWARD_NAMES, make_run, zipline_result


def test_a_zipline_result_gets_every_sheet_with_its_names_intact(tmp_path, capsys):
    names = [name.upper() for name in AWKWARD_NAMES[:3]]
    result, open_figures = zipline_result(names, sessions=30), plt.get_fignums()
    dates = result.index.copy()
    sheet = pyfolio_tear_sheet(result)
    assert sheet.statistics["Annual volatility"] == pytest.approx(result["returns"].std() * 252**0.5)
    assert len(sheet.figures) == 4
    legends = [axes.get_legend() for axes in sheet.figures[2].axes if axes.get_legend()]
    assert set(names) <= {text.get_text().strip() for legend in legends for text in legend.get_texts()}
    page = sheet.save(tmp_path / "pyfolio.html").read_text(encoding="utf-8")
    assert "&lt;SCRIPT&gt;" in page
    assert "<SCRIPT>" not in page
    pd.testing.assert_index_equal(result.index, dates)
    assert plt.get_fignums() == open_figures
    assert capsys.readouterr().out == ""


def test_weeks_are_not_annualised_as_days():
    run = make_run(periods=52)
    sheet, yearly = pyfolio_tear_sheet(run, "RO"), curves.yearly_figures(run).loc["RO"]
    in_52_weeks = (1 + yearly["return"]) ** (364 / 365.25) - 1
    assert sheet.statistics["Annual return"] == pytest.approx(in_52_weeks)
    assert sheet.statistics["Max drawdown"] == pytest.approx(curves.drawdowns(run)["RO"].min())
    assert sheet.statistics["Annual volatility"] == pytest.approx(yearly["volatility"], rel=0.03)
    assert sheet.statistics["Sharpe ratio"] == pytest.approx(yearly["sharpe"], rel=0.03)
    assert "Kurtosis" not in sheet.tables["Performance"].index
    assert "weekly returns" in repr(sheet)


@pytest.mark.parametrize(("frequency", "year"), [("weekly", 52), ("monthly", 12)])
def test_a_year_is_spread_over_252_rows_with_each_return_on_its_date(frequency, year):
    returns = make_run(frequency=frequency, periods=20 * year).returns["DR"]
    days = _spread_over_days(returns, year)
    assert len(days) == 20 * 252
    assert days.index.is_monotonic_increasing
    pd.testing.assert_series_equal(days[days != 0], returns, check_freq=False)


def test_a_run_with_no_trades_gets_the_sheet_of_returns():
    sheet = pyfolio_tear_sheet(zipline_result(names=(), sessions=10))
    assert sheet.statistics["Cumulative returns"] == 0
    assert sheet.figures
    assert "no trades" in sheet.notices[0]


def test_what_pyfolio_cannot_take_is_refused():
    with pytest.raises(DataError, match="write_tear_sheet"):
        pyfolio_tear_sheet(make_run(frequency=None))
    with pytest.raises(DataError, match="at least 3"):
        pyfolio_tear_sheet(make_run(periods=2))
    with pytest.raises(SettingsError, match="DR, RO, MV, EW"):
        pyfolio_tear_sheet(make_run(), "dr")
