import pytest

from drpo_zipline.data.parsing.dated_values import read_dated_values
from drpo_zipline.errors import DataError
from tests.data.samples import saved


@pytest.mark.parametrize("sign", ["", "%"])
def test_rates_may_be_zero_or_negative_and_dated_at_any_spacing(tmp_path, sign):
    text = f"Date,Rate\n2021-06-17,-0.5{sign}\n2020-03-16,0{sign}\n2020-01-02,1.5{sign}\n"
    read = read_dated_values(saved(tmp_path, text))
    assert read.values["Rate"].tolist() == [1.5, 0, -0.5]
    assert read.percent == bool(sign)


def test_rates_need_dates(tmp_path):
    with pytest.raises(DataError, match="needs a date and a number"):
        read_dated_values(saved(tmp_path, "Rate\n1.5\n1.25\n"))
