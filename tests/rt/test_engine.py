import math

import numpy as np
import pytest
from hypothesis import given, settings

from drivers import InputError
from drivers.files.opening import open_recording
from processing import SlidingWavelet
from processing.offline_phase import circular_mean, circular_sd
from tests.support.chunks import assert_same_updates, chunk_sizes, cut
from tests.support.offline import LOOSE, drive
from tests.support.sender import alpha

ALPHA_RULE = {
    "feature": "alpha_percent",
    "channel": "O1",
    "above": 50,
    "dwell": 0.5,
    "refractory": 10,
    "flash": {"frequency": 5, "duration": 2},
}
EVERYTHING = {
    "seed": 1,
    "input": {"reference": "average", "dc": 0.3, "notch": 50, "decimate": 2},
    "features": {"dfa": {"window": 3}, "wavelet": {}, "d2": {"window": 1.5}, "phase": {"calibrate": 6}},
    "rules": [
        {**ALPHA_RULE, "channel": "A", "above": 10, "refractory": 3, "sham": 0.5, "flash": {"duration": 0.01}},
        {"lock": {"channel": "A"}, "feature": "d2", "channel": "A", "above": 0, "flash": {"duration": 0.01}},
        {"marker": "go", "flash": {"duration": 0.01}},
    ],
    "blocks": [{"kind": "baseline", "duration": 1.03}, {"kind": "closed-loop", "duration": 12}],
    "safety": LOOSE,
}


def eeg(data, name, channels):
    recording = open_recording(data / "alpha_theta/eegmmidb" / name)
    columns = [[channel.name for channel in recording.channels].index(wanted) for wanted in channels]
    return recording.read(0, recording.samples)[:, columns]


def series(run, name):
    return np.array([(update.time, *update[name]) for update in run.updates if name in update.names])


def everything(sizes):
    signal = alpha(14, 500, 3) * [1, 0.2, -0.5]
    signal[3600:3620, 2] = np.nan
    markers = [(0, {"kind": "marker", "text": "go", "time": time}) for time in (2.5, 9.0011)]
    return drive(EVERYTHING, signal, 500, sizes=sizes, actions=markers)


@pytest.fixture(scope="module")
def in_one_chunk():
    return everything([10**6])


@settings(max_examples=15)
@given(sizes=chunk_sizes)
def test_chunk_size_changes_no_feature_event_or_flash(in_one_chunk, sizes):
    run = everything(sizes)
    assert {event["source"] for event in run.of("trigger")} == {"rule 1", "rule 2", "rule 3"}
    assert run.events == in_one_chunk.events
    assert_same_updates(run.updates, in_one_chunk.updates)


def test_the_alpha_rule_fires_with_eyes_closed_and_not_with_eyes_open(data):
    protocol = {"features": {"wavelet": {"hop": 0.05}}, "rules": [ALPHA_RULE]}
    closed, opened = (drive(protocol, eeg(data, name, ["O1"]), 160, ["O1"]) for name in ("S003R02.edf", "S003R01.edf"))
    assert len(closed.of("flash")) >= 4
    assert opened.of("flash") == closed.of("refused") == []


def test_an_offset_and_a_change_of_unit_change_no_feature():
    signal, protocol = alpha(12, 250), {"features": {"dfa": {}, "wavelet": {}, "d2": {}}}
    plain, volts = drive(protocol, signal, 250), drive(protocol, (signal + 60000) * 1e-6, 250, unit="volts")
    for name in ("dfa_theta", "alpha_energy", "theta_percent", "d2"):
        assert np.isfinite(series(plain, name)).all()
        np.testing.assert_allclose(series(volts, name), series(plain, name), rtol=1e-3)


def test_an_implausible_size_is_warned_of_until_the_unit_is_overridden():
    volts = alpha(3, 250) * 1e-6
    assert "set unit in [input]" in drive({"features": {}}, volts, 250).of("warning")[0]["text"]
    assert drive({"features": {}, "input": {"unit": "V"}}, volts, 250).of("warning") == []


