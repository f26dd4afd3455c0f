"""Senders that misbehave as real ones do."""

import threading
import time

import numpy as np
import pytest

import rt
from drivers import InputError
from drivers.lsl.connection import Connection
from drivers.lsl.discovery import find_streams
from drivers.lsl.inlet import Inlet
from drivers.lsl.library import lsl
from rt.opening import open_timeline
from rt.session import Session
from tests.support.live import MANUAL, MONITOR, watched
from tests.support.sender import Sender, alpha, assert_recorded_as_sent, marker_outlet, outlet, unique
from tests.support.waiting import wait_for

STRICT = {**MANUAL, "safety": {}}


def test_a_missing_stream_lists_those_in_sight_and_the_nearest():
    name = unique("Amp")
    with Sender(name=name), pytest.raises(InputError) as caught:
        find_streams([name.lower()], timeout=0.5)
    assert all(
        words in str(caught.value) for words in (f"Did you mean '{name}'?", "In sight", "firewall", "KnownPeers")
    )


def test_namesakes_are_refused_until_one_is_chosen_and_the_other_is_never_connected_to(out):
    name = unique()
    other = outlet(name, source_id="theirs")
    with Sender(name=name, source_id="ours") as ours:
        with pytest.raises(InputError, match=f"'{name}@ours' or '{name}@theirs'"):
            find_streams([name])
        with watched(MONITOR, f"{name}@ours", out) as watch:
            watch.more_signal(0.2)
            ours.close()
            wait_for(lambda: watch.status.alarms, "the silence to be noticed")
            assert not other.wait_for_consumers(2)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"rate": 0}, "not a signal"),
        ({"format": "string"}, "not a signal"),
        ({"rate": 2e6}, "The limits are"),
        ({"labels": [""] * 20_000}, "The limits are"),
    ],
)
def test_a_stream_that_cannot_be_a_signal_is_refused_and_no_file_is_made(out, options, message):
    name = unique()
    header = {"labels": ["a"], "rate": 100, "format": "int8", **options}
    info = lsl().StreamInfo(name, "EEG", len(header["labels"]), header["rate"], header["format"], name)
    published = lsl().StreamOutlet(info, max_buffered=1, transport_flags=lsl().transp_bufsize_samples)
    with pytest.raises(InputError, match=message), rt.Experiment(stream=name, out=out):
        pass
    assert not (out.exists() or published.have_consumers())


def test_a_silent_headset_latches_the_light_off_and_leaves_a_gap_that_verifies(out):
    with Sender() as sender, watched(STRICT, sender.name, out) as watch:
        watch.more_signal(2.2)
        watch.arm()
        sender.muted = True
        watch.event("disarm", cause="stale")
        watch.experiment.arm_now(screened=False)
        watch.event("refused", action="arm", code="stale")
        sender.muted = False
        gap = watch.event("gap")
        watch.more_signal(0.3)
        assert not watch.status.armed
    assert gap["missing"] == round(np.diff(np.concatenate(sender.stamps)).max() * 250) - 1
    assert_recorded_as_sent(out, sender)
    timeline, _ = open_timeline(out)
    assert np.isnan(timeline.read(0, timeline.samples)[:, 0]).sum() == gap["missing"]
    assert rt.verify(out).passed


@pytest.mark.parametrize("source_ids", [("a", "a"), ("a", "b"), ("", "")], ids=["same id", "new id", "no id"])
def test_a_restarted_sender_is_followed_into_the_same_session(out, source_ids):
    name = unique()
    with Sender(name=name, source_id=source_ids[0]) as first, watched(MONITOR, name, out) as watch:
        watch.more_signal(0.3)
        first.close()
        with Sender(alpha(60, seed=1), name=name, source_id=source_ids[1]) as second:
            watch.warning("Reconnected")
            watch.event("gap")
            watch.more_signal(2)
    assert_recorded_as_sent(out, first, second)
    timeline, session = open_timeline(out)
    elapsed = np.ptp(session.signal.stamps(0, session.signal.samples))
    assert timeline.samples == pytest.approx(elapsed * 250 + 1, abs=3)


