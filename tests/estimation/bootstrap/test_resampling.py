import numpy as np
import pytest
from scipy import stats

from drpo_zipline.estimation.bootstrap.resampling import resample_counts, stream_key


def test_the_stream_is_splitmix64():
    # The generator's first two outputs from a state of zero; each half of one picks a row.
    halves = np.array([0xE220A839, 0x7B1DCDAF, 0x6E789E6A, 0xA1B965F4])
    assert resample_counts(0, np.arange(1), 4)[0].tolist() == np.bincount(halves >> 30, minlength=4).tolist()


def test_a_resample_depends_only_on_the_seed_and_its_number():
    counts = resample_counts(stream_key(1), np.arange(50), 31)
    np.testing.assert_array_equal(resample_counts(stream_key(1), np.array([49, 7]), 31), counts[[49, 7]])
    others = resample_counts(stream_key(2), np.arange(50), 31)
    assert len(np.unique(np.vstack([counts, others]), axis=0)) == 100


@pytest.mark.parametrize("periods", [7, 156])
def test_counts_are_multinomial_and_independent_between_resamples(periods):
    counts = resample_counts(stream_key(0), np.arange(20_000), periods)
    assert (counts.sum(axis=1) == periods).all()
    assert stats.chisquare(counts.sum(axis=0)).pvalue > 0.001
    np.testing.assert_allclose(np.cov(counts, rowvar=False), np.eye(periods) - 1 / periods, atol=0.05)
    assert abs(np.corrcoef(counts[1:].ravel(), counts[:-1].ravel())[0, 1]) < 0.01
