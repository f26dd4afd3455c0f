import os
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from processing import SlidingWavelet
from processing.bands import WAVELET_BANDS
from processing.morlet import scalogram
from tests.support.chunks import assert_same_updates, chunk_sizes, stream_through
from tests.support.compiled import assert_nothing_loads_later
from tests.support.morlet_oracle import GRID, coloured_noise, occipital, pywavelets_power

pytestmark = pytest.mark.filterwarnings("error")
both_modes = pytest.mark.parametrize("mode", ["exact", "causal"])


def series(updates, name, field="time"):
    """One output's times, or samples, and its values as (updates, channels)."""
    having = [update for update in updates if name in update.names]
    assert having
    return np.array([getattr(update, field) for update in having]), np.array([update[name] for update in having])


def window_sums(power, times, rate, window):
    return np.array([power[..., end - window : end].sum() for end in np.rint(times * rate).astype(int)])


def sine(frequency, rate, seconds, onset=0):
    t = np.arange(seconds * rate) / rate - onset
    return 20 * np.sin(2 * np.pi * frequency * t) * (t >= 0)


def noise(samples, channels):
    return 20 * np.random.default_rng(0).normal(size=(samples, channels))


@pytest.mark.parametrize("rate", [160, 256, 1000])
@pytest.mark.parametrize("spectral_exponent", [0, 1])
def test_every_exact_window_is_within_1_percent_of_pywavelets(rate, spectral_exponent):
    x = coloured_noise(25 * rate, spectral_exponent)
    power = pywavelets_power(x, rate)
    updates = SlidingWavelet(rate, 1).process(x)
    for name, (low, high) in WAVELET_BANDS.items():
        band = power[(low <= GRID) & (high > GRID)]
        times, energy = series(updates, f"{name}_energy")
        expected = window_sums(band, times, rate, rate)
        np.testing.assert_allclose(energy[:, 0], expected, rtol=0.01)
        assert energy.mean() == pytest.approx(expected.mean(), rel=0.001)
        times, percent = series(updates, f"{name}_percent")
        share = window_sums(band, times, rate, rate) / window_sums(power, times, rate, rate)
        np.testing.assert_allclose(percent[:, 0], 100 * share, rtol=0.01)


@given(st.integers(30, 500), st.integers(1, 400), st.sampled_from([30, 100, 173.61, 305]))
def test_any_window_and_hop_equal_the_offline_transform(window, hop, rate):
    x, frequencies = coloured_noise(2500, 0), [6, 7, 8, 9, 10, 11]
    stream = SlidingWavelet(rate, 1, "exact", window / rate, hop / rate, {"mid": (6, 12)}, frequencies)
    times, energy = series(stream.process(x), "mid_energy")
    assert set(np.diff(np.rint(times * rate))) == {hop}
    expected = window_sums(scalogram(x, rate, frequencies), times, rate, window) * rate / window
    np.testing.assert_allclose(energy[:, 0], expected, rtol=0.01)


def test_mains_and_drift_stay_out_of_exact_energy():
    x = coloured_noise(20_000, 1)
    dirty = x + 10 * sine(50, 1000, 20) + 10 * sine(120, 1000, 20) + np.linspace(0, 20_000, len(x))
    got, expected = (SlidingWavelet(1000, 1).process(signal) for signal in (dirty, x))
    for name in WAVELET_BANDS:
        np.testing.assert_allclose(series(got, f"{name}_energy")[1], series(expected, f"{name}_energy")[1], rtol=0.01)


def test_exact_theta_does_not_wait_for_delta():
    updates = SlidingWavelet(256, 1).process(noise(256 * 12, 1))
    assert [u.sample for u in updates] == sorted(u.sample for u in updates)
    assert all(u.time * 256 % 26 == 0 and u.time >= 1 for u in updates)
    for name, least, most in [("theta_energy", 0.75, 0.92), ("delta_energy", 3, 3.5), ("theta_percent", 3, 3.5)]:
        (wait,) = set(series(updates, name, "sample")[0] / 256 - series(updates, name)[0])
        assert least < wait < most