@pytest.mark.parametrize(
    ("changed", "words"),
    [({"rate": 500}, "a rate of 500 Hz instead of 250 Hz"), ({"labels": ["O2", "O1"]}, "other channel names")],
)
def test_a_sender_that_comes_back_changed_is_named_and_kept_out(out, changed, words):
    name = unique()
    with Sender(name=name) as first, watched(MONITOR, name, out) as watch:
        watch.more_signal(0.3)
        first.close()
        with Sender(name=name, **changed) as second:
            watch.warning(words)
            wait_for(second._outlet.have_consumers, "liblsl to join it by itself")
            sent = len(second.rows)
            wait_for(lambda: len(second.rows) > sent + 50, "more samples")
    assert_recorded_as_sent(out, first)


def test_samples_that_wait_in_the_inlet_outlive_their_outlet():
    name = unique()
    published = outlet(name)
    inlet = Inlet(find_streams([name])[0])
    inlet.open()
    published.push_chunk(np.ones((500, 2)))
    wait_for(lambda: inlet.waiting() == 500, "the samples")
    del published
    time.sleep(0.2)  # lets liblsl notice; the result is the same if it has not
    assert sum(len(inlet.pull(0.01)[1]) for _ in range(10)) == 500
    inlet.close()
    inlet.join()


@pytest.mark.parametrize("source_id", ["same", ""])
def test_a_restarted_marker_stream_is_followed(out, source_id):
    name = unique()
    markers = outlet(name, ["m"], 0, "string", source_id=source_id)
    with Sender() as sender, watched(MONITOR, sender.name, out, markers=name) as watch:
        markers.push_sample(["before"])
        watch.event("marker", text="before")
        del markers
        markers = outlet(name, ["m"], 0, "string", source_id=source_id)
        assert markers.wait_for_consumers(60)
        markers.push_sample(["after"])
        watch.event("marker", text="after")
    assert [event["text"] for event in Session(out).of_kind("marker")] == ["before", "after"]


def test_a_wrong_rate_is_measured_and_refuses_the_arm_until_it_is_overridden(tmp_path):
    with (
        Sender(rate=256, true_rate=200) as sender,
        watched(MANUAL, sender.name, tmp_path / "declared.xdf") as declared,
        watched({**MANUAL, "input": {"rate": 200}}, sender.name, tmp_path / "overridden.xdf") as overridden,
    ):
        assert "200 Hz, not 256 Hz; if that is right, set rate in [input]" in declared.warning("rate")["text"]
        declared.experiment.arm_now(screened=False)
        declared.event("refused", action="arm", code="rate")
        assert wait_for(lambda: overridden.status.measured_rate, "a measured rate") == pytest.approx(200)
        overridden.arm()


def test_a_sender_that_outruns_its_own_timestamps_is_not_trusted(out):
    published = outlet(name := unique())
    with watched(MANUAL, name, out) as watch:
        published.push_chunk(alpha(100), (lsl().local_clock() + np.arange(25_000) / 250).tolist())
        wait_for(lambda: "faster than they are stamped" in (watch.status.interlock or ""), "the interlock")


