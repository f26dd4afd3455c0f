import numpy as np
import pytest
from scipy import signal

from processing.driving import DrivingMeter, above_control
from processing.octaves import OCTAVES, octave_energy

RATE = 256
TIMES = np.arange(5 * RATE) / RATE


def metered(segments, frequency):
    meter = DrivingMeter(segments.shape[2])
    for index, segment in enumerate(segments):
        meter.add(segment, RATE, frequency, 5 * index)
    return meter.result()


def noise(channels, seed=0, count=8):
    return np.random.default_rng(seed).normal(size=(count, len(TIMES), channels))


def test_the_ratio_is_that_of_scipys_periodogram():
    segments = noise(2) + 0.3 * np.sin(2 * np.pi * 17 * TIMES)[:, None]
    power = signal.periodogram(segments, RATE, "hann", axis=1)[1].mean(axis=0)
    np.testing.assert_allclose(metered(segments, 17).ratio, power[85] / power[np.r_[75:83, 88:96]].mean(axis=0))


def test_noise_is_called_driven_or_locked_at_the_nominal_rate():
    result = metered(noise(1500), 13.3)
    assert 0.03 < (result.p < 0.05).mean() < 0.065
    assert 0.03 < (result.p_locking < 0.05).mean() < 0.065


def test_locking_needs_a_steady_phase_against_the_flashes():
    times = 5 * np.arange(8)[:, None] + TIMES
    wandering = np.random.default_rng(1).uniform(0, 2 * np.pi, (8, 1))
    waves = np.stack([np.sin(2 * np.pi * 6.13 * times + phase) for phase in (1, wandering)], axis=2)
    result = metered(noise(2) + waves, 6.13)
    assert (result.p < 1e-6).all()
    assert result.locking[0] > 0.99 and result.p_locking[0] < 0.001 < 0.05 < result.p_locking[1]


def test_a_peak_that_is_there_at_rest_too_is_not_above_the_control():
    lit, rest = (metered(noise(1, seed) + np.sin(2 * np.pi * 10 * TIMES)[:, None], 10) for seed in (0, 1))
    assert lit.p < 1e-6 and above_control(lit, rest) > 0.2


def test_unknown_channels_and_frequencies_beyond_the_rate_give_nan():
    segments = noise(2)
    segments[:, 9, 1] = np.nan
    assert np.isfinite(metered(segments, 17).ratio).tolist() == [True, False]
    assert np.isnan(metered(segments, 140).ratio).all()


@pytest.mark.parametrize("rate", [160, 256, 1000])
@pytest.mark.parametrize(("hertz", "level"), [(6, "D5"), (11, "D4"), (45, "D2")])
def test_a_sine_falls_in_the_same_level_at_any_rate_and_keeps_its_energy(rate, hertz, level):
    energy = octave_energy(100 + np.sin(2 * np.pi * hertz * np.arange(5 * rate) / rate)[:, None], rate)[:, 0]
    assert list(OCTAVES)[energy.argmax()] == level
    assert energy.sum() == pytest.approx(0.5)
