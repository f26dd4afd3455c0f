import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from processing import dfa
from processing.fluctuation import band_scales
from tests.support.dfa_oracle import fluctuation

pytestmark = pytest.mark.filterwarnings("error")


@given(st.integers(0, 99), st.integers(300, 2000), st.sets(st.integers(3, 300), min_size=2, max_size=6))
def test_fluctuations_equal_the_definition(seed, samples, sizes):
    x = np.random.default_rng(seed).normal(size=(samples, 3))
    x[:, 1] = np.cumsum(x[:, 1])
    x[:, 2] += 60000
    scales = list(sizes)
    expected = [fluctuation(x, size) for size in scales]
    result = dfa(x, scales)
    assert result.scales.tolist() == scales
    np.testing.assert_allclose(result.fluctuations, expected, rtol=1e-11)
    np.testing.assert_allclose(result.exponent, np.polyfit(np.log(scales), np.log(expected), 1)[0], atol=1e-9)


@pytest.mark.parametrize(("spectral_exponent", "expected"), [(0, 0.5), (1, 1.0), (2, 1.5)])
def test_white_pink_and_brownian_noise_give_their_exponents(spectral_exponent, expected):
    spectrum = np.fft.rfft(np.random.default_rng(1).normal(size=2**18))
    x = np.fft.irfft(spectrum / np.arange(1, len(spectrum) + 1) ** (spectral_exponent / 2))
    result = dfa(x, [16, 32, 64, 128, 256, 512, 1024])
    assert isinstance(result.exponent, float)
    assert result.fluctuations.shape == (7,)
    assert result.exponent == pytest.approx(expected, abs=0.02)


def test_unknown_and_constant_channels_give_nan_and_spare_the_others():
    x = np.random.default_rng(2).normal(size=(1003, 4))
    x[-1, 0], x[5, 1], x[:, 2] = np.nan, np.inf, 60000.1
    result = dfa(x, [10, 20])
    assert np.isnan(result.exponent).tolist() == [True, True, True, False]
    assert (result.fluctuations[:, 2] == 0).all()


def test_a_band_is_the_box_sizes_of_its_periods():
    assert band_scales(1000, (6, 10)).tolist() == [100, 108, 116, 124, 134, 144, 155, 167]
    assert band_scales(200, (35, 45)).tolist() == [4, 5, 6]
    assert band_scales(100, (35, 45)).tolist() == []


@pytest.mark.parametrize(
    ("shape", "scales", "message"),
    [
        (100, [10, 10], "two different"),
        (100, [2, 10], "at least 3"),
        (100, [4.5, 10], "whole numbers"),
        (100, [4, np.nan], "whole numbers"),
        (100, [10, 101], "longer than x"),
        ((100, 2, 2), [4, 8], "1-D or shaped"),
    ],
)
def test_bad_input_is_refused(shape, scales, message):
    with pytest.raises(ValueError, match=message):
        dfa(np.zeros(shape), scales)
