"""Public files as their publishers wrote them. The expected values were looked up in the raw text."""

import numpy as np
import pytest

from drpo_zipline.data.eligibility import check_returns, eligible_returns
from drpo_zipline.data.reader import read_data
from drpo_zipline.errors import DataError
from tests.data.samples import total_returns

# path | dates | assets | frequency and kind | asset | date | value
FILES = """
instances/ind49.csv | 120 | 49 | monthly returns | Food | 2010-02-28 | 0.0326
instances/sbm100.csv | 120 | 100 | monthly returns | ME1 BM2 | 2010-01-31 | -0.06356
instances/sp470.csv.gz | 1258 | 470 | daily returns | AAPL | 2013-02-12 | -0.0250666
instances/us500.csv.gz | 156 | 500 | weekly returns | A | 2014-12-19 | 0.0417925
instances/us2528.csv.gz | 156 | 2528 | weekly returns | AAON | 2017-12-08 | -0.0178817
markets/100_Portfolios_10x10.CSV | 1161 | 100 | monthly returns | ME1 BM2 | 1926-07-31 | 0.123656
markets/100_Portfolios_10x10.CSV | 1161 | 100 | monthly returns | SMALL LoBM | 1926-07-31 | nan
markets/49_Industry_Portfolios.CSV | 1138 | 49 | monthly returns | Agric | 1926-07-31 | 0.0237
markets/ftse64_daily_close.csv.gz | 5960 | 64 | daily prices | ABF.L | 2023-05-31 | 1811.3
markets/nikkei30_weekly_percent.csv | 1095 | 30 | weekly returns | 7203 | 2000-01-09 | 0.04514672686230248
markets/sp500_ohlcv.csv.gz | 1259 | 505 | daily prices | ZTS | 2018-02-07 | 73.86
markets/us2763_daily_close.csv.gz | 1245 | 2763 | daily prices | AAPL | 2013-01-03 | 77.4423
user_files/ariva_de | 756 | 1 | daily prices | wkn_846900_historic | 2020-12-30 | 13718.78
user_files/investing_com | 3200 | 3 | daily prices | DAX Historical Data | 2022-06-01 | 14340.47
user_files/investing_com | 3200 | 3 | daily prices | CAC 40 Historical Data | 2010-01-04 | 4013.97
user_files/investing_com | 3200 | 3 | daily prices | Bovespa Historical Data | 2022-06-01 | 111360
user_files/nasdaq_com | 2518 | 1 | daily prices | HistoricalQuotes | 2010-03-01 | 29.8557
user_files/stooq | 504 | 4 | daily prices | dis_us_d | 2015-01-05 | 92.38025
user_files/xlsx | 581 | 6 | daily prices | EN FP Equity | 2019-02-04 | 30.66
user_files/yahoo/VBMFX.csv | 285 | 1 | monthly prices | VBMFX | 1996-01-01 | 3.562351
user_files/yahoo/VEIEX.csv | 285 | 1 | monthly prices | VEIEX | 1996-02-01 | 6.974013
user_files/yahoo/VEURX.csv | 285 | 1 | monthly prices | VEURX | 1996-03-01 | 7.004884
user_files/yahoo/^N225.csv | 13285 | 1 | daily prices | ^N225 | 2018-12-18 | 21115.449219
user_files/yfinance/long_history_yfinance_data.csv | 1260 | 7 | daily prices | AAPL | 2021-06-07 | 122.721268
user_files/yfinance/long_history_yfinance_data.csv | 1260 | 7 | daily prices | SPY | 2026-06-11 | 737.76001
user_files/yfinance/multiindex_hourly_20251218-145456.csv | 5 | 5 | daily prices | AAPL | 2025-12-17 | 271.86
user_files/yfinance/wide_close_raw_prices.csv | 2181 | 6 | daily prices | S&P 500 | 2018-01-02 | 2695.81006
user_files/zipline_csvdir | 754 | 4 | daily prices | IBM | 2014-12-31 | 160.440002
"""


@pytest.mark.parametrize("line", FILES.strip().splitlines(), ids=lambda line: line.split(" |")[0])
def test_each_file_is_read_without_a_flag(market_data, line):
    path, dates, assets, content, asset, date, value = line.split(" | ")
    data = read_data(market_data / path)
    assert data.values.shape == (int(dates), int(assets))
    assert f"{data.frequency} {data.kind}" == content
    assert data.values.loc[date, asset] == pytest.approx(float(value), rel=1e-7, nan_ok=True)
    if data.bars is not None:
        known = total_returns(data.bars)
        np.testing.assert_allclose(known, data.returns().where(known.notna()), atol=1e-12)
    if path.startswith("instances"):
        assert check_returns(eligible_returns(data.returns())[0]).shape == data.values.shape


def test_the_undated_workbook(market_data):
    data = read_data(market_data / "markets/ff49_weekly_undated.xlsx")
    assert (data.values.shape, data.kind, data.frequency) == ((2325, 49), "returns", None)
    assert data.values.iloc[0, 0] == 0.0149667392206
    assert "2 (Index_Returns)" in data.notices[0]


@pytest.mark.parametrize(
    ("name", "assets", "mean", "deviation"),
    [
        ("port1", 31, 0.001309, 0.043208),
        ("port2", 85, 0.00197, 0.046802),
        ("port5", 225, -0.001117, 0.037894),
    ],
)
def test_or_library(market_data, name, assets, mean, deviation):
    data = read_data(market_data / f"instances/{name}.txt")
    assert (len(data.mean), data.mean["1"], data.covariance.loc["1", "1"]) == (assets, mean, deviation**2)


def test_the_csvdir_sample_includes_its_splits_but_not_its_dividends(market_data):
    returns = read_data(market_data / "user_files/zipline_csvdir").returns()
    assert returns.loc["2014-06-09", "AAPL"] == pytest.approx(93.699997 / 92.224289 - 1)  # 7-for-1
    assert returns.loc["2014-05-07", "IBM"] == pytest.approx((189.300003 + 1.1) / 190.029999 - 1)


def test_yfinance_includes_both_except_within_the_day(market_data):
    folder = market_data / "user_files/yfinance"
    daily = read_data(folder / "long_history_yfinance_data.csv")
    assert (daily.bars.dividends, daily.bars.splits) == (None, None)
    assert daily.values.loc["2021-07-20", "NVDA"] == 18.54784393310547  # 4-for-1, and 10-for-1 later
    hourly = read_data(folder / "multiindex_hourly_20251218-145456.csv").returns()
    assert hourly.loc["2025-12-15", "META"] == pytest.approx((647.5 + 0.525) / 644.23999 - 1, abs=1e-8)


def test_bad_ticks_and_frozen_prices_are_noticed(market_data):
    assert "LNT at 2016-05-19" in " ".join(read_data(market_data / "instances/sp470.csv.gz").notices)
    weekly = read_data(market_data / "user_files/xlsx").returns("weekly")
    assert "halt: RDSA NA Equity" in eligible_returns(weekly)[1][0]


@pytest.mark.parametrize(
    ("folder", "reason"),
    [
        ("user_files/yahoo", r"VEURX\.csv holds monthly data and \^N225\.csv holds daily"),
        ("user_files/yfinance", "AAPL has two different values for 2025-12-12"),
        ("instances/tracking", r"indtrack1\.csv\.gz has no dates"),
    ],
)
def test_folders_of_unrelated_files_are_refused(market_data, folder, reason):
    with pytest.raises(DataError, match=reason):
        read_data(market_data / folder)