@pytest.mark.parametrize("trouble", [np.nan, 0, 32767], ids=["gap", "flat", "railed"])
def test_a_window_with_trouble_is_unknown_and_later_ones_are_untouched(trouble):
    clean = np.round(alpha(20, 250)).astype(float if np.isnan(trouble) else np.int16)
    spoilt = clean.copy()
    spoilt[2000:2100, 0] = trouble
    protocol = {"features": {"dfa": {"window": 2}, "wavelet": {"mode": "causal"}, "d2": {"window": 2}}}
    before, after = drive(protocol, clean, 250), drive(protocol, spoilt, 250)
    for name in ("dfa_theta", "alpha_percent", "d2"):
        expected, got = series(before, name), series(after, name)
        touched, over = (got[:, 0] >= 8.2) & (got[:, 0] <= 10), got[:, 0] > 13
        assert np.isnan(got[touched, 1]).all()
        np.testing.assert_array_equal(got[:, 2], expected[:, 2])
        np.testing.assert_allclose(got[over], expected[over], rtol=1e-9, equal_nan=False)


@pytest.mark.parametrize(
    ("settings", "names", "weights"),
    [
        ({"channels": ["o1", "P8"]}, ["EEG O1-REF", "T6"], [[1, 0, 0, 0, 0], [0, 1, 0, 0, 0]]),
        ({"channels": [2], "reference": "linked ears"}, ["T6"], [[0, 1, -0.5, -0.5, 0]]),
        ({"channels": "T6", "reference": "average"}, ["T6"], [[-0.25, 0.75, -0.25, -0.25, 0]]),
        ({"channels": "T6", "reference": "A2"}, ["T6"], [[0, 1, 0, -1, 0]]),
        ({"bipolar": [["T6", "A1"]]}, ["T6-A1"], [[0, 1, -1, 0, 0]]),
    ],
)
def test_montages(settings, names, weights):
    signal = alpha(1, 100, 5)
    run = drive({"features": {}, "input": settings}, signal, names=["EEG O1-REF", "T6", "A1", "A2", "ECG"])
    assert run.engine.conditioner.names == names
    np.testing.assert_allclose(run.traces, signal @ np.transpose(weights), atol=1e-12)


def test_a_fast_stream_is_decimated_and_gives_the_same_shares():
    run = drive({"features": {"wavelet": {"mode": "causal"}}}, alpha(5, 30_000, 1), 30_000, sizes=[3000])
    assert run.engine.conditioner.rate == 1000
    assert series(run, "alpha_percent")[-1] == pytest.approx([5.0, 95], abs=5)


def test_a_window_too_large_for_memory_is_refused_at_once():
    with pytest.raises(InputError, match=r"\[features.d2\]: its window holds more than"):
        drive({"input": {"decimate": 1}, "features": {"d2": {"window": 600}}}, np.zeros((1, 8)), 100_000)


@pytest.mark.parametrize(("degrees", "latency"), [(0, 0), (180, 0), (90, 0.02)])
def test_locked_flashes_fall_on_their_phase_of_real_alpha(data, degrees, latency):
    from scipy import signal

    trace = eeg(data, "S003R02.edf", ["O1"])
    rule = {"lock": {"degrees": degrees}, "feature": "phase_amplitude", "above_percentile": 50}
    protocol = {
        "input": {"latency": latency, "band": [1, 30]},
        "features": {"phase": {"hop": 0.0125}},
        "rules": [{**rule, "flash": {"duration": 0.01}}],
        "safety": {"min_pause": 0},
    }
    times = np.array([event["time"] for event in drive(protocol, trace, 160).of("flash")])
    times = times[(times > 20) & (times < 59)] + latency
    analytic = signal.hilbert(signal.filtfilt(signal.firwin(81, (8, 13), pass_zero=False, fs=160), 1, trace[:, 0]))
    errors = np.angle(np.interp(times * 160, np.arange(len(trace)), analytic)) - math.radians(degrees)
    assert len(times) > 120
    assert abs(math.degrees(circular_mean(errors))) < 8
    assert math.degrees(circular_sd(errors)) < 35


def spike_waves_from(seconds, signal, rate):
    within = np.maximum(np.arange(len(signal)) / rate - seconds, 0)[:, None] % (1 / 3)
    shape = np.exp(-(((within - 0.05) / 0.015) ** 2)) + 0.7 * np.exp(-(((within - 0.2) / 0.06) ** 2))
    return signal - 400 * shape * (np.arange(len(signal)) < (seconds + 4) * rate)[:, None]