def test_losing_half_the_samples_refuses_the_arm(out):
    name = unique()
    published = outlet(name)
    with watched(MANUAL, name, out) as watch:
        kept = np.flatnonzero(np.arange(2000) // 10 % 2)
        published.push_chunk(alpha(8)[kept], (lsl().local_clock() - 8 + kept / 250).tolist())
        wait_for(lambda: "not 250 Hz" in (watch.status.interlock or ""), "the interlock")
        assert watch.status.measured_rate == pytest.approx(125, abs=3)


def test_markers_do_not_drift_from_a_stream_that_runs_a_little_fast(out):
    name, marker_name, true_rate = unique(), unique(), 1002.0
    published, markers = outlet(name, rate=1000), marker_outlet(marker_name)
    with watched(MONITOR, name, out, markers=marker_name) as watch:
        stamps = lsl().local_clock() - 9 + np.arange(9000) / true_rate
        published.push_chunk(alpha(9, 1000), stamps.tolist())
        wait_for(lambda: watch.status.time == 9, "the samples")
        markers.push_sample(["late"], stamps[8900])
        assert watch.event("marker")["time"] * 1000 == pytest.approx(8900, abs=1)
    assert watch.events("gap") == []


def test_bursts_with_uneven_and_backward_timestamps_are_no_gap(out):
    name = unique()
    published = outlet(name)
    with watched(MONITOR, name, out) as watch:
        arrivals = np.repeat(np.arange(1, 17) * 0.5, 125) + np.random.default_rng(0).normal(0, 0.003, 2000)
        published.push_chunk(alpha(8), (lsl().local_clock() - 8 + arrivals).tolist())
        wait_for(lambda: watch.status.time >= 8, "the samples")
        assert "Hz" not in (watch.status.interlock or "")
    assert watch.events("gap") == watch.events("clock") == []


def test_unix_timestamps_and_jumps_of_days_are_re_anchored_and_recorded(out):
    sender = Sender()
    sender.shift = unix = 1.7e9
    with sender, watched(MANUAL, sender.name, out) as watch:
        watch.arm()
        for count, days in enumerate((3, 1), 2):
            sender.shift = unix + days * 86400
            watch.event("clock", count)
        watch.more_signal(0.2)
        assert watch.status.armed
    assert [event["jump"] for event in watch.events("clock")] == pytest.approx([unix, 3 * 86400, -2 * 86400], abs=30)
    assert watch.status.time < 60
    assert_recorded_as_sent(out, sender)
    assert rt.verify(out).passed


def test_a_clock_that_cannot_be_measured_is_warned_of_and_no_offset_is_invented(out, monkeypatch):
    measure = Connection.measure_offset
    monkeypatch.setattr(Connection, "measure_offset", lambda self, timeout=0: measure(self, 0.0) and None)
    monkeypatch.setattr("drivers.lsl.inlet.OFFSET_EVERY", 1e9)
    with Sender() as sender, watched(MONITOR, sender.name, out) as watch:
        watch.warning("cannot be measured")
        watch.more_signal(0.3)
    assert len(Session(out).signal.offsets) == 0
    assert_recorded_as_sent(out, sender)


@pytest.mark.parametrize(
    ("labels", "names"),
    [(["microvolts"] * 3, ("ch1", "ch2", "ch3")), (["C3", "C3", ""], ("C3", "C3#2", "ch3"))],
)
def test_poor_labels_become_unique_and_integer_millivolts_become_microvolts(out, labels, names):
    signal = np.round(alpha(10, channels=3))
    with (
        Sender(signal, labels=labels, format="int16", unit="millivolts", type="AUX") as sender,
        watched({"features": {}, "input": {"channels": [3]}}, sender.name, out) as watch,
    ):
        watch.warning("implausible")
        broadcast = watch.experiment.broadcast
    assert (broadcast.layout.source_channels, broadcast.layout.channels) == (names, names[2:])
    traces = broadcast.traces.read(0)
    recorded = Session(out).signal.read(traces.start, traces.stop)
    np.testing.assert_array_equal(traces.rows[:, 0], 1000.0 * recorded[:, 2])
    assert_recorded_as_sent(out, sender)


def test_a_description_that_is_not_utf8_is_still_recorded(out):
    name = unique()
    info = lsl().StreamInfo(name, "EEG", 1, 100, "float32", name)
    lsl().lib.lib.lsl_append_child_value(info.desc().e, b"host", b"B\xfcro")
    published = lsl().StreamOutlet(info)
    with watched(MONITOR, name, out) as watch:
        published.push_chunk(alpha(1, 100, 1))
        wait_for(lambda: watch.status.time == 1, "the samples")
    assert "Büro" in Session(out).signal.header.xml()


def test_a_flood_of_markers_or_a_huge_one_is_recorded_but_not_acted_on(out, monkeypatch):
    monkeypatch.setattr("rt.live.markers.MOST_MARKERS_A_SECOND", 20)
    name = unique()
    markers = marker_outlet(name)
    with Sender() as sender, watched(MONITOR, sender.name, out, markers=name) as watch:
        markers.push_sample(["x" * ((1 << 20) + 1)])
        watch.warning("longer than")
        markers.push_chunk([[str(number)] for number in range(500)])
        watch.warning("markers a second")
        watch.more_signal(1)
    session = Session(out)
    assert 0 < len(session.of_kind("marker")) < 500
    assert session.file.streams[3].samples == 501


def test_ending_waits_for_no_stream_that_never_sends(out):
    name = unique()
    published = outlet(name)
    with watched(MANUAL, name, out) as watch:
        watch.experiment.arm()
        assert published.have_consumers()
    assert watch.event("refused", action="arm")["reason"] == "no sample has arrived yet"
    assert not [thread for thread in threading.enumerate() if thread.name in ("loop", "recorder")]
    assert not Session(out).file.cut
