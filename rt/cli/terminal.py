"""A live run in the terminal. Keys and drawing have a thread each, so a stalled screen cannot hold up STOP."""

import threading
import time
from contextlib import ExitStack, suppress
from typing import Self

from rich.console import Group
from rich.live import Live
from rich.text import Text

from processing.feature import Floats

from ..events import describe
from ..live.broadcast import Cursor
from ..live.operated import OperatedExperiment
from .keys import ReadKeys, has_keyboard, keyboard
from .operator import Operator
from .output import console, plain, say
from .status_view import latest_features, light_state, status_lines

DRAW_EVERY = 0.2
LOG_STATUS_EVERY = 5.0
REPEAT_AFTER = 2.0


class Terminal:
    """On a terminal it redraws a status block; into a pipe or file it logs lines."""

    def __init__(self, experiment: OperatedExperiment) -> None:
        self._experiment = experiment
        self._operator = Operator(experiment)
        self._screen = console()
        self._broadcast, self._cursor = experiment.broadcast, Cursor()
        self._said: dict[str, float] = {}
        self._next_log = time.monotonic() + LOG_STATUS_EVERY
        self._alarmed = False
        self._done = threading.Event()
        self.last_refusal_to_arm: str | None = None

    def __enter__(self) -> Self:
        self._cleanup = stack = ExitStack()
        self._has_keyboard = has_keyboard()
        self._experiment.before_end.append(self._operator.save_note)
        read_keys = stack.enter_context(keyboard())
        for thread in (threading.Thread(target=self._listen, args=(read_keys,)), threading.Thread(target=self._show)):
            thread.start()
            stack.callback(thread.join)
        stack.callback(self._done.set)
        return self

    def __exit__(self, *_: object) -> None:
        self._cleanup.close()

    def _listen(self, read_keys: ReadKeys) -> None:
        while not self._done.is_set():
            for key in read_keys(0.1):
                self._operator.press(key)

    def _show(self) -> None:
        with suppress(OSError, SystemExit), ExitStack() as stack:  # the terminal or the pipe may close
            live = None
            if self._screen.is_terminal:
                live = stack.enter_context(Live(console=self._screen, auto_refresh=False, transient=True))
            else:
                layout = self._broadcast.layout
                say(f"Recording '{layout.stream}'{' (SIMULATED)' * layout.simulated} to {layout.path}")
            while not self._done.wait(DRAW_EVERY):
                self._draw(live)
            self._draw(live)

    def _draw(self, live: Live | None) -> None:
        self._log_events(live)
        if self._broadcast is not self._experiment.broadcast:
            self._broadcast, self._cursor, self._said = self._experiment.broadcast, Cursor(), {}
        layout, status, row = self._broadcast.layout, self._broadcast.status, self._latest_row()
        if live:
            prompt = [Text(plain(line), "cyan") for line in self._operator.prompt()] * self._has_keyboard
            live.update(Group(Text(), *status_lines(layout, status, row), *prompt), refresh=True)
        elif time.monotonic() >= self._next_log or (status.alarms and not self._alarmed):
            self._next_log = time.monotonic() + LOG_STATUS_EVERY
            alarms = [f"ALARM: {alarm}" for alarm in status.alarms]
            parts = [light_state(layout, status)[0], latest_features(layout, status, row), *alarms]
            say(f"{status.time:8.1f} s  " + " · ".join(filter(None, parts)))
        self._alarmed = bool(status.alarms)

    def _latest_row(self) -> Floats | None:
        rows = self._broadcast.rows
        latest = rows.read(rows.written - 1).rows
        return latest[-1] if len(latest) else None

    def _log_events(self, live: Live | None) -> None:
        for event in self._broadcast.new_events(self._cursor):
            if event["kind"] == "refused" and event["action"] == "arm":
                self.last_refusal_to_arm = event["reason"]
            if not (text := describe(event)):
                continue
            if event["kind"] in ("flash", "sham", "refused") and event.get("count", 1) == 1:
                # Phase-locked pulses come ten a second; the file has them all.
                key = f"{event['kind']} {event.get('code')}"
                if event["time"] - self._said.get(key, -REPEAT_AFTER) < REPEAT_AFTER:
                    continue
                self._said[key] = event["time"]
            line = f"{event['time']:8.1f} s  {text}"
            live.console.print(plain(line)) if live else say(line)