def test_causal_gives_everything_at_once_and_now():
    stream = SlidingWavelet(256, 1, "causal", hop=0.05)
    updates = stream.process(noise(256 * 6, 1))
    assert {u.names for u in updates} == {tuple(output.name for output in stream.outputs)}
    assert set(np.diff([u.sample for u in updates])) == {13}
    assert all(u.time == u.sample / 256 for u in updates)


@pytest.mark.parametrize("rate", [160, 256, 1000])
@pytest.mark.parametrize("frequency", [5, 6, 7])
def test_causal_theta_reaches_half_of_a_step_within_250_ms(rate, frequency):
    stream = SlidingWavelet(rate, 1, "causal", hop=0.01)
    times, energy = series(stream.process(sine(frequency, rate, 8, onset=6)), "theta_energy")
    assert 6 < times[np.argmax(energy >= energy[times > 7].mean() / 2)] <= 6.25


@both_modes
@pytest.mark.parametrize(("band", "frequency"), [("delta", 1.9), ("theta", 5.5), ("alpha", 10), ("beta", 19.6)])
def test_the_stated_delay_is_when_half_of_a_step_shows(mode, band, frequency):
    stream = SlidingWavelet(200, 1, mode, hop=0.005)
    samples, energy = series(stream.process(sine(frequency, 200, 18, onset=9)), f"{band}_energy", "sample")
    (output,) = (output for output in stream.outputs if output.name == f"{band}_energy")
    measured = samples[np.argmax(energy >= energy[-200:].mean() / 2)] / 200 - 9
    assert output.delay == pytest.approx(measured, rel=0.07, abs=0.01)


@both_modes
def test_a_5_hz_sine_is_theta(mode):
    assert series(SlidingWavelet(256, 1, mode).process(sine(5, 256, 12)), "theta_percent")[1].mean() > 99


def test_causal_is_on_the_scale_of_exact():
    x = coloured_noise(256 * 600, 1)
    exact, causal = (SlidingWavelet(256, 1, mode, window=1, hop=1).process(x) for mode in ("exact", "causal"))
    for name in WAVELET_BANDS:
        assert series(causal, f"{name}_energy")[1].mean() == pytest.approx(
            series(exact, f"{name}_energy")[1].mean(), rel=0.03
        )


@pytest.mark.parametrize(("run", "share"), [(1, 19), (2, 71)])
@both_modes
def test_the_stream_finds_the_known_alpha_share(data, mode, run, share):
    updates = SlidingWavelet(160, 1, mode).process(occipital(data, run))
    means = {name: series(updates, f"{name}_energy")[1].mean() for name in WAVELET_BANDS}
    assert 100 * means["alpha"] / sum(means.values()) == pytest.approx(share, abs=3)


@pytest.mark.parametrize("hop", [0.05, 0.1])
def test_a_causal_alpha_rule_fires_with_eyes_closed_only(data, hop):
    def bouts(run):
        _, alpha = series(SlidingWavelet(160, 1, "causal", hop=hop).process(occipital(data, run)), "alpha_percent")
        held = np.lib.stride_tricks.sliding_window_view(alpha[:, 0] > 50, round(0.5 / hop) + 1).all(axis=1)
        return np.count_nonzero(held[1:] & ~held[:-1])

    assert bouts(1) == 0
    assert bouts(2) >= 20


@both_modes
def test_an_offset_changes_nothing(mode):
    x = noise(10_000, 2)
    got, expected = (SlidingWavelet(1000, 2, mode).process(signal) for signal in (x + 60000, x))
    np.testing.assert_allclose(np.vstack([u.values for u in got]), np.vstack([u.values for u in expected]), rtol=1e-8)


@both_modes
@pytest.mark.parametrize("value", [np.nan, np.inf, 1e15])
def test_a_bad_sample_touches_only_the_windows_that_reach_it(mode, value):
    clean = noise(256 * 24, 10)
    spoilt = clean.copy()
    spoilt[256 * 12, [3, 9]] = value
    got, expected = (SlidingWavelet(256, 10, mode, hop=0.02).process(x) for x in (spoilt, clean))
    longest = {"exact": (8.1, 2.9), "causal": (4.1, 1.1)}[mode]
    for name, seconds in [("alpha_percent", longest[0]), ("theta_energy", longest[1])]:
        (samples, values), (_, reference) = series(got, name, "sample"), series(expected, name)
        assert np.isfinite(reference).all()
        changed = values != reference
        assert np.flatnonzero(changed.any(axis=0)).tolist() == [3, 9]
        since = samples[changed[:, 3]] / 256 - 12
        assert 0 < since.min() < since.max() < seconds
        if not np.isfinite(value):
            assert np.isnan(values[changed]).all()
            assert set(np.diff(since)) == {5 / 256}
            assert since.max() > seconds - 0.2


