"""The keys of a headless run, on a real pseudo-terminal."""

import os
import sys
import threading
from contextlib import contextmanager, suppress

import pytest

import rt
from drivers.lsl.library import lsl
from rt.session import Session
from tests.support.command import hearing_hangups, started
from tests.support.sender import Sender, marker_outlet, unique
from tests.support.waiting import wait_for

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="needs a pty")

PROTOCOL = """
manual_light = true
[features]
[safety]
stale = 30
stop_on_abnormal = false
[keys]
b = "blink"
x = { text = "artefact", span = true }
"""


class Screen:
    def __init__(self, master):
        self.master, self.text = master, ""
        self.hung_up = threading.Event()
        self.reader = threading.Thread(target=self._read)
        self.reader.start()

    def _read(self):
        import select

        with suppress(OSError):
            while not self.hung_up.is_set():
                if select.select([self.master], [], [], 0.05)[0]:
                    self.text += os.read(self.master, 65536).decode(errors="replace")
        os.close(self.master)

    def press(self, keys, then):
        seen = len(self.text)
        os.write(self.master, keys.encode())
        wait_for(lambda: then in self.text[seen:], f"'{then}' on the screen")


@contextmanager
def run_in_terminal(folder, *options):
    (folder / "p.toml").write_text(PROTOCOL)
    master, terminal = os.openpty()
    environment = {**os.environ, "TERM": "xterm", "COLUMNS": "200"}
    popen = {"cwd": folder, "env": environment, "preexec_fn": lambda: (hearing_hangups(), os.login_tty(terminal))}
    with Sender() as sender:
        arguments = ("run", "p.toml", "--stream", sender.name, "--headless", "--out", "s.xdf", *options)
        with started(*arguments, **popen) as run:
            os.close(terminal)
            screen = Screen(master)
            try:
                wait_for(lambda: "0:00:01" in screen.text, "the status")
                yield run, screen
            finally:
                screen.hung_up.set()
                screen.reader.join()


def test_keys_arm_annotate_stop_and_quit(tmp_path):
    name = unique()
    markers = marker_outlet(name)
    with run_in_terminal(tmp_path, "--markers", name) as (run, screen):
        screen.press("a", "stop when data is 30 s old (CHANGED")
        screen.press("y", " armed")
        screen.press("t", "flash (operator)")
        screen.press("bx\x1b[Ax", "artefact (end)")
        markers.push_sample(["[bold]\x1b[2J"])
        screen.press("n", "Note")
        typing = lsl().local_clock()
        screen.press("eyes opn\x7fen é", "eyes open é")
        screen.press("\x1b", "stopped by the operator")
        screen.press("\n", "note: eyes open é")
        screen.press("nhalf typed", "half typed")
        screen.press("\x03", "Session: s.xdf")
        assert run.wait() == 0
    session = Session(tmp_path / "s.xdf")
    notes = session.of_kind("note")
    assert [(note["text"], note.get("span")) for note in notes] == [
        ("blink", None),
        ("artefact", "start"),
        ("artefact", "end"),
        ("eyes open é", None),
        ("half typed", None),
    ]
    assert notes[3]["at"] < typing
    assert [event["cause"] for event in session.of_kind("disarm")] == ["operator"]
    assert "marker: [bold]\\x1b[2J" in screen.text
    assert rt.verify(session.path).passed


def test_closing_the_terminal_ends_the_run_cleanly(tmp_path):
    with run_in_terminal(tmp_path, "--arm") as (run, screen):
        screen.hung_up.set()
        assert run.wait(60) == 0
    session = Session(tmp_path / "s.xdf")
    assert not session.file.cut
    assert (session.of_kind("disarm")[0]["cause"], session.events[-1]["reason"]) == ("end", "the terminal closed")
