"""A window that freezes or dies, and a run that does."""

import os
import select
import signal
import subprocess
import sys
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
import pytest
from PySide6.QtGui import QImage

from drivers.lsl.library import lsl
from rt import verify
from rt.console.feeds import piped
from rt.console.link import Link, Opening, WindowProcess
from rt.console.model import Model
from rt.console.pipe import Command, Notice, messages, send
from rt.live.broadcast import Cursor
from rt.live.operated import OperatedExperiment
from rt.session import Session
from tests.support.command import lumiloop
from tests.support.console import opened, pipe, until
from tests.support.live import MANUAL, Watch
from tests.support.sender import Sender, alpha
from tests.support.waiting import wait_for

posix = pytest.mark.skipif(sys.platform == "win32", reason="needs SIGSTOP")


@pytest.fixture(scope="module")
def sender():
    """Fast enough to fill a pipe in a quarter of a second."""
    with Sender(alpha(5, 1000, 64), rate=1000, labels=[f"E{number}" for number in range(64)]) as running:
        yield running


@contextmanager
def running(sender, path):
    experiment = OperatedExperiment(MANUAL, stream=sender.name, out=path)
    experiment.has_window = True
    with experiment:
        yield experiment, Watch(experiment)


def assert_nothing_is_lost(path, sender, seconds):
    session = Session(path)
    stored, sent = session.signal.read(0, session.signal.samples), np.concatenate(sender.rows[:])
    first = int(np.argmin(np.abs(np.concatenate(sender.stamps[:]) - session.signal.stamps(0, 1)[0])))
    assert len(stored) >= 1000 * seconds and not session.file.cut
    np.testing.assert_array_equal(stored, sent[first : first + len(stored)])
    assert verify(path).passed


@posix
def test_a_frozen_or_killed_window_disarms_and_costs_no_sample(sender, tmp_path):
    with WindowProcess(Opening("Connecting")) as window, running(sender, tmp_path / "s.xdf") as (experiment, watch):
        window.attach(experiment)
        assert os.getpgid(window.process.pid) != os.getpgrp()
        watch.arm()
        window.process.send_signal(signal.SIGSTOP)
        assert watch.event("disarm")["cause"] == "console"
        watch.more_signal(0.5)
        window.process.send_signal(signal.SIGCONT)
        wait_for(lambda: watch.status.interlock is None, "the window to answer again")
        assert not watch.status.armed

        watch.arm()
        window.process.kill()
        watch.warning("The window is gone")
        assert [event["cause"] for event in watch.events("disarm")] == ["console"] * 2
        watch.more_signal(0.5)
        reached = watch.status.time
    assert_nothing_is_lost(tmp_path / "s.xdf", sender, reached)


@posix
def test_a_frozen_window_and_its_full_pipe_do_not_hold_up_the_end(sender, tmp_path, monkeypatch):
    monkeypatch.setattr("rt.console.link.CLOSING_SECONDS", 0.1)
    with WindowProcess(Opening("Connecting")) as window:
        window.process.send_signal(signal.SIGSTOP)
        with running(sender, tmp_path / "s.xdf") as (experiment, watch):
            window.attach(experiment)
            wait_for(lambda: not select.select([], [window.process.stdin], [], 0)[1], "the pipe to fill")
            watch.more_signal(0.5)
        assert_nothing_is_lost(tmp_path / "s.xdf", sender, 0.5)
    assert window.process.returncode == -signal.SIGKILL


