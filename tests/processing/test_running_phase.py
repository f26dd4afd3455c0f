import numpy as np
import pytest
from hypothesis import given
from scipy import signal

from processing import RunningPhase
from processing.echt import design_echt
from tests.support.chunks import assert_same_updates, chunk_sizes, stream_through
from tests.support.phase_scoring import CASES, Trial, mean_and_sd, textbook_echt

RATE = 500


def rhythm(seconds, channels=2, seed=0):
    noise = np.random.default_rng(seed).normal(size=(round(seconds * RATE), channels))
    return 10 * signal.sosfilt(signal.butter(2, (9, 11), "bandpass", fs=RATE, output="sos"), noise, axis=0) + noise


def degrees_off(updates, frequency, ahead=0.0):
    """The errors on cos(2π·frequency·t + 1)."""
    errors = [
        u["phase"][0] + 2 * np.pi * (u["phase_frequency"][0] * ahead - frequency * (u.time + ahead)) - 1
        for u in updates
    ]
    return np.abs(np.angle(np.exp(1j * np.array(errors)), deg=True))


@pytest.fixture(scope="module", params=CASES)
def trial(request, data):
    return Trial(data, request.param)


def test_calibration_beats_the_published_echt_by_15_percent_on_real_rhythms(trial):
    errors = trial.errors(trial.fitted)
    mean, sd = mean_and_sd(errors)
    assert sd <= 0.85 * mean_and_sd(trial.errors(trial.textbook()))[1]
    assert abs(mean) < 5
    assert mean_and_sd(errors[trial.stronger_half(trial.fitted)])[1] < 20


@pytest.mark.parametrize("ahead", [0, 0.01, 0.03, 0.06])
def test_extrapolation_is_unbiased_on_real_rhythms_before_and_after_calibration(trial, ahead):
    for estimate in (trial.uncalibrated, trial.fitted):
        assert abs(mean_and_sd(trial.errors(estimate, ahead))[0]) < 5


def test_the_weights_are_the_published_transform():
    x, ends = rhythm(10)[:, 0], np.arange(250, 5000, 50)
    real, imaginary = design_echt(250, 40, RATE, (8, 13)).weights
    ours = np.array([x[end - 250 : end] @ (real + 1j * imaginary) for end in ends])
    expected = textbook_echt(x, RATE, (8, 13), ends)
    assert np.linalg.norm(ours - expected) < 0.05 * np.linalg.norm(expected)


@pytest.mark.parametrize("rate", [100, 160, 256, 305, 1000, 2048, 30_000])
@pytest.mark.parametrize("frequency", [8.7, 10, 12.3])
def test_a_cosine_gives_its_phase_at_the_updates_time_through_offset_drift_and_mains(rate, frequency):
    times = np.arange(8 * rate) / rate
    x = 20 * np.cos(2 * np.pi * frequency * times + 1) + 60_000 + 300 * times
    x += 200 * np.sin(2 * np.pi * 50.05 * times) + 200 * np.sin(2 * np.pi * 59.95 * times)
    feature = RunningPhase(rate, 1, calibrate=6)
    updates = feature.process(x)
    assert feature.calibrated.all()
    assert np.ptp(np.diff([u.sample for u in updates])) == 0
    assert degrees_off(updates, frequency).max() < 3
    assert degrees_off(updates, frequency, ahead=0.06).max() < 3
    assert max(abs(u["phase"][0]) for u in updates) <= np.pi
    assert np.median([u["phase_amplitude"] for u in updates]) == pytest.approx(20, rel=0.05)


@pytest.mark.parametrize(("band", "frequency"), [((1, 4), 2), ((4, 8), 7), ((9, 11), 10.5), ((35, 45), 41)])
def test_other_bands_work_too(band, frequency):
    x = np.cos(2 * np.pi * frequency * np.arange(25_000) / 1000 + 1)
    assert degrees_off(RunningPhase(1000, 1, band).process(x), frequency, ahead=0.01).max() < 5


def test_mains_and_drift_that_begin_after_calibration_do_no_harm():
    x, times = rhythm(12, 1), np.arange(12 * RATE)[:, None] / RATE
    disturbed = x + (times > 8) * (100 * np.sin(2 * np.pi * 50 * times) + 500 * times)
    clean, got = (RunningPhase(RATE, 1, calibrate=8).process(each)[-100:] for each in (x, disturbed))
    np.testing.assert_allclose([u.values for u in got], [u.values for u in clean], atol=1e-6)


@pytest.mark.parametrize("hop", [0.02, 0.014])
@given(chunk_sizes)
def test_chunking_changes_nothing(hop, sizes):
    def feature():
        return RunningPhase(RATE, 2, calibrate=5.003, hop=hop)

    assert_same_updates(stream_through(feature(), rhythm(6), sizes), feature().process(rhythm(6)))


