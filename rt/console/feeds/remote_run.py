"""Another process's run, as its LSL outlets tell of it. Anyone can publish under their names, so all is checked."""

import json
import threading
import time
from contextlib import suppress
from typing import Self

import numpy as np
from pydantic import TypeAdapter

from drivers.errors import DeviceError
from drivers.lsl.connection import Connection
from drivers.lsl.discovery import ROUND_SECONDS, Sighting, streams_in_sight
from drivers.lsl.library import lsl
from processing.feature import Floats

from ...events import EVENTS_STREAM, Event, describe
from ...feature_table import FEATURES_STREAM, FeatureTable
from ...live.broadcast import Layout, Status
from ...live.outlets import STATUS_FORMAT, STATUS_STREAM
from ...schema.protocol import Protocol
from ..log import Log

SEARCH_SECONDS = 0.5
SILENCE_SECONDS = 3.0
MOST_AT_ONCE = 256
_MALFORMED = (ValueError, KeyError, TypeError, AttributeError)
_LAYOUT, _STATUS = TypeAdapter(Layout), TypeAdapter(Status)


class RemoteRun:
    """`layout` is None until the first report, and is another object for each new recording."""

    def __init__(self, sightings: dict[str, Sighting]) -> None:
        self._reports, self._features, self._events = connections = [
            Connection(sightings[name]) for name in (STATUS_STREAM, FEATURES_STREAM, EVENTS_STREAM)
        ]
        self._reports.measure_offset()
        for connection in connections:
            connection.open()
        self.source_id = self._reports.header.source_id
        self.layout: Layout | None = None
        self.status, self.settings = Status(), Protocol()
        self._heard = time.monotonic()
        self._ended: str | None = None

    @property
    def origin(self) -> float | None:
        """Our clock at the run's time 0."""
        return None if self.status.origin is None else self.status.origin + (self._reports.offset or 0.0)

    @property
    def is_silent(self) -> bool:
        return time.monotonic() - self._heard > SILENCE_SECONDS

    @property
    def trouble(self) -> str | None:
        cause = f"has ended: {self._ended}" if self._ended else "does not answer"
        return f"The run {cause}. Only the signal is still live." if self.is_silent else None

    def measure_offset(self) -> None:
        self._reports.measure_offset(0.7)

    def hear_reports(self) -> None:
        for row in self._reports.pull(0.0, MOST_AT_ONCE)[0][-1:]:
            with suppress(*_MALFORMED):
                report = json.loads(row[0])
                layout, status = _LAYOUT.validate_python(report["layout"]), _STATUS.validate_python(report["status"])
                if layout != self.layout:
                    self.settings, self.layout = Protocol.model_validate({"input": layout.input}), layout
                self.status, self._heard = status, time.monotonic()

    def pull(self) -> tuple[Floats, list[Event]]:
        layout = self.layout
        self.hear_reports()
        if layout is None or layout is not self.layout:
            return np.empty((0, 0)), []
        rows, stamps = self._features.pull(0.0, MOST_AT_ONCE)
        if rows.shape[1] != FeatureTable(layout.columns).width or self.status.origin is None:
            rows = rows[:0]
        else:  # rows of the recording before or after this one count other samples
            rows = rows[np.abs(stamps - self.status.origin - rows[:, 0] / layout.source_rate) < 1.0]
        events = []
        for row in self._events.pull(0.0, MOST_AT_ONCE)[0]:
            with suppress(*_MALFORMED):
                Log().add(event := json.loads(row[0]))
                describe(event)
                self._ended = event["reason"] if event["kind"] == "end" else None
                events.append(event)
        return rows, events


class RunFinder:
    """Looks for a run on a signal, on a thread. It connects to no other run's streams."""

    def __init__(self, signal: Sighting) -> None:
        wanted = {"signal": signal.name, "signal_host": signal.host, "format": STATUS_FORMAT}
        tests = [f"desc/lumiloop/{key}={_literal(value)}" for key, value in wanted.items()]
        self._query = " and ".join([f"name='{STATUS_STREAM}'", *tests])
        self.run: RemoteRun | None = None
        self._closed = threading.Event()
        self._thread = threading.Thread(target=self._keep, name="run finder", daemon=True)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._closed.set()
        self._thread.join()

    def _keep(self) -> None:
        while not self._closed.is_set():
            if self.run and not self.run.is_silent:
                self.run.measure_offset()
            else:
                with suppress(DeviceError, ValueError):  # a run that is just starting or ending
                    self._search()
            self._closed.wait(SEARCH_SECONDS)

    def _search(self) -> None:
        found = lsl().resolve_bypred(self._query, 1, ROUND_SECONDS)
        if not found or (self.run and found[0].source_id() == self.run.source_id):
            return
        own = {seen.name: seen for seen in streams_in_sight() if seen.source_id == found[0].source_id()}
        if own.keys() >= {STATUS_STREAM, FEATURES_STREAM, EVENTS_STREAM}:
            run = RemoteRun(own)
            while not (run.layout or run.is_silent or self._closed.wait(0.05)):
                run.hear_reports()
            self.run = run if run.layout else self.run


def _literal(text: str) -> str:
    """An XPath string, which has no escapes."""
    return "concat('" + text.replace("'", "', \"'\", '") + "', '')"
