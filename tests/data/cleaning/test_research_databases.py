"""The codes, factors and delisting returns of CRSP and Compustat."""

import numpy as np
import pytest

from drpo_zipline.errors import DataError
from tests.data.cleaning.test_adjustments import RAW, TRUTH
from tests.data.samples import read

LEGACY = """PERMNO,date,TICKER,PRC,RET,DLRET
11,20200131,AAA,-10.5,C,
11,20200228,AAA,-11.55,0.1,
11,20200331,AAA,,-66,
11,20200430,AAA,9,0.5,
11,20200529,,,-99,-0.3
22,20200131,BBB,20,0.02,
22,20200228,BBB,10,-0.5,-0.2
33,20200131,CCC,30,B,
33,20200228,CCC,33,0.1,
33,20200331,CCC,33,0,S
"""


def values(data, name):
    return data.values[name].round(12).fillna(9).tolist()


def test_crsp_codes_are_missing_and_delistings_compound(tmp_path):
    data = read(tmp_path, LEGACY)
    assert values(data, "AAA") == [9, 0.1, 9, 0.5, -0.3]
    assert values(data, "BBB") == [0.02, -0.6, 9, 9, 9]
    assert values(data, "CCC") == [9, 0.1, 0, 9, 9]
    assert data.bars.traded["AAA"].iloc[:2].tolist() == [10.5, 11.55]


def test_crsp_prices_are_midpoints_where_negative(tmp_path):
    data = read(tmp_path, LEGACY, kind="prices")
    assert values(data, "AAA") == [10.5, 11.55, 9, 9, 6.3]
    assert "PRC is the price as traded" in data.notices[0]


def test_the_codes_mean_nothing_in_other_layouts(tmp_path):
    text = "date,ticker,ret\n2020-01-31,A,-55\n2020-02-28,A,12.5\n2020-03-31,A,-8\n"
    assert values(read(tmp_path, text), "A") == [-0.55, 0.125, -0.08]
    with pytest.raises(DataError, match="'C' on line 2"):
        read(tmp_path, text.replace("-55", "C"))


@pytest.mark.parametrize(("last", "expected"), [("-0.4", -0.4), ("-0.46", -0.46), ("", -0.4)])
def test_the_ciz_format_counts_a_delisting_once(tmp_path, last, expected):
    rows = [f"11,2020-01-0{day},{ret},-0.4" for day, ret in ((6, 0.01), (7, -0.01), (8, last))]
    data = read(tmp_path, "\n".join(["PERMNO,DlyCalDt,DlyRet,DelRet", *rows]))
    assert values(data, "11") == [0.01, -0.01, expected]


@pytest.mark.parametrize("payouts", ["trfd", "divd"])
def test_compustat_factors_give_total_returns(tmp_path, payouts):
    table = RAW.assign(gvkey="001004", prccd=RAW.close, ajexdi=8 / RAW.split.cumprod(), divd=RAW.dividend)
    table["trfd"] = 1.7 * (1 + RAW.dividend / RAW.close).cumprod()
    data = read(tmp_path, table[["gvkey", "prccd", "ajexdi", payouts]].to_csv())
    np.testing.assert_allclose(data.returns()["001004"], TRUTH, atol=1e-12)
    assert data.bars.traded["001004"].tolist() == RAW.close.tolist()


def test_compustats_monthly_return_is_in_percent(tmp_path):
    text = "gvkey,datadate,prccm,trt1m\n001004,20200131,40,0.5\n001004,20200229,20,-0.25\n"
    assert values(read(tmp_path, text), "001004") == [0.005, -0.0025]