def test_the_predictor_takes_effect_on_finish_and_its_job_ignores_later_samples():
    x = rhythm(10)
    feature = RunningPhase(RATE, 2, calibrate=6)
    assert feature.samples_until_job() == 3000
    before, (job,) = feature.advance(x[:4000])
    assert (job.sample, feature.samples_until_job(), feature.calibrated.any()) == (3000, None, False)
    assert_same_updates(before, RunningPhase(RATE, 2, calibrate=0).process(x[:4000]))
    assert feature.finish(job.run()) == []
    assert feature.calibrated.all()
    after, jobs = feature.advance(x[4000:])
    assert not jobs
    assert_same_updates(after, RunningPhase(RATE, 2, calibrate=6).process(x)[len(before) :])


def test_a_long_calibration_fits_its_last_two_minutes():
    x = rhythm(133, 1)
    x[11 * RATE] = np.nan  # as the very start of a stream is
    whole = RunningPhase(RATE, 1, calibrate=131).process(x)[-50:]
    end = RunningPhase(RATE, 1, calibrate=120).process(x[11 * RATE :])[-50:]
    np.testing.assert_allclose([u.values for u in whole], [u.values for u in end], atol=1e-9)


def test_a_channel_with_too_little_clean_signal_stays_on_echt():
    x = rhythm(12, 4)
    x[:4000:400, 1] = np.nan
    x[:4500, 2] = 7.0
    x[2000, 3] = np.inf
    feature = RunningPhase(RATE, 4, calibrate=10)
    last, plain = feature.process(x)[-1], RunningPhase(RATE, 4, calibrate=0).process(x)[-1]
    assert list(feature.calibrated) == [True, False, False, True]
    assert np.isfinite(last.values).all()
    assert list(last["phase"] == plain["phase"]) == [False, True, True, False]


def test_an_artefact_during_calibration_is_left_out():
    x = rhythm(30, 1)
    knocked = x.copy()
    knocked[5000:5100] += 3000 * np.random.default_rng(1).normal(size=(100, 1))
    clean, got = ([u["phase"][0] for u in RunningPhase(RATE, 1).process(each)[-400:]] for each in (x, knocked))
    assert mean_and_sd(np.subtract(got, clean))[1] < 5


@pytest.mark.parametrize(("calibrate", "memory"), [(0, 1.0), (5, 0.75)])
@pytest.mark.parametrize("bad", [np.nan, -np.inf])
def test_an_unknown_sample_spoils_only_its_own_channel_and_windows(calibrate, memory, bad):
    x, spoilt = rhythm(9), rhythm(9)
    spoilt[3004, 0] = bad
    clean, got = (RunningPhase(RATE, 2, calibrate=calibrate).process(each) for each in (x, spoilt))
    for update in clean:
        assert np.isfinite(update.values).all()
        if 3004 < update.sample <= 3004 + memory * RATE + 5:
            update.values[:, 0] = np.nan
    assert_same_updates(got, clean)


@pytest.mark.parametrize("calibrate", [0, 5])
def test_a_flat_channel_has_no_phase(calibrate):
    x = rhythm(8)
    x[3000:, 0] = 60_000.1
    last = RunningPhase(RATE, 2, calibrate=calibrate).process(x)[-1]
    assert np.isnan(last.values).tolist() == [[True, False]] * 3


@pytest.mark.parametrize(("scale", "offset"), [(1, 60_000), (1e-6, 0)])
def test_offset_and_unit_change_nothing(scale, offset):
    plain, changed = (RunningPhase(RATE, 2, calibrate=6).process(x) for x in (rhythm(8), rhythm(8) * scale + offset))
    np.testing.assert_allclose([u.values / [[1], [scale], [1]] for u in changed], [u.values for u in plain], atol=1e-6)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"rate": -1}, "rate"),
        ({"rate": 30}, "a third of the rate"),
        ({"channels": 1.5}, "channels"),
        ({"hop": 0.0001}, "hop"),
        ({"band": (13, 8)}, "low < high"),
        ({"band": (10, 10.1)}, "Hz wide"),
        ({"band": (1, 40)}, "ten times"),
        ({"calibrate": -1}, "calibrate"),
        ({"calibrate": 2}, "at least 4.2 s"),
    ],
)
def test_bad_settings_are_refused(settings, message):
    with pytest.raises(ValueError, match=message):
        RunningPhase(**{"rate": RATE, "channels": 2} | settings)


@pytest.mark.parametrize("rate", [160, 500, 2048])
def test_the_shortest_calibration_allowed_is_enough(rate):
    with pytest.raises(ValueError, match="at least") as refusal:
        RunningPhase(rate, 1, calibrate=1)
    feature = RunningPhase(rate, 1, calibrate=float(str(refusal.value).split("at least ")[1].split()[0]))
    feature.process(np.random.default_rng(0).normal(size=5 * rate))
    assert feature.calibrated.all()