@both_modes
def test_a_channel_that_goes_constant_has_no_energy_and_no_percentages(mode):
    x = noise(12_000, 2)
    x[2000:, 0] = 60000.1
    updates = SlidingWavelet(1000, 2, mode).process(x)
    for name in WAVELET_BANDS:
        assert series(updates, f"{name}_energy")[1][-1, 0] == 0
        assert np.isnan(series(updates, f"{name}_percent")[1][-1]).tolist() == [True, False]


@given(chunk_sizes, st.sampled_from(["exact", "causal"]), st.sampled_from([0.03, 0.1, 1.7]))
def test_chunking_changes_no_bit(sizes, mode, hop):
    x = noise(3000, 11)
    x[900, 2] = np.nan
    whole = SlidingWavelet(256, 11, mode, hop=hop).process(x)
    assert_same_updates(stream_through(SlidingWavelet(256, 11, mode, hop=hop), x, sizes), whole)


@both_modes
def test_a_channel_does_not_depend_on_its_neighbours(mode):
    x = noise(3000, 19)
    whole, part = SlidingWavelet(256, 19, mode).process(x), SlidingWavelet(256, 6, mode).process(x[:, 13:])
    np.testing.assert_array_equal(np.vstack([u.values[:, 13:] for u in whole]), np.vstack([u.values for u in part]))


def test_the_number_of_blas_threads_changes_no_bit():
    code = (
        "import numpy, processing; x = numpy.random.default_rng(0).normal(size=9000);"
        "print([update.values.tolist() for update in processing.SlidingWavelet(1000, 1).process(x)])"
    )
    one, two = (
        subprocess.check_output([sys.executable, "-c", code], env={**os.environ, "OPENBLAS_NUM_THREADS": threads})
        for threads in "12"
    )
    assert len(one) > 1000
    assert one == two


def test_own_bands_extend_the_grid_and_are_shares_of_all_of_it():
    bands = {"gamma": (35, 45), "wide": (6, 12), "inner": (8, 10)}
    grid = np.concatenate([GRID, np.arange(35, 45, 0.5)])
    x = coloured_noise(256 * 15, 0)
    power = pywavelets_power(x, 256, grid)
    updates = SlidingWavelet(256, 1, bands=bands).process(x)
    for name, (low, high) in bands.items():
        times, percent = series(updates, f"{name}_percent")
        band = window_sums(power[(grid >= low) & (grid < high)], times, 256, 256)
        np.testing.assert_allclose(percent[:, 0], 100 * band / window_sums(power, times, 256, 256), rtol=0.01)


def test_a_low_rate_is_noted():
    assert SlidingWavelet(160, 1).notes == ()
    assert "distorted" in SlidingWavelet(64, 1).notes[0]
    assert "up to 19.5 Hz only" in SlidingWavelet(40, 1, bands={"theta": (4, 8)}).notes[0]


@both_modes
def test_nothing_compiles_after_the_constructor(mode):
    assert_nothing_loads_later(f"SlidingWavelet(256, 9, {mode!r})")


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"mode": "fast"}, "exact or causal"),
        ({"rate": -1}, "rate must be"),
        ({"rate": 50}, "too slow for the wavelet band beta"),
        ({"channels": 0}, "channels must be"),
        ({"window": 0}, "less than one sample"),
        ({"hop": np.nan}, "less than one sample"),
        ({"bands": {"thin": (5.1, 5.2)}}, "thin .* holds none"),
        ({"frequencies": [5, 10, 20]}, "delta .* holds none"),
        ({"frequencies": [5, 200]}, "too slow"),
    ],
)
def test_bad_settings_are_refused(settings, message):
    with pytest.raises(ValueError, match=message):
        SlidingWavelet(**{"rate": 256, "channels": 2, **settings})
