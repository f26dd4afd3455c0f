import numpy as np
import pytest
from hypothesis import given

from processing import Update
from processing.abnormal import AbnormalEEG, alarm
from tests.support.abnormal_trials import (
    alarms,
    driving_latency,
    excerpt,
    gain_latency,
    latency,
    spike_wave_latency,
    stops,
)
from tests.support.chunks import assert_same_updates, chunk_sizes, stream_through
from tests.support.real_eeg import O1, RECORDINGS, recording
from tests.support.spike_waves import spike_waves

RATE = 250
BACKGROUNDS = pytest.mark.parametrize("name", ["arithmetic 1_1", "photic muse", "eyes open", "eyes closed"])


@pytest.fixture
def rng():
    return np.random.default_rng(7)


def noise(seconds, channels=2, rate=RATE):
    """10 µV RMS below 125 Hz, whatever the rate."""
    return 10 * np.sqrt(rate / 250) * np.random.default_rng(0).normal(size=(seconds * rate, channels))


def with_discharge(seconds, onset, rate=RATE, channels=2):
    x = noise(seconds, channels, rate)
    x[onset * rate :, 0] += 200 * spike_waves(seconds - onset, rate, np.random.default_rng(1), 3)
    return x


@BACKGROUNDS
@pytest.mark.parametrize("frequency", [2.5, 3, 3.5, 4])
def test_generalised_spike_waves_in_real_eeg_alarm_within_a_second(data, name, frequency, rng):
    assert max(spike_wave_latency(data, name, 300, None, rng, frequency) for _ in range(5)) <= 1


@BACKGROUNDS
def test_so_do_nearly_all_spike_waves_on_two_channels(data, name, rng):
    height = 600 if name.startswith("eyes") else 200  # that subject's EEG is five times as large
    assert sum(spike_wave_latency(data, name, height, 2, rng) <= 1 for _ in range(20)) >= 19


@BACKGROUNDS
def test_spike_waves_are_seen_during_photic_driving(data, name, rng):
    assert sum(spike_wave_latency(data, name, 400, None, rng, driven=1) <= 1 for _ in range(10)) >= 9


@pytest.mark.parametrize("place", np.arange(0, 1, 0.125))
@pytest.mark.parametrize(("width", "height"), [(0.008, 300), (0.012, -250), (0.018, 300)])
def test_a_shape_that_was_not_tuned_for_alarms_too(data, place, width, height, rng):
    """A Gaussian spike anywhere on a 3 Hz sine."""
    x, rate, onset = excerpt(data, "eyes closed", 2, rng)
    cycles = 3 * np.arange(len(x) - onset) / rate
    spikes = height * np.exp(-0.5 * (((cycles - place + 0.5) % 1 - 0.5) / 3 / width) ** 2)
    x[onset:] += (spikes + 150 * np.sin(2 * np.pi * cycles))[:, None]
    assert latency(x, rate, onset) <= 1


@BACKGROUNDS
def test_sudden_high_amplitude_alarms_within_a_second(data, name, rng):
    assert max(gain_latency(data, name, 12, rng) for _ in range(5)) <= 1


@pytest.mark.parametrize("rate", [100, 128, 200, 1000, 30_000])
def test_the_pattern_is_named_at_any_rate_through_offset_and_mains(rate):
    times = np.arange(10 * rate)[:, None] / rate
    hum = 60_000 + 1000 * np.sin(2 * np.pi * 50 * times + 1) + 1000 * np.sin(2 * np.pi * 60 * times) * (rate > 120)
    loud = noise(10, 2, rate) + 200 * np.sin(2 * np.pi * 7 * times) * (times >= 8)
    for x, expected in ((with_discharge(10, 8, rate), "spike-wave"), (loud, "high amplitude")):
        time, pattern = alarms(x + hum, rate)[0]
        assert 8 < time <= 9
        assert pattern == expected


def test_one_channel_among_many_is_enough():
    assert 0 < latency(with_discharge(8, 6, channels=1024), RATE, 6 * RATE) <= 1


def test_a_long_discharge_does_not_become_the_usual():
    times = [time for time, _ in alarms(with_discharge(70, 10), RATE)]
    assert np.diff([10, *times, 70]).max() < 1


@pytest.mark.parametrize("name", [name for name in RECORDINGS if name.startswith(("photic", "rat", "mouse", "blinks"))])
def test_real_photic_driving_theta_and_blinks_do_not_alarm(data, name):
    assert stops(*recording(data, name)) == []


@BACKGROUNDS
def test_5_hz_driving_with_harmonics_as_large_as_the_eeg_itself_does_not_alarm(data, name, rng):
    assert min(driving_latency(data, name, 1, rng) for _ in range(20)) == np.inf


@BACKGROUNDS
def test_5_hz_driving_twice_as_large_seldom_alarms(data, name, rng):
    assert sum(driving_latency(data, name, 2, rng) < np.inf for _ in range(20)) <= 2


