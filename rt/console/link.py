"""The run's end of the pipe. Its two threads may block for ever; the loop waits for neither."""

import subprocess
import threading
from collections import deque
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Self

from drivers.errors import InputError
from drivers.lsl.library import lsl

from ..live.broadcast import Broadcast, Cursor
from ..live.operated import OperatedExperiment
from .pipe import Command, Notice, Over, messages, send, start_child

SEND_EVERY = 0.02
FRESH_SECONDS = 1.0
CLOSING_SECONDS, PICTURE_SECONDS = 2.0, 120.0
WINDOW_CLOSED = "the window was closed"
_MAY_BRING_LIGHT = {"arm": "Arming", "test": "The test flash", "threshold": "The new threshold"}


class Link:
    """Shows an experiment to whatever is at the other end, and obeys it if the experiment `has_window`."""

    def __init__(self, experiment: OperatedExperiment, incoming: IO[bytes], outgoing: IO[bytes]) -> None:
        self._experiment, self._incoming, self._outgoing = experiment, incoming, outgoing
        self._notices: deque[Notice] = deque()
        self._ending = threading.Event()
        self._note_lock = threading.Lock()
        self._draft: Command | None = None
        self._rescued: Command | None = None
        self._closed_by_operator = False

    def start(self) -> None:
        """Call it once the experiment runs."""
        self._experiment.before_end.extend([self._ending.set, self._rescue_note])
        for name, work in (("to the window", self._show), ("from the window", self._obey)):
            threading.Thread(target=work, name=name, daemon=True).start()

    def _show(self) -> None:
        shown: Broadcast | None = None
        with suppress(OSError), self._outgoing as pipe:
            while not self._experiment.over:
                if shown is not (current := self._experiment.broadcast):
                    shown, cursor = current, Cursor()
                    send(pipe, current.layout)
                frame = current.read(cursor)
                if self._ending.is_set():  # a screenshot shows the run, and not its winding down
                    break
                send(pipe, frame)
                while self._notices:
                    send(pipe, self._notices.popleft())
                self._ending.wait(SEND_EVERY)
            send(pipe, Over())

    def _obey(self) -> None:
        with self._incoming as pipe:
            for command in messages(pipe):
                try:
                    if self._experiment.has_window:
                        self._perform(command)
                except InputError as error:
                    self._notices.append(Notice(str(error)))
        self._rescue_note()
        if self._experiment.has_window and not (self._closed_by_operator or self._ending.is_set()):
            with suppress(InputError):  # the run ended just now
                self._experiment.window_is_gone()

    def _perform(self, command: Command) -> None:
        experiment, fields = self._experiment, command.fields
        fresh = lsl().local_clock() - command.at < FRESH_SECONDS
        match command.kind:
            case "stop":
                experiment.stop()
            case "alive" if fresh:
                experiment.window_is_alive()
            case kind if kind in _MAY_BRING_LIGHT and not fresh:
                raise InputError(f"{_MAY_BRING_LIGHT[kind]} reached the run too late, and was dropped. Try again.")
            case "arm":
                experiment.arm_now(fields["screened"])
            case "test":
                experiment.flash()
            case "threshold":
                experiment.set_threshold(**fields)
            case "record":
                experiment.set_recording(fields["on"])
            case "draft":
                with self._note_lock:
                    self._draft = command
            case "note":
                with self._note_lock:
                    if self._draft and self._draft.at == command.at:
                        self._draft = None
                    if command != self._rescued:
                        experiment.annotate(**fields, at=command.at)
            case "finish":
                self._closed_by_operator = True
                experiment.finish(WINDOW_CLOSED)

    def _rescue_note(self) -> None:
        """The window reports each keystroke, so a half-typed note outlives both it and the run."""
        with self._note_lock, suppress(InputError):
            draft, self._draft = self._draft, None
            if draft and (text := draft.fields["text"].strip()):
                self._rescued = Command("note", draft.at, {"text": text})
                self._experiment.annotate(text, at=draft.at)


@dataclass(frozen=True)
class Opening:
    """The first message: what to say until the run starts, and where to save a picture when it ends."""

    label: str
    screenshot: Path | None = None


class WindowProcess:
    """It starts before the experiment, so that the two load side by side. Leaving it ends the window, dead or alive."""

    def __init__(self, opening: Opening, visible: bool = True) -> None:
        self._opening, self._visible = opening, visible
        self._attached = False

    def __enter__(self) -> Self:
        self.process = start_child("console", None if self._visible else {"QT_QPA_PLATFORM": "offscreen"})
        assert self.process.stdin and self.process.stdout
        self._pipes = self.process.stdout, self.process.stdin
        with suppress(OSError):
            send(self.process.stdin, self._opening)
        return self

    def attach(self, experiment: OperatedExperiment) -> None:
        Link(experiment, *self._pipes).start()
        self._attached = True

    def __exit__(self, *_: object) -> None:
        try:
            if self._attached:
                with suppress(subprocess.TimeoutExpired):
                    self.process.wait(PICTURE_SECONDS if self._opening.screenshot else CLOSING_SECONDS)
        finally:
            self.process.kill()
            self.process.wait()
            if not self._attached:
                for pipe in self._pipes:
                    pipe.close()
