"""The real window, on a real run of a real LSL stream."""

import pytest
from PySide6.QtCore import Qt
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication

from drivers.lsl.library import lsl
from drivers.stimulators.virtual import NoLight
from rt import verify
from rt.console.panels import AnyFeaturePanel, EventsPanel, HealthPanel, RulesPanel
from rt.session import Session
from tests.support.console import arm, click, operated, press, until, write
from tests.support.live import PATIENT
from tests.support.sender import Sender, alpha, marker_outlet, unique

PROTOCOL = {
    "features": {"wavelet": {"mode": "causal", "bands": {"alpha": [8, 13]}, "frequencies": [8, 10, 12, 20]}},
    "rules": [
        {
            "name": "alpha",
            "feature": "alpha_percent",
            "channel": "O1",
            "above": 200,
            "flash": {"frequency": 5, "duration": 4},
        }
    ],
    "safety": {**PATIENT, "stop_on_abnormal": False},
    "keys": {"x": {"text": "artefact", "span": True}, "e": "eyes open"},
}


class Lamp(NoLight):
    hardware = True


@pytest.fixture(autouse=True)
def patient(monkeypatch):
    """A busy machine can stall this process for longer than the watchdog allows. It has tests of its own."""
    for name in ("live.interlocks.CONSOLE_SILENCE", "console.link.FRESH_SECONDS"):
        monkeypatch.setattr(f"rt.{name}", 60)
    for name in ("FREEZE_SECONDS", "SILENCE_SECONDS"):
        monkeypatch.setattr(f"rt.console.feeds.piped.{name}", 60)


@pytest.fixture(scope="module")
def sender():
    with Sender() as running:
        yield running


def test_each_action_is_in_the_session_at_its_time_and_it_verifies(qtbot, sender, tmp_path):
    clock, spans = lsl().local_clock, {}

    def timed(name, action, confirmed=None):
        before = clock()
        action()
        if confirmed:
            until(qtbot, confirmed)
        spans[name] = before, clock()

    with operated(qtbot, PROTOCOL, sender.name, tmp_path / "s.xdf") as (experiment, window):
        model, controls = window.model, window.controls
        until(qtbot, controls.arm.isEnabled)
        assert not controls.test.isEnabled()
        click(controls.arm)
        assert "trains of at most 5 s" in window.question.details.text()
        click(window.question.no)
        timed("arm", lambda: arm(qtbot, window))
        timed("test", lambda: click(controls.test), lambda: model.log.lights)
        timed("start", lambda: press(window, "x"))
        timed("eyes", lambda: press(window, "e"))
        timed("end", lambda: press(window, "x"))

        until(qtbot, lambda: model.now > model.log.lights[0].stop + 1.1)
        rules = window.panel(RulesPanel)
        until(qtbot, lambda: "is not above 200" in rules.reasons[0].text())
        field = rules.thresholds[0][0].field
        click(field)
        QTest.keyClicks(field, "10")
        timed("threshold", lambda: QTest.keyClick(field, Qt.Key.Key_Return), lambda: len(model.log.lights) == 2)

        press(window, "n")
        timed("note", lambda: write(window, "<"))
        later = model.now + 0.3
        until(qtbot, lambda: model.now > later)
        write(window, "b>a text & x")
        assert model.status.armed, "a space that is typed is no STOP"
        timed("stop", lambda: press(window, Qt.Key.Key_Escape), lambda: not model.status.armed)
        assert window.notes.field.text() == "<b>a text & x"
        press(window, Qt.Key.Key_Return)

        assert window.focusWidget() is not window.notes.field
        press(window, "n")
        write(window, "half typ")
        window.close()
        assert window.isVisible() and not experiment.over
        click(window.question.yes)
        assert not window.isVisible() and experiment.wait(60)

    session = Session(tmp_path / "s.xdf")
    notes = session.of_kind("note")
    assert [(note["text"], note.get("span")) for note in notes] == [
        ("artefact", "start"),
        ("eyes open", None),
        ("artefact", "end"),
        ("<b>a text & x", None),
        ("half typ", None),
    ]
    events = dict(zip(("start", "eyes", "end", "note"), notes, strict=False))
    for name, kind in (("arm", "arm"), ("test", "test"), ("threshold", "threshold"), ("stop", "disarm")):
        [events[name]] = session.of_kind(kind)
    origin = session.signal.corrected_stamps(0, 1)[0]
    for name, (before, after) in spans.items():
        assert before <= events[name]["at"] <= after, name
        assert events[name]["time"] == pytest.approx(events[name]["at"] - origin, abs=0.05), name
    assert (events["stop"]["cause"], events["threshold"]["level"]) == ("operator", 10)
    assert [flash["source"] for flash in session.of_kind("flash")][:2] == ["operator", "alpha"]
    assert [event["reason"] for event in session.of_kind("end")] == ["the window was closed"]
    assert not [event for event in session.of_kind("warning") if "window" in event["text"]]
    assert verify(session.path).passed


