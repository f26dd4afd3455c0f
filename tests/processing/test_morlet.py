import numpy as np
import pytest

from processing import wavelet_energy
from processing.bands import WAVELET_BANDS
from processing.morlet import scalogram
from tests.support.morlet_oracle import GRID, coloured_noise, occipital, pywavelets_power

pytestmark = pytest.mark.filterwarnings("error")


@pytest.mark.parametrize("rate", [64, 160, 256, 1000])
@pytest.mark.parametrize("spectral_exponent", [0, 2])
def test_energy_equals_pywavelets_whatever_the_offset(rate, spectral_exponent):
    x = coloured_noise(20 * rate, spectral_exponent)
    power = pywavelets_power(x, rate)
    result = wavelet_energy(x + 60000, rate)
    for name, (low, high) in WAVELET_BANDS.items():
        band = power[(low <= GRID) & (high > GRID)].sum()
        assert result.energy[name] == pytest.approx(band / 20, rel=0.005)
        assert result.percent[name] == pytest.approx(100 * band / power.sum(), rel=0.005)


def test_the_scalogram_follows_pywavelets_sample_by_sample():
    x = np.column_stack([coloured_noise(5000, 1, seed) for seed in (0, 1)])
    frequencies = np.array([20.0, 3.0, 7.3])
    power = scalogram(x, 1000, frequencies)
    for channel in (0, 1):
        expected = pywavelets_power(x[:, channel], 1000, frequencies)
        # PyWavelets centres its wavelets only to within half a sample, which is 1 % of the peak at 20 Hz.
        assert (np.abs(power[..., channel] - expected).max(axis=1) < 0.015 * expected.max(axis=1)).all()
    assert scalogram(x[:, 0], 1000, frequencies).shape == (3, 5000)


def test_a_5_hz_sine_is_theta():
    assert wavelet_energy(np.sin(2 * np.pi * 5 * np.arange(256 * 60) / 256), 256).percent["theta"] > 99


def test_real_recordings_give_their_known_shares(data):
    assert wavelet_energy(occipital(data, 1), 160).percent["alpha"] == pytest.approx(19, abs=0.5)
    assert wavelet_energy(occipital(data, 2), 160).percent["alpha"] == pytest.approx(71, abs=0.5)
    rat = np.load(data / "alpha_theta/neurodsp/sample_data_2.npy")
    assert wavelet_energy(rat, 1000).percent["theta"] == pytest.approx(60, abs=0.5)


def test_unknown_and_constant_channels_give_nan_and_spare_the_others():
    x = np.random.default_rng(0).normal(size=(1000, 5))
    x[0, 0], x[500, 1], x[:, 2], x[:, 3] = np.nan, np.inf, np.nan, 60000.1
    result = wavelet_energy(x, 100)
    assert np.isnan(result.percent["theta"]).tolist() == [True, True, True, True, False]
    assert result.energy["theta"][3] == 0
    assert np.flatnonzero(np.isnan(scalogram(x[:, 1], 100, [10]))).tolist() == list(range(470, 531))


@pytest.mark.parametrize(
    ("x", "rate", "frequencies", "message"),
    [
        ([], 100, [5], "not empty"),
        ([1, 2], 100, [50], "too slow"),
        ([1, 2], 100, [0], "positive numbers"),
        ([1, 2], np.nan, [5], "rate must be"),
    ],
)
def test_bad_input_is_refused(x, rate, frequencies, message):
    with pytest.raises(ValueError, match=message):
        scalogram(x, rate, frequencies)


def test_channels_by_samples_is_refused():
    x = np.random.default_rng(0).normal(size=(5000, 4))
    assert len(wavelet_energy(x, rate=1000).energy["theta"]) == 4
    with pytest.raises(ValueError, match=r"more channels than samples.*x\.T"):
        wavelet_energy(x.T, rate=1000)
