"""The whole loop, down to the pins of the real firmware in simavr."""

import math
import re

import numpy as np
import pytest

import rt
from rt.session import Session
from tests.support.board import live_board
from tests.support.command import lumiloop, started
from tests.support.live import watched
from tests.support.sender import Sender, alpha
from tests.support.waiting import wait_for

TRAIN = """
[features]
[[blocks]]
kind = "light"
duration = 100
flash = { frequency = 5, intensity = 0.5 }
[safety]
max_train = 100
stop_on_abnormal = false
stale = 30
"""


@pytest.fixture
def board():
    with live_board() as running:
        yield running


def test_hardware_is_not_armed_without_screening(board, tmp_path):
    refusal = lumiloop("run", "demo", "--stream", "x", "--stimulator", f"serial:{board.port}", "--arm", expect=2)
    assert "--screened" in refusal.stderr
    assert board.pulses("green") == []


@pytest.mark.parametrize("ending", ["stop button", "unplug", "kill"])
def test_a_train_reaches_the_led_and_each_way_of_ending_it_leaves_the_led_dark(board, tmp_path, ending):
    (tmp_path / "p.toml").write_text(TRAIN)
    options = ("--stimulator", f"serial:{board.port}", "--arm", "--screened", "--headless", "--out", "s.xdf")
    with Sender() as sender, started("run", "p.toml", "--stream", sender.name, *options, cwd=tmp_path) as run:
        # On a loaded machine the heartbeat may lapse first, which ends the train just as well.
        wait_for(lambda: len(board.pulses("green")) >= 4 or "disarmed" in run.output(), "the train")
        {"stop button": board.press_stop, "unplug": board.unplug, "kill": run.kill}[ending]()
        if ending == "kill":
            run.wait()
        ended = board.time
        wait_for(lambda: board.time > ended + 1, "a second of device time")
        pulses = board.pulses("green")
        assert all(pulse.end <= ended + 0.25 for pulse in pulses)
        assert board.pulses("red") == []
        if ending != "kill":
            wait_for(lambda: "disarmed" in run.output(), "the gate to hear of it")
            run.terminate()
            assert run.wait() == 0
    if ending != "kill":
        session = Session(tmp_path / "s.xdf")
        assert [event["cause"] for event in session.of_kind("disarm")] == ["device"]
        reported = [event["device_time"] for event in session.of_kind("onset")]
        assert len(pulses) - 1 <= len(reported) <= len(pulses)
        assert np.diff(reported) == pytest.approx(np.diff([pulse[0] for pulse in pulses[: len(reported)]]), abs=1e-4)
        assert session.of_kind("arm")[0]["screened"] is True
        assert rt.verify(session.path).passed


def test_locked_flashes_fall_on_the_live_rhythms_trough_and_the_session_shows_it(tmp_path):
    rule = {"lock": {"channel": "O1", "degrees": 180, "lead": 0.05}, "flash": {"duration": 0.01}}
    protocol = {"features": {"phase": {"calibrate": 5}}, "rules": [rule], "safety": {"stale": 30, "min_pause": 0}}
    with Sender(alpha(60, hertz=10)) as sender, watched(protocol, sender.name, tmp_path / "s.xdf") as watch:
        watch.arm()
        watch.event("result")
        watch.event("onset", len(watch.events("onset")) + 20)
    onsets = np.array([event["at"] for event in watch.events("onset")])
    true_errors = np.angle(np.exp(1j * (2 * np.pi * 10 * (onsets - sender.stamps[0][0]) - np.pi)))
    assert math.degrees(np.abs(true_errors[-20:]).mean()) < 10
    [achieved] = rt.achieved_phase(tmp_path / "s.xdf")
    assert abs(math.degrees(achieved.mean_error)) < 10
    assert math.degrees(achieved.spread) < 15
    assert "Achieved phase of 'rule 1'" in lumiloop("verify", tmp_path / "s.xdf").stdout


class Photodiode(Sender):
    """An amplifier that shows the LSL stimulator's light on its second channel, 40 ms late."""

    DELAY = 0.04

    def __init__(self):
        super().__init__(alpha(60, 1000), rate=1000, labels=["O1", "diode"])
        self.lights, self.onsets = [], []

    def samples_at(self, indexes, stamps):
        self.onsets += [stamp for light in self.lights for stamp in light.pull_chunk()[1]]
        rows = super().samples_at(indexes, stamps)
        since = stamps[:, None] - np.array(self.onsets) - self.DELAY
        rows[:, 1] = rows[:, 1] / 30 - 500 * ((since >= 0) & (since < 0.05)).any(axis=1)
        return rows


def test_doctor_measures_the_latency_that_a_photodiode_shows(tmp_path):
    from tests.support.sender import listen

    with Photodiode() as amplifier:
        options = ("--stream", amplifier.name, "--photodiode", "diode", "--arm", "--pulses", 12, "--stimulator", "lsl")
        with started("doctor", *options, cwd=tmp_path) as doctor:
            wait_for(lambda: "Recording" in doctor.output(), "the measurement")
            amplifier.lights.append(listen("lumiloop.light", signal=amplifier.name))
            status, report = doctor.wait(), doctor.output()
    assert all(check in report for check in ("liblsl", "streams", "display", "ports", "disk"))
    if "disarmed: no samples" in report or "disarmed: the newest" in report:
        pytest.skip("this machine stalled for longer than the gate allows")
    assert status == 0, report
    assert float(re.search(r"latency = ([\d.]+)", report)[1]) == pytest.approx(Photodiode.DELAY, abs=0.005)
    assert float(re.search(r"median ([\d.]+) ms, [\d.]+ to", report)[1]) >= 1000 * Photodiode.DELAY - 1
