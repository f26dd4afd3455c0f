"""What must stop or withhold the light in a live run."""

import threading

import numpy as np
import pytest

import rt
from drivers import DeviceError, Flash, Report
from drivers.lsl.library import lsl
from processing import Feature, Output
from rt.session import Session
from tests.support.live import MANUAL, MONITOR, OFTEN, PATIENT, Lamp, watched
from tests.support.offline import Level
from tests.support.sender import Sender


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
