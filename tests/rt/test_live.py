"""The running loop, against real LSL senders."""

import json
import subprocess
import sys
import threading
from collections import defaultdict
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import pytest
import pyxdf

import rt
from drivers import DeviceError, Flash, InputError, Report, Stimulator
from drivers.lsl.library import lsl
from drivers.stream_header import StreamHeader
from processing import Feature, Output
from rt.feature_table import FeatureTable
from rt.live.broadcast import Cursor
from rt.session import Session
from tests.support.live import MANUAL, MONITOR, ON_MARKER, PATIENT, watched
from tests.support.offline import Level
from tests.support.sender import Sender, alpha, find_all, listen, marker_outlet, open_inlet, outlet, unique
from tests.support.waiting import wait_for

PULSE = {"duration": 0.02}
OFTEN = {"features": {}, "safety": PATIENT}
OFTEN["rules"] = [{"feature": "level", "channel": "O1", "above": -1000, "refractory": 0.4, "flash": PULSE}]


@pytest.fixture
def sender():
    with Sender() as running:
        yield running


@pytest.fixture
def out(tmp_path):
    return tmp_path / "session.xdf"


class Lamp(Stimulator):
    """A user's own stimulator."""

    def __init__(self):
        self.calls, self.reports = [], []

    def start(self, number, flash, at):
        self.calls.append(flash)

    def stop(self):
        self.calls.append("stop")

    def poll(self):
        return [self.reports.pop()] if self.reports else []


def test_a_users_own_feature_and_stimulator_close_the_loop_and_verify(sender, out):
    lamp = Lamp()
    with rt.Experiment(OFTEN, stream=sender.name, stimulator=lamp, features=[Level], out=out) as experiment:
        wait_for(lambda: experiment.summary.events["refused"], "a refusal while disarmed")
        with pytest.raises(InputError, match="screened"):
            experiment.arm()
        assert lamp.calls == []
        experiment.arm(screened=True)
        wait_for(lambda: len(lamp.calls) >= 2, "two flashes")
    assert lamp.calls[0] == Flash(0, 1, 0.02, 0.2)
    assert lamp.calls[-1] == "stop"
    [arm] = Session(out).of_kind("arm")
    assert (arm["screened"], arm["safety"]["min_pause"]) == (True, 0.2)
    assert rt.verify(out, features=[Level]).passed
    with pytest.raises(InputError, match="feature of your own"):
        rt.verify(out)


def test_markers_and_auxiliary_streams_are_recorded_on_the_signals_clock(sender, out):
    names = unique(), unique()
    texts, codes = marker_outlet(names[0]), marker_outlet(names[1], "int32", 2)
    with (
        Sender(rate=25, labels=["x", "y"], format="int16") as breath,
        watched(MONITOR, sender.name, out, markers=names, auxiliary=breath.name) as watch,
    ):
        watch.more_signal(0.2)
        early, late = lsl().local_clock() + 0.5, lsl().local_clock() - 0.1
        texts.push_sample([b"caf\xe9"], late)
        texts.push_sample(["</info> ]]> ahead"], early)
        codes.push_sample([7, 8], late)
        watch.event("marker", 3)
        assert watch.experiment.broadcast.read(Cursor()).auxiliary[breath.name].shape[1] == 3
    streams = {s["info"]["name"][0]: s for s in pyxdf.load_xdf(out, dejitter_timestamps=False)[0]}
    assert set(streams) == {sender.name, breath.name, *names, "lumiloop.features", "lumiloop.events"}
    assert streams[breath.name]["time_series"].dtype == np.int16
    assert len(streams[breath.name]["time_series"]) > 5
    origin = streams[sender.name]["time_stamps"][0]
    markers = {event["text"]: event for event in Session(out).of_kind("marker")}
    expected = {"caf\\xe9": late - origin, "7, 8": late - origin, "</info> ]]> ahead": early - origin}
    assert {text: event["time"] for text, event in markers.items()} == pytest.approx(expected, abs=0.01)
    assert all(event["sample"] >= event["time"] * 250 - 1e-3 for event in markers.values())


def test_the_outlets_carry_what_the_session_records(sender, out):
    with watched({**OFTEN, "name": "x"}, sender.name, out, features=[Level], stimulator="lsl") as watch:
        inlets = [listen(name, signal=sender.name) for name in ("lumiloop.features", "lumiloop.events")]
        light = listen("lumiloop.light", signal=sender.name)
        labels = inlets[0].info().get_channel_labels()
        watch.arm()
        flash = watch.event("flash")
        row = inlets[0].pull_sample(30)[0]
        wait_for(lambda: json.loads(inlets[1].pull_sample(30)[0][0]) == flash, "the flash on the events outlet")
        command = light.pull_sample(30)
    assert labels == ["sample", "time(level)", "level:O1", "level:O2"]
    assert json.loads(command[0][0])["width"] == 0.02
    features = Session(out).features
    assert row in features.read(0, features.samples).tolist()