def test_real_light_needs_screening_and_nothing_swallows_stop(qtbot, sender, tmp_path):
    with operated(qtbot, PROTOCOL, sender.name, tmp_path / "s.xdf", stimulator=Lamp()) as (_, window):
        controls, question = window.controls, window.question

        def escape_from(open_popup):
            open_popup()
            QTest.keyClick(QApplication.activePopupWidget(), Qt.Key.Key_Escape)

        def click_past_a_question():
            window.close()
            assert not question.geometry().intersects(window.header.geometry())
            QTest.mousePress(controls.stop, Qt.MouseButton.LeftButton)

        stops = [
            lambda: escape_from(window.header.channel.showPopup),
            lambda: escape_from(window.docks.menu.show),
            lambda: press(window, Qt.Key.Key_Space),
            click_past_a_question,
        ]
        for stop in stops:
            until(qtbot, controls.arm.isEnabled)
            click(controls.arm)
            assert not question.yes.isEnabled()
            question.tick.click()
            click(question.yes)
            until(qtbot, lambda: window.model.status.armed)
            stop()
            until(qtbot, lambda: not window.model.status.armed)
        assert not question.isVisible()
    session = Session(tmp_path / "s.xdf")
    assert [event["screened"] for event in session.of_kind("arm")] == [True] * len(stops)
    assert [event["cause"] for event in session.of_kind("disarm")] == ["operator"] * len(stops)


def test_recording_stops_and_starts_and_no_note_is_lost_on_the_way(qtbot, sender, tmp_path):
    with operated(qtbot, PROTOCOL, sender.name, tmp_path / "s.xdf") as (experiment, window):
        arm(qtbot, window)
        press(window, "n")
        write(window, "before")
        click(window.controls.record)
        click(window.question.yes)
        until(qtbot, lambda: "NOT RECORDING" in window.header.saving.text)
        assert window.header.state.text == "DISARMED" and not window.controls.arm.isEnabled()
        write(window, "between")
        press(window, Qt.Key.Key_Return)
        assert window.notes.field.text() == "between"
        click(window.controls.record)
        until(qtbot, lambda: "Recording s-2.xdf" in window.header.saving.text and window.model.now > 0)
        press(window, Qt.Key.Key_Return)
        press(window, "n")
        write(window, "unfinished")
        press(window, Qt.Key.Key_Escape)  # it follows the keystrokes down the pipe
        until(qtbot, lambda: experiment.summary.events["disarm"] == 2)
        experiment.finish("Ctrl-C")
        until(qtbot, lambda: window.feed.over)
    paths = experiment.summary.paths
    texts = [[note["text"] for note in Session(path).of_kind("note")] for path in paths]
    assert texts == [["before"], ["between", "unfinished"]]
    assert all(verify(path).passed for path in paths)


def test_a_blind_run_shows_no_light_rule_block_or_dose(qtbot, sender, tmp_path):
    protocol = {**PROTOCOL, "blind": True, "rules": [{**PROTOCOL["rules"][0], "above": 10}]}
    with operated(qtbot, protocol, sender.name, tmp_path / "s.xdf") as (experiment, window):
        arm(qtbot, window)
        until(qtbot, lambda: experiment.summary.events["flash"])
        press(window, "e")
        until(qtbot, lambda: window.model.log.pins)
        for panel in window.docks.panels:
            panel.bring_up_to_date()
        events, health = window.panel(EventsPanel).list, window.panel(HealthPanel).values
        lines = " ".join(events.item(row).text() for row in range(events.count()))
        assert "note: eyes open" in lines and "flash" not in lines and "block" not in lines
        assert window.header.state.text == "ARMED, BLIND" and not window.model.log.lights
        assert "blind" in window.panel(RulesPanel).waiting
        assert health["Dose"].text == health["Block"].text == "hidden (blind)"


def test_markers_and_an_auxiliary_stream_are_shown(qtbot, sender, tmp_path):
    markers = marker_outlet(name := unique())
    with Sender(36 + alpha(4, 50, 1) / 100, rate=50, labels=["nose"], unit="°C") as breath:
        options = {"markers": name, "auxiliary": breath.name}
        with operated(qtbot, {"features": {}}, sender.name, tmp_path / "s.xdf", **options) as (_, window):
            markers.push_sample(["<i>go</i>"])
            panel = window.panel(AnyFeaturePanel)
            window.docks.bring_forward(panel)
            until(
                qtbot,
                lambda: window.model.log.pins and not panel.waiting and panel.trend.curves and not panel.trend.waiting,
            )
            assert window.model.log.pins[0].text == "<i>go</i>" and panel.trend.labels[1] == "value (°C)"
            assert panel.trend.curves[breath.name].getData()[1] == pytest.approx(36, abs=0.5)
