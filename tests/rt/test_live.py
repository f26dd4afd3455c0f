"""The running loop, against real LSL senders."""

import json

import numpy as np
import pytest
import pyxdf

import rt
from drivers import Flash, InputError
from drivers.lsl.library import lsl
from rt.live.broadcast import Cursor
from rt.session import Session
from tests.support.live import MONITOR, OFTEN, ON_MARKER, PATIENT, Lamp, watched
from tests.support.offline import Level
from tests.support.sender import Sender, listen, marker_outlet, unique
from tests.support.waiting import wait_for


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