def test_operator_actions_are_recorded_when_they_happened_and_verify(sender, out):
    with watched(OFTEN, sender.name, out, features=[Level]) as watch:
        experiment = watch.experiment
        watch.arm()
        watch.event("flash")
        experiment.set_threshold("rule 1", 1000)
        with pytest.raises(InputError, match="Did you mean 'rule 1'"):
            experiment.set_threshold("rule1", 0)
        watch.event("threshold")
        watch.more_signal(0.5)
        experiment.flash(Flash(20, 5, 0.01, 0.1))
        experiment.flash()
        typed = lsl().local_clock() - 0.3
        experiment.annotate("=1+1 <script>\0", at=typed)
        experiment.annotate("artefact", span="start")
        experiment.stop()
        experiment.flash()
        watch.event("refused", source="operator", code="disarmed")
    session = Session(out)
    by_operator = [e.get("code", e["kind"]) for e in session.of_kind("flash", "refused") if e["source"] == "operator"]
    assert by_operator == ["forbidden", "flash", "disarmed"]
    note, span = session.of_kind("note")
    assert (note["text"], span["span"]) == ("=1+1 <script>\0", "start")
    assert note["time"] == pytest.approx(typed - session.signal.stamps(0, 1)[0], abs=0.01)
    assert rt.verify(out, features=[Level]).passed
    with pytest.raises(InputError, match="run is over"):
        experiment.annotate("too late")


def test_timed_blocks_wait_for_the_arm_and_end_the_run(sender, out):
    blocks = [{"kind": "rest", "duration": 0.3}, {"kind": "light", "duration": 0.5, "flash": {"frequency": 10}}]
    with watched({"features": {}, "blocks": blocks, "safety": PATIENT}, sender.name, out) as watch:
        watch.more_signal(0.5)
        assert not watch.status.begun
        watch.arm()
        assert watch.experiment.wait(60)
    session = Session(out)
    assert session.of_kind("flash")[0]["sample"] - session.of_kind("arm")[0]["sample"] == 75
    assert watch.experiment.summary.ended == "the protocol finished"
    assert rt.verify(out).passed


def test_each_recording_of_a_run_verifies_by_itself_and_the_dose_carries_over(sender, out):
    with watched(OFTEN, sender.name, out, features=[Level]) as watch:
        watch.arm()
        watch.event("flash")
        watch.experiment.set_recording(False)
        watch.event("end")
        watch.experiment.arm_now(screened=False)
        watch.event("refused", action="arm", code="recorder")
        before = len(watch.events("flash"))
        watch.experiment.set_recording(True)
        watch.event("start", 2)
        watch.arm()
        watch.event("flash", before + 1)
    first, second = watch.experiment.summary.paths
    assert second.name == "session-2.xdf"
    assert Session(second).events[0]["ledger"]["dose"] == pytest.approx(before * 0.02 * 0.2)
    assert [rt.verify(path, features=[Level]).passed for path in (first, second)] == [True, True]


def test_a_stimulators_fault_or_bug_latches_the_light_off_and_recording_goes_on(sender, out):
    lamp = Lamp()
    with watched(OFTEN, sender.name, out, features=[Level], stimulator=lamp) as watch:
        watch.arm(screened=True)
        lamp.reports.append(Report("fault", lsl().local_clock(), reason="unplugged"))
        assert watch.event("disarm", cause="device")["reason"] == "unplugged"
        lamp.start = lambda *_: 1 / 0
        watch.arm(screened=True)
        assert "ZeroDivisionError" in watch.event("disarm", 2, cause="device")["reason"]
        watch.more_signal(0.5)
        assert not watch.status.armed
    assert rt.verify(out, features=[Level]).passed


def test_a_feature_that_crashes_stops_the_light_but_not_the_raw_recording(sender, out):
    crash = threading.Event()

    class Fragile(Feature):
        outputs = (Output("fragile"),)

        def __init__(self, rate, channels):
            pass

        def process(self, chunk):
            return [1 / 0] if crash.is_set() else []

    with (
        pytest.raises(DeviceError, match="ZeroDivisionError"),
        watched(MANUAL, sender.name, out, features=[Fragile]) as watch,
    ):
        watch.arm()
        crash.set()
        failed = watch.event("disarm", cause="failure")
        watch.more_signal(0.5)
    assert Session(out).signal.samples >= failed["sample"] + 100
    assert rt.verify(out).passed