def test_what_waited_in_the_pipe_brings_no_light_and_a_dead_windows_note_is_kept(sender, tmp_path, monkeypatch):
    (to_window, from_run), (to_run, from_window) = pipe(), pipe()
    with running(sender, tmp_path / "s.xdf") as (experiment, watch), to_window:
        Link(experiment, to_run, from_run).start()
        watch.more_signal(0.1)
        old = lsl().local_clock() - 5
        send(from_window, Command("alive", old))
        send(from_window, Command("note", old, {"text": "late"}))
        watch.event("note")
        watch.more_signal(0.3)
        assert watch.status.interlock == "the window is still opening"

        monkeypatch.setattr("rt.live.interlocks.CONSOLE_SILENCE", 60)
        experiment.window_is_alive()
        send(from_window, Command("arm", old, {"screened": False}))
        assert "too late" in next(message for message in messages(to_window) if isinstance(message, Notice)).text
        send(from_window, Command("draft", old + 1, {"text": "electrode lo"}))
        from_window.close()
        watch.warning("The window is gone")
    session = Session(tmp_path / "s.xdf")
    assert not session.of_kind("arm", "refused")
    assert [(note["text"], note["at"]) for note in session.of_kind("note")] == [
        ("late", old),
        ("electrode lo", old + 1),
    ]


def test_a_click_made_during_a_freeze_is_not_sent_after_it():
    (to_window, from_run), (to_run, from_window) = pipe(), pipe()
    feed, model = piped.PipedFeed(to_window, from_window), Model()
    now = lsl().local_clock()
    feed._clock = lambda: now
    feed.poll(model)

    now += 3
    feed.send_for_light(model, "arm", tried="before the first tick")
    feed.poll(model)
    feed.send_for_light(model, "arm", tried="after the first tick")
    feed.send("stop")
    for _ in range(10):
        now += 0.2
        feed.poll(model)
    feed.send_for_light(model, "arm", tried="later")
    feed.close()
    with to_run, from_run:
        sent = [(command.kind, command.fields) for command in messages(to_run) if command.kind != "alive"]
    assert sent == [("stop", {}), ("arm", {"tried": "later"})]


def test_the_window_says_so_when_the_run_falls_silent_or_dies(qtbot, sender, tmp_path, monkeypatch):
    with running(sender, tmp_path / "s.xdf") as (experiment, watch):
        watch.more_signal(0.1)
        layout, frame = experiment.broadcast.layout, experiment.broadcast.read(Cursor())
    monkeypatch.setattr(piped, "SILENCE_SECONDS", 0.2)
    (to_window, from_run), (to_run, from_window) = pipe(), pipe()
    with opened(piped.PipedFeed(to_window, from_window)) as window, to_run:
        send(from_run, layout)
        send(from_run, replace(frame, status=replace(frame.status, armed=True)))
        until(qtbot, lambda: window.header.state.text == "NO ANSWER")
        assert window.controls.stop.isEnabled() and not window.controls.test.isEnabled()
        from_run.close()
        until(qtbot, lambda: window.header.state.text == "RUN DIED")
        assert "nothing is being recorded" in window.header.message.text
        assert "Recording" not in window.header.saving.text


def test_a_window_that_nobody_sees_ends_with_its_run():
    with WindowProcess(Opening("Connecting")) as window:
        window.process.stdin.close()
        assert window.process.wait(120) == 0


def test_the_demo_makes_its_picture_with_no_display_beside_a_users_own_modules(tmp_path):
    for name in ("processing", "drivers", "rt"):
        (tmp_path / f"{name}.py").write_text("raise SystemExit('the wrong module')")
    hidden = ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM")
    env = {name: value for name, value in os.environ.items() if name not in hidden}
    env["XDG_CONFIG_HOME"] = str(tmp_path / "settings")
    done = lumiloop("demo", "--headless", "--duration", 2, "--screenshot", "it.png", cwd=tmp_path, env=env)
    picture = QImage(str(tmp_path / "it.png"))
    assert "Screenshot: it.png" in done.stdout and (picture.width(), picture.height()) == (1600, 900)
    assert picture.pixelColor(1590, 10).name() == "#a8420a", "the STOP button"
    assert not (tmp_path / "settings").exists()
    assert ".png file" in lumiloop("demo", "--screenshot", "nowhere/it.png", cwd=tmp_path, expect=2).stderr


def test_the_runs_own_process_loads_no_qt():
    code = "import sys, rt.cli.conduct, rt.cli.main; sys.exit('PySide6' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