@pytest.mark.parametrize(("onset", "latched"), [(21, True), (17, False)], ids=["during light", "before it"])
def test_spike_waves_on_a_channel_that_no_rule_reads_stop_the_light_or_withhold_it(data, onset, latched):
    signal = eeg(data, "S003R02.edf", ["O1", "Fz"])[: 40 * 160]
    signal[:, 1:] = spike_waves_from(onset, signal[:, 1:], 160)
    light = {"kind": "light", "duration": 20, "every": 14, "flash": {"frequency": 5, "duration": 5}}
    protocol = {"input": {"channels": "O1"}, "features": {}, "blocks": [{"kind": "rest", "duration": 20}, light]}
    run = drive(protocol, signal, 160, ["O1", "Fz"])
    if latched:
        [stop] = run.of("disarm")
        assert stop["cause"] == "abnormal"
        assert onset < stop["time"] <= onset + 1
        assert (run.times("flash"), [event["code"] for event in run.of("refused")]) == ([20], ["disarmed"])
    else:
        assert (run.times("flash"), [event["code"] for event in run.of("refused")]) == ([34], ["abnormal"])


def test_rules_on_a_few_of_many_channels_decide_on_exactly_the_values_that_are_recorded():
    parts = [{"feature": name, "channel": "E17", "above": -9} for name in ("alpha_percent", "dfa_theta")]
    protocol = {
        "features": {"dfa": {"window": 2}},
        "rules": [{"all": parts, "flash": {"duration": 0.01}}],
        "safety": LOOSE,
    }
    run = drive(protocol, alpha(6, 250, 20), 250, [f"E{number}" for number in range(20)])
    recorded = {(u.sample, name): u[name][17] for u in run.updates for name in u.names}
    assert len(recorded) == sum(len(update.names) for update in run.updates)
    assert run.of("trigger")
    for trigger in run.of("trigger"):
        expected = [recorded[trigger["sample"], part["feature"]] for part in parts]
        assert [condition["value"] for condition in trigger["conditions"]] == expected


LIGHT_AT_15 = [{"kind": "rest", "duration": 15}, {"kind": "light", "duration": 5, "flash": {"frequency": 5}}]


@pytest.mark.parametrize("settings", [{"reject": 100}, {"rail": 187.5}])
def test_blanking_and_clipping_do_not_hide_spike_waves_from_the_stop(settings):
    signal = spike_waves_from(16, np.random.default_rng(0).normal(0, 12, (20 * 250, 4)), 250)
    clipped = signal.clip(-settings.get("rail", np.inf), None)
    [stop] = drive({"features": {}, "input": settings, "blocks": LIGHT_AT_15}, clipped, 250).of("disarm")
    assert (stop["cause"], 16 < stop["time"] <= 17) == ("abnormal", True)


@pytest.mark.parametrize("nothing", [0, np.nan])
def test_there_is_no_light_without_an_eeg_to_watch(nothing):
    def run(lost_from, lost_until=20):
        signal = alpha(20, 250)
        signal[round(lost_from * 250) : round(lost_until * 250)] = nothing
        return drive({"features": {}, "blocks": LIGHT_AT_15}, signal, 250)

    assert [event["code"] for event in run(10).of("refused")] == ["unwatched"]
    assert [event["cause"] for event in run(15.5).of("disarm")] == ["unwatched"]
    assert run(16, 16.2).of("disarm") == []


def test_a_rule_waits_until_the_abnormal_eeg_stop_can_see():
    run = drive({"features": {}, "rules": [{**ALPHA_RULE, "channel": "A", "dwell": 0}]}, alpha(8, 250), 250)
    assert 4.9 <= run.times("trigger")[0] == run.times("flash")[0] < 6.5


@pytest.mark.parametrize("mode", ["causal", "exact"])
def test_working_ahead_changes_no_result(mode):
    signal = alpha(10, 500)
    signal[1234, 0] = np.nan
    eager, updates = SlidingWavelet(500, 2, mode), []
    for chunk in cut(signal, [1, 7, 41]):
        updates += eager.process(chunk)
        eager._work_ahead()
    assert_same_updates(updates, SlidingWavelet(500, 2, mode).process(signal))
