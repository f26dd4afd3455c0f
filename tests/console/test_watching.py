"""The monitor and the launcher, which see streams over LSL."""

import numpy as np
import pytest
from PySide6.QtCore import QSettings, Qt
from PySide6.QtTest import QTest

from drivers.lsl.discovery import find_streams
from rt.cli.launch import launch
from rt.console.application import application
from rt.console.choice import Choice
from rt.console.feeds.monitor import MonitorFeed
from rt.console.feeds.remote_run import _literal
from rt.console.launcher import Launcher
from rt.console.panels import RulesPanel
from rt.live.operated import OperatedExperiment
from rt.session import Session
from tests.support.command import error_of
from tests.support.console import click, opened, until
from tests.support.live import PATIENT
from tests.support.sender import Sender, alpha, marker_outlet, outlet, unique

PROTOCOL = {
    "name": "watched",
    "input": {"bipolar": [["O1", "O2"]]},
    "features": {"wavelet": {"mode": "causal", "bands": {"alpha": [8, 13]}, "frequencies": [8, 10, 12, 20]}},
    "rules": [{"name": "strong", "feature": "alpha_percent", "above": 200, "flash": {"duration": 0.02}}],
    "safety": PATIENT,
}


def test_a_monitor_is_a_plain_viewer_until_a_run_begins_and_then_shows_that_run(qtbot, tmp_path):
    with (
        Sender(name=unique('it\'s "quoted"')) as sender,
        opened(MonitorFeed(*find_streams([sender.name], 60))) as window,
    ):
        model = window.model
        until(qtbot, lambda: model.now > 0.2)
        assert "No run" in window.feed.hint
        assert model.layout.channels == ("O1", "O2") and window.controls is None and not window.notes.isVisible()
        sender.muted = True
        until(qtbot, lambda: model.status.alarms)
        sender.muted = False
        until(qtbot, lambda: model.log.gaps)

        with OperatedExperiment(PROTOCOL, stream=sender.name, out=tmp_path / "s.xdf") as experiment:
            until(qtbot, lambda: model.layout.protocol and model.series["alpha_percent"].latest > 0)
            experiment.arm()
            experiment.annotate("seen")
            until(qtbot, lambda: model.log.pins and window.header.state.text == "ARMED")
            until(qtbot, lambda: len(model.signal("O1-O2", 0.5)[1]) > 100 and not window.panel(RulesPanel).waiting)
            assert (model.layout.path, model.status.rules[0].name) == ("s.xdf", "strong")
            assert not window.panel(RulesPanel).thresholds[0][0].field.isVisible()
            QTest.keyClick(window, Qt.Key.Key_Escape)
            start, seen = model.signal("O1-O2", 0.5)
            until(qtbot, lambda: model.status.time > start + 1)
        until(qtbot, lambda: window.header.state.text == "NO RUN")

    session = Session(tmp_path / "s.xdf")
    assert [event["cause"] for event in session.of_kind("disarm")] == ["end"]
    recorded = session.signal.read(0, session.signal.samples) @ [1.0, -1.0]
    place = int(np.argmin(np.abs(np.lib.stride_tricks.sliding_window_view(recorded, len(seen)) - seen).max(axis=1)))
    np.testing.assert_allclose(seen, recorded[place : place + len(seen)], atol=1e-4)
    assert start == pytest.approx(place / 250, abs=0.05)


def test_a_quote_in_a_name_stays_inside_the_query():
    assert _literal("a' or '1") == """concat('a', "'", ' or ', "'", '1', '')"""


def test_the_launcher_checks_only_the_picked_stream_and_answers_with_the_choices(qtbot, tmp_path):
    application()
    signal = alpha(10, channels=3)
    signal[:, 2] = 0
    bystander, markers = outlet(other := unique()), marker_outlet(events := unique())
    settings = QSettings(str(tmp_path / "settings.ini"), QSettings.Format.IniFormat)
    with Sender(signal, labels=("O1", "O2", "Cz")) as sender:
        window = Launcher("<b>news</b>", settings=settings)
        qtbot.addWidget(window)
        window.show()

        def line(widget, name):
            until(qtbot, lambda: widget.findItems(name, Qt.MatchFlag.MatchStartsWith))
            return widget.findItems(name, Qt.MatchFlag.MatchStartsWith)[0]

        line(window.streams.signals, other)
        line(window.streams.others, events).setCheckState(Qt.CheckState.Checked)
        assert not window.start.isEnabled() and window.problem.textFormat() == Qt.TextFormat.PlainText
        window.streams.signals.setCurrentItem(line(window.streams.signals, sender.name))
        until(qtbot, lambda: "2 good" in window.check.quality.summary.text())
        assert "1 flat" in window.check.quality.summary.text()
        assert not bystander.have_consumers() and not markers.have_consumers()

        for field, wrong, right, words in (
            (window.protocol, "demoo", "demo", "Did you mean 'demo'"),
            (window.stimulator, "lamp", "virtual", "Unknown stimulator"),
            (window.folder, str(tmp_path / "absent"), str(tmp_path), "no folder"),
        ):
            field.setText(wrong)
            click(window.start)
            assert words in window.problem.text() and window.choice is None
            field.setText(right)
        window.subject.setText("../P 01")
        click(window.start)
        window.check.feed.join()
        window.streams.thread_of_search.join()
    choice = window.choice
    assert (choice.stream, choice.markers, choice.protocol, choice.subject) == (
        sender.name,
        (events,),
        "demo",
        "../P 01",
    )
    assert choice.out.parent == tmp_path and choice.out.name.startswith("sub-P01_lumiloop-")
    assert settings.value("protocol") == "demo" and not window.isVisible()


def test_a_choice_starts_its_run_and_the_launcher_returns_with_the_outcome(tmp_path, monkeypatch):
    (tmp_path / "short.toml").write_text('[features]\n[[blocks]]\nkind = "rest"\nduration = 0.5')
    monkeypatch.setattr("rt.display.UNSEEN_PLATFORMS", ())
    monkeypatch.setattr("rt.display.display_problem", lambda: None)
    monkeypatch.setattr("rt.console.link.CLOSING_SECONDS", 0)
    with Sender() as sender:
        good = Choice(sender.name, protocol=str(tmp_path / "short.toml"), subject="P01", out=tmp_path / "s.xdf")
        choices, told = iter([good, good, None]), []
        monkeypatch.setattr("rt.cli.launch._ask", lambda news, _: told.append(news) or next(choices))
        assert launch() is True
    assert told[:2] == ["", "Ended: the protocol finished. Saved as s.xdf."] and "never overwritten" in told[2]
    assert Session(tmp_path / "s.xdf").details["subject"] == "P01"


def test_the_launcher_declines_where_nobody_could_see_it():
    assert launch() is False


def test_view_names_what_is_wrong(tmp_path):
    assert "absent.xdf" in error_of("view", tmp_path / "absent.xdf")