@pytest.mark.parametrize("channels", [slice(None), slice(O1, O1 + 1)])
@pytest.mark.parametrize("start", range(0, 50, 10))
def test_closing_the_eyes_does_not_alarm(data, channels, start):
    (opened, rate), (closed, _) = recording(data, "eyes open"), recording(data, "eyes closed")
    opened, closed = opened[4000:8000, channels], closed[start * 160 :, channels][:1600]
    closed = closed + (opened[-1] - closed[0]) * np.exp(-np.arange(1600) / 40)[:, None]  # a cut would be a spike
    assert latency(np.concatenate([opened, closed]), rate, len(opened)) == np.inf


@pytest.mark.parametrize("interval", [0.4, 1, 3])
def test_large_blinks_on_frontal_channels_do_not_alarm_even_in_quick_succession(interval):
    x, times = noise(16, 8), np.arange(6 * RATE) / RATE
    x[10 * RATE :, :2] += 300 * np.sin(np.pi * np.minimum(times % interval / 0.3, 1))[:, None] ** 2
    assert alarms(x, RATE) == []


@pytest.mark.parametrize(
    ("spike_wave", "amplitude", "expected"),
    [
        ([0.9, 0.9, 0.9, 0.9], [0.9, 0.9, 0.9, 0.9], None),
        ([0, 1, np.nan, 0], [2, 2, 2, 2], "spike-wave"),
        ([0, 0, 0, 0], [9, 0, 0, 0], None),
        ([0, 0, 0, 0], [1, 1, 0, 0], "high amplitude"),
        ([0, 0, 0, np.nan], [1, 0, 0, np.nan], "high amplitude"),
        ([np.nan] * 4, [np.nan] * 4, None),
    ],
)
def test_the_alarm_decides_across_known_channels(spike_wave, amplitude, expected):
    assert alarm(Update(1, 1, ("spike_wave", "high_amplitude"), np.array([spike_wave, amplitude]))) == expected


@given(chunk_sizes)
def test_chunking_changes_nothing(sizes):
    x = with_discharge(9, 7)
    assert_same_updates(stream_through(AbnormalEEG(RATE, 2), x, sizes), AbnormalEEG(RATE, 2).process(x))


@pytest.mark.parametrize("rate", [100, 160, 256, 305, 1000])
def test_scores_are_known_after_five_seconds(rate):
    updates = AbnormalEEG(rate, 2).process(noise(7, 2, rate))
    assert updates[0].time == pytest.approx(0.1, abs=0.005)
    assert np.isnan([u.values for u in updates if u.time < 3]).all()
    assert np.isfinite([u.values for u in updates if u.time > 5.3]).all()


@pytest.mark.parametrize("bad", [np.nan, np.inf])
def test_an_unknown_sample_blinds_its_channel_for_a_second_and_is_then_forgotten(bad):
    spoilt = noise(50)
    spoilt[10 * RATE, 0] = bad
    for got, clean in zip(*(AbnormalEEG(RATE, 2).process(x) for x in (spoilt, noise(50))), strict=True):
        np.testing.assert_array_equal(got.values[:, 1], clean.values[:, 1])
        if 10 < got.time < 11:
            assert np.isnan(got.values[:, 0]).all()
        elif 11.05 < got.time < 43:  # the usual size is then a median of one second fewer
            np.testing.assert_allclose(got["high_amplitude"], clean["high_amplitude"], rtol=0.1)
            assert got["spike_wave"][0] < 1
        elif got.time > 43:
            np.testing.assert_array_equal(got.values, clean.values)


@pytest.mark.parametrize("level", [np.nan, 187_500.0])
def test_a_dead_channel_is_unknown_and_its_return_is_no_alarm(level):
    x = noise(70, 1)
    x[10 * RATE : 50 * RATE] = level
    updates = AbnormalEEG(RATE, 1).process(x)
    assert np.isnan([u.values for u in updates if 11.1 < u.time < 50]).all()
    assert np.isfinite(updates[-1].values).all()
    assert not any(map(alarm, updates))


@pytest.mark.parametrize(("scale", "offset"), [(1, 60_000), (1e-6, 0), (-1e4, 0)])
def test_offset_unit_and_polarity_change_nothing(scale, offset):
    x = with_discharge(12, 9)
    plain, changed = (AbnormalEEG(RATE, 2).process(each) for each in (x, x * scale + offset))
    np.testing.assert_allclose([u.values for u in changed], [u.values for u in plain], atol=1e-6)


@pytest.mark.parametrize(("rate", "channels", "message"), [(1, 4, "100 Hz"), (np.nan, 4, "rate"), (250, 0, "channels")])
def test_bad_settings_are_refused(rate, channels, message):
    with pytest.raises(ValueError, match=message):
        AbnormalEEG(rate, channels)