def test_blind_mode_shows_and_publishes_nothing_that_tells_sham_from_real(sender, out):
    blocks = [{"kind": "closed-loop", "name": name, "duration": 1, "sham": sham} for name, sham in (("s", 1), ("r", 0))]
    protocol = {**OFTEN, "blind": True, "blocks": [{"shuffle": True, "blocks": blocks}]}
    with pytest.raises(InputError, match="blind"):
        rt.Experiment(protocol, stream=sender.name, stimulator="lsl", out=out)
    with watched(protocol, sender.name, out, features=[Level]) as watch:
        inlet, statuses, published = listen("lumiloop.events", signal=sender.name), [], []
        watch.arm()
        while not watch.experiment.wait(0.05):
            statuses.append(watch.status)
        while not published or published[-1]["kind"] != "end":
            published.append(json.loads(inlet.pull_sample(30)[0][0]))
    assert {e["kind"] for e in published + watch.events()} <= {"start", "arm", "begin", "finished", "disarm", "end"}
    assert {(s.lit, s.dose, s.flashes, s.rules, s.block, s.block_left) for s in statuses if s.armed} == {
        (None, None, None, (), None, None)
    }
    assert Session(out).of_kind("flash") and Session(out).of_kind("sham")
    assert rt.verify(out, features=[Level]).passed


def test_a_yoked_run_repeats_another_sessions_flashes_and_verifies_without_it(sender, out, tmp_path):
    name, donor = unique(), tmp_path / "donor.xdf"
    markers = marker_outlet(name)
    with watched(ON_MARKER, sender.name, donor, markers=name) as watch:
        watch.arm()
        for count, wait in enumerate((0.4, 0.9), 1):
            watch.more_signal(wait)
            markers.push_sample(["go"])
            watch.event("flash", count)
        watch.more_signal(0.2)
    given = [event["time"] for event in Session(donor).of_kind("flash")]
    protocol = {"features": {}, "safety": PATIENT, "blocks": [{"kind": "yoked", "session": str(donor)}]}
    with watched(protocol, sender.name, out) as watch:
        watch.arm()
        assert watch.experiment.wait(60)
    donor.unlink()
    session = Session(out)
    began = session.of_kind("begin")[0]["time"]
    assert [event["time"] + event["lead"] - began for event in session.of_kind("trigger")] == pytest.approx(given)
    assert rt.verify(out).passed


def test_two_engines_on_half_the_channels_each_publish_what_one_engine_gives_on_all(tmp_path):
    name, labels = unique(), ["O1", "O2", "C3", "C4"]
    published, signal = outlet(name, labels), alpha(12, channels=4)
    stamps = 1000 + np.arange(len(signal)) / 250
    features = {"dfa": {"window": 2}, "wavelet": {"mode": "causal"}, "d2": {"window": 2, "hop": 4}}
    with ExitStack() as stack:
        watches = []
        # They join at different samples, as engines on different machines would.
        for number, channels in enumerate([labels, labels[:2], labels[2:]]):
            protocol = {"input": {"channels": channels, "align": 4}, "features": features}
            watches.append(stack.enter_context(watched(protocol, name, tmp_path / f"{number}.xdf")))
            published.push_chunk(signal[37 * number :][:37], stamps[37 * number :][:37].tolist())
            watches[-1].warning("at the sender's timestamp 1004")
        inlets = [open_inlet(found) for found in find_all("lumiloop.features", 3, signal=name)]
        published.push_chunk(signal[111:], stamps[111:].tolist())
        seen = defaultdict(list)
        for inlet in inlets:
            table, rows = FeatureTable.described_by(StreamHeader.parse(inlet.info().as_xml())), []
            while not rows or len(table.series(np.array(rows), "d2")[0]) < 2 or rows[-1][0] < 2000:
                rows.append(inlet.pull_sample(60)[0])
            for column in table.columns.values():
                times, values = table.series(np.array(rows), column.name)
                for channel, series in zip(column.channels, values.T, strict=True):
                    seen[column.name, channel].append(np.column_stack([times, series]))
    assert {("dfa_theta", "C4"), ("alpha_percent", "O1"), ("d2", "C3")} <= seen.keys()
    for whole, half in seen.values():
        assert len(whole)
        np.testing.assert_array_equal(whole, half)


