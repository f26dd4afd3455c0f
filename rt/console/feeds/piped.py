"""The window's end of the pipe: the only feed that can act on a run."""

import math
import queue
import threading
from contextlib import suppress
from typing import IO, Any

from drivers.lsl.library import lsl

from ..model import Model
from ..pipe import Command, Over, messages, send
from .base import QueuedFeed

BEAT_EVERY = 0.1
FREEZE_SECONDS = 1.0
SILENCE_SECONDS = 2.0
DIED = "The run's process has died: nothing is being recorded. Check that the light is off."
SILENT = "The run does not answer, and what is shown is old. Check that the light is off."


class PipedFeed(QueuedFeed):
    annotates = True

    def __init__(self, incoming: IO[bytes], outgoing: IO[bytes], waiting: str = "Connecting") -> None:
        super().__init__()
        self.waiting = waiting
        self.over = self.died = False
        self._clock = lsl().local_clock
        self._outbox: queue.SimpleQueue[Command | None] = queue.SimpleQueue()
        self._beat = self._heard = self._clock()
        self._thawed = -math.inf
        self._writer = threading.Thread(target=self._write, args=(outgoing,), name="to the run", daemon=True)
        self._writer.start()
        threading.Thread(target=self._read, args=(incoming,), name="from the run", daemon=True).start()

    @property
    def was_frozen(self) -> bool:
        """Clicks made during a freeze arrive just after it, and look new."""
        now = self._clock()
        return now - self._beat > FREEZE_SECONDS or now - self._thawed < FREEZE_SECONDS

    def poll(self, model: Model) -> None:
        now = self._clock()
        if now - self._beat > FREEZE_SECONDS:
            self._thawed = self._heard = now
        if now - self._beat > BEAT_EVERY:
            self._beat = now
            self.send("alive")  # from here, the GUI thread, since it vouches for the STOP button
        if self.inbox.qsize() or not model.generation:
            self._heard = now
        super().poll(model)
        silent = now - self._heard > SILENCE_SECONDS and not self.over
        self.trouble = DIED if self.died else SILENT if silent else None

    def apply(self, message: object, model: Model) -> None:
        self.over |= isinstance(message, Over)
        self.died = message is None and not self.over
        super().apply(message, model)

    def send(self, kind: str, **fields: Any) -> None:
        self._outbox.put(Command(kind, self._clock(), fields))

    def send_for_light(self, model: Model, kind: str, **fields: Any) -> None:
        """For a command that could bring light."""
        if self.was_frozen or self.trouble:
            model.notices.append("The window or the run stood still just now, so that was not done. Try again.")
        else:
            self.send(kind, **fields)

    def takes_notes(self, model: Model) -> bool:
        return model.status.recording and not self.died

    def finish(self, model: Model) -> None:
        self.send("finish")

    def moment(self, model: Model) -> float:
        return self._clock()

    def annotate(self, model: Model, text: str, at: float, span: str | None = None) -> None:
        self._outbox.put(Command("note", at, {"text": text, **({"span": span} if span else {})}))

    def draft(self, text: str, at: float) -> None:
        self._outbox.put(Command("draft", at, {"text": text}))

    def close(self) -> None:
        self._outbox.put(None)
        self._writer.join(2.0)

    def _read(self, pipe: IO[bytes]) -> None:
        with pipe:
            for message in messages(pipe):
                self.inbox.put(message)
        self.inbox.put(None)

    def _write(self, pipe: IO[bytes]) -> None:
        with suppress(OSError), pipe:
            while command := self._outbox.get():
                send(pipe, command)
