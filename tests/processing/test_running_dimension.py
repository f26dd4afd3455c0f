from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given
from scipy import signal

from processing import RunningDimension, correlation_dimension
from tests.support.attractors import henon, sine
from tests.support.chunks import assert_same_updates, chunk_sizes, cut, stream_through
from tests.support.real_eeg import recording

RATE = 200
SIGNAL = np.column_stack([henon(2400), np.random.default_rng(0).normal(size=2400)])
BANDS = pytest.mark.parametrize("band", [None, (35, 45)])


@pytest.mark.parametrize(("window", "hop"), [(4, 1), (3, 0.7), (2, 3), (8, 2)])
def test_each_update_is_the_plain_function_of_its_window(window, hop):
    updates = RunningDimension(RATE, 2, window, hop).process(SIGNAL)
    assert [update.sample for update in updates] == list(range(window * RATE, 2401, round(hop * RATE)))
    for update in updates:
        assert update.time == update.sample / RATE
        for channel, x in enumerate(SIGNAL[update.sample - window * RATE : update.sample].T):
            plain = correlation_dimension(x, max_points=1024)
            assert list(update.values[:, channel]) == [plain.dimension, plain.quality, plain.above_limit]


def test_a_band_is_a_causal_butterworth_filter():
    x = SIGNAL[:, 1] + 20 * sine(2400, 40)
    filtered = signal.sosfilt(signal.butter(4, (35, 45), "bandpass", fs=RATE, output="sos"), x)
    feature = RunningDimension(RATE, 1, band=(35, 45))
    updates = feature.process(x)
    expected = [correlation_dimension(filtered[u.sample - 800 : u.sample]).dimension for u in updates]
    differences = np.abs(np.subtract([update["d2"][0] for update in updates], expected))
    assert np.median(differences) < 0.005
    assert differences.max() < 0.1  # what is left of the filter's start can move a stretch's end by one radius
    assert "band-pass" in feature.notes[0]
    assert feature.outputs[0].delay == pytest.approx(2.083, abs=0.005)


@BANDS
@given(chunk_sizes)
def test_chunking_changes_nothing(band, sizes):
    def feature():
        return RunningDimension(RATE, 2, window=1.5, hop=0.7, band=band)

    assert_same_updates(stream_through(feature(), SIGNAL[:1000], sizes), feature().process(SIGNAL[:1000]))


def test_jobs_give_the_same_however_late_in_whatever_order_and_on_any_thread():
    feature, jobs = RunningDimension(RATE, 2), []
    for chunk in cut(SIGNAL.copy(), [450, 7]):
        updates, due = feature.advance(chunk)
        assert not updates
        jobs += due
        chunk[:] = np.nan
    with ThreadPoolExecutor(2) as pool:
        results = list(pool.map(lambda job: job.run(), jobs[::-2]))
    expected = RunningDimension(RATE, 2).process(SIGNAL)[::-2]
    assert_same_updates([update for result in results for update in feature.finish(result)], expected)


@BANDS
@pytest.mark.parametrize("bad", [np.nan, np.inf])
def test_an_unknown_sample_spoils_only_its_own_channel_and_windows(band, bad):
    spoilt = SIGNAL.copy()
    spoilt[1100, 0] = bad
    clean = RunningDimension(RATE, 2, band=band).process(SIGNAL)
    for got, expected in zip(RunningDimension(RATE, 2, band=band).process(spoilt), clean, strict=True):
        assert np.isfinite(expected.values).all()
        if 1100 < got.sample <= 1100 + clean[0].sample:
            expected.values[:, 0] = np.nan
        np.testing.assert_array_equal(got.values, expected.values)


@BANDS
def test_a_flat_window_is_unknown(band):
    feature = RunningDimension(RATE, 1, band=band)
    x = SIGNAL[: feature.samples_until_job(), 0].copy()
    x[-800:] = 0.3
    (update,) = feature.process(x)
    assert np.isnan(update.values).all()


@BANDS
def test_an_offset_changes_nothing(band):
    plain, raised = (RunningDimension(RATE, 2, band=band).process(SIGNAL + offset) for offset in (0, 60_000))
    np.testing.assert_allclose([u.values for u in raised], [u.values for u in plain], atol=1e-4)


@pytest.mark.parametrize("name", ["eyes closed", "arithmetic 0_2", "photic 12", "rat"])
def test_real_eeg_gives_a_dimension_and_does_not_pass_for_an_attractor(data, name):
    x, rate = recording(data, name)
    x = x[: round(20 * rate), :8]
    updates = RunningDimension(rate, x.shape[1]).process(x)
    assert np.isfinite([update["d2"] for update in updates]).mean() > 0.95
    assert np.median([update["d2_quality"] for update in updates]) < 0.5


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"rate": 0}, "rate"),
        ({"rate": 1}, "holds 4 samples at 1 Hz"),
        ({"channels": 0}, "channels"),
        ({"hop": 0}, "hop"),
        ({"window": np.nan}, "window"),
        ({"band": (35, 100)}, "half the rate"),
        ({"band": 40}, "two frequencies"),
        ({"dimensions": ()}, "dimensions"),
    ],
)
def test_bad_settings_are_refused(settings, message):
    with pytest.raises(ValueError, match=message):
        RunningDimension(**{"rate": RATE, "channels": 2} | settings)