ARMED_LOOP = """
import gc, sys
from numba.core import event
from tests.support.live import PATIENT, watched
from tests.support.sender import Sender

class Compiles(event.Listener):
    def on_start(self, what): happened.append(f"compiled or loaded {what.kind}")
    def on_end(self, what): pass

happened = []
rules = [
    {"feature": name, "channel": "O1", "above": -9, "flash": {"duration": 0.01}} for name in ("alpha_percent", "d2")
] + [{"lock": {"channel": "O1"}, "flash": {"duration": 0.01}}]
features = {"dfa": {"window": 2}, "d2": {"window": 1}, "phase": {"calibrate": 5}}
protocol = {"input": {"notch": 50}, "features": features, "rules": rules, "safety": PATIENT}
with Sender() as sender, watched(protocol, sender.name, sys.argv[1]) as watch:
    watch.more_signal(0.01)
    event.register("numba:compiler_lock", Compiles())
    sys.addaudithook(lambda name, arguments: name == "import" and happened.append(f"imported {arguments[0]}"))
    gc.callbacks.append(lambda *_: happened.append("collected"))
    watch.arm()
    watch.event("result", feature="phase")
    watch.more_signal(0.5)
    print(sorted({event["source"] for event in watch.events("trigger")}), happened)
"""


def test_nothing_compiles_imports_or_collects_garbage_inside_an_armed_loop(out):
    printed = subprocess.check_output([sys.executable, "-c", ARMED_LOOP, out], cwd=Path(__file__).parents[2], text=True)
    assert printed.strip() == "['rule 1', 'rule 2', 'rule 3'] []"


def test_the_stop_button_cancels_an_arm_that_is_still_waiting(out):
    lamp, sender = Lamp(), Sender()
    sender.muted = True
    with sender, watched(OFTEN, sender.name, out, features=[Level], stimulator=lamp) as watch:
        watch.experiment.arm(screened=True)
        lamp.reports.append(Report("fault", lsl().local_clock(), reason="the stop button"))
        watch.event("refused", action="arm")
        sender.muted = False
        watch.event("refused", action="flash", code="disarmed")
    assert set(lamp.calls) == {"stop"}


def test_light_that_opens_a_protocol_waits_for_the_abnormal_eeg_stop(sender, out):
    blocks = [{"kind": "light", "duration": 0.4, "flash": {"frequency": 5}}]
    with watched({"features": {}, "blocks": blocks, "safety": {"stale": 30}}, sender.name, out) as watch:
        watch.arm()
        assert watch.event("flash")["time"] >= 4.9
    assert rt.verify(out).passed


def test_a_stopped_train_is_yoked_as_far_as_it_went_and_a_pulse_after_the_stop_fails_verify(sender, tmp_path):
    class Deaf(Lamp):
        def stop(self):
            self.reports.append(Report("onset", self.clock() + 0.5, 1))

    with watched(
        {**MANUAL, "safety": {**PATIENT, "max_train": 100}}, sender.name, tmp_path / "s.xdf", stimulator=Deaf()
    ) as watch:
        watch.arm(screened=True)
        watch.experiment.flash(Flash(np.int64(5), np.int64(400), np.float32(0.1), 0.1))
        flash = watch.event("flash")
        watch.more_signal(0.5)
        watch.experiment.stop()
        lit = watch.event("disarm")["clock"] - flash["at"]
        watch.event("onset")
    assert "a pulse that the gate had not allowed" in rt.verify(tmp_path / "s.xdf").difference
    session = Session(tmp_path / "s.xdf")
    session.of_kind("flash")[0]["source"] = "a rule"
    assert [given.count for _, given in session.flashes_in(None)[1]] == [1 + int(5 * lit)]


def test_a_marker_after_the_last_sample_is_kept_and_a_marker_rule_needs_its_stream(sender, out):
    with pytest.raises(InputError, match="--markers"):
        rt.Experiment(ON_MARKER, stream=sender.name, out=out)
    markers = marker_outlet(name := unique())
    with watched(ON_MARKER, sender.name, out, markers=name) as watch:
        watch.arm()
        markers.push_sample(["go"], lsl().local_clock() + 50)
        markers.push_sample(["now"])
        watch.event("marker", text="now")
    assert [event["text"] for event in Session(out).of_kind("marker", "flash")] == ["now", "go"]
    assert rt.verify(out).passed


def test_a_feature_that_gives_the_wrong_shape_does_not_end_the_recording(sender, out):
    class TooWide(Level):
        def process(self, chunk):
            return super().process(np.hstack([chunk, chunk]))

    with (
        pytest.raises(DeviceError, match="raw samples"),
        watched(MONITOR, sender.name, out, features=[TooWide]) as watch,
    ):
        watch.event("failure")
        watch.more_signal(0.3)
