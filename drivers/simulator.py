"""The simulated subject as an LSL stream, watching the virtual light."""

import json
import threading
import time
import uuid
from contextlib import suppress
from typing import Any

from .errors import DeviceError, InputError
from .lsl.connection import Connection
from .lsl.discovery import SIMULATED_PREFIX, streams_in_sight
from .lsl.library import lsl
from .lsl.outlet import marker_header, open_outlet
from .lsl.pacing import paced
from .stimulators.virtual import light_stream_of
from .stream_header import StreamHeader
from .study_subjects import SUBJECTS, StudySubject
from .subject import THETA_HZ, SimulatedSubject

LOWEST_RATE, HIGHEST_RATE, MOST_CHANNELS = 100.0, 30_000.0, 1024
AFTERGLOW_SECONDS = 0.3
FORGET_AFTER = 3.0


class Simulator:
    """Most studies have a subject of their own, with its own channels. Its markers, if any, go to `marker_name`."""

    def __init__(self, name: str, channels: int, rate: float, seed: int | None = None, study: str = "photic") -> None:
        if not (1 <= channels <= MOST_CHANNELS and LOWEST_RATE <= rate <= HIGHEST_RATE):
            raise InputError(
                f"The simulated subject has 1 to {MOST_CHANNELS} channels at {LOWEST_RATE:g} to {HIGHEST_RATE:g} Hz."
            )
        self._name, self._rate = name, rate
        self._subject = SimulatedSubject(rate, channels, seed) if study == "photic" else SUBJECTS[study](rate, seed)
        self.channels = self._subject.channels
        source_id = f"{SIMULATED_PREFIX}{uuid.uuid4().hex[:8]}"
        header = StreamHeader(
            name, "EEG", rate, "float32", self._subject.channels, source_id, details={"simulated": "true"}
        )
        self._outlet = open_outlet(header)
        marks = isinstance(self._subject, StudySubject) and self._subject.sends_markers
        self.marker_name = f"{name}-markers" if marks else None
        self._markers: Any = self.marker_name and open_outlet(marker_header(self.marker_name, f"{source_id}-markers"))
        self._light: Connection | None = None
        self._lit = (0.0, 0.0, THETA_HZ)

    def run(self, stop: threading.Event) -> None:
        finder = threading.Thread(target=self._find_light, args=(stop,), daemon=True)
        finder.start()
        try:
            for first, stamps in paced(self._rate, stop):
                self._watch_light()
                start, end, hertz = self._lit
                flicker = hertz if start <= stamps[-1] and stamps[0] < end else None
                self._outlet.push_chunk(self._subject.sample(len(stamps), flicker), stamps[-1])
                if self._markers:
                    self._send_markers(stamps[0] - first / self._rate)
        finally:
            stop.set()
            finder.join()
            self._outlet = self._light = self._markers = None

    def _send_markers(self, origin: float) -> None:
        assert isinstance(self._subject, StudySubject)
        if self._outlet.have_consumers():  # a run opens its marker streams first
            self._subject.begin()
        for sample, text in self._subject.markers:
            self._markers.push_sample([text], origin + sample / self._rate)
        self._subject.markers.clear()

    def _find_light(self, stop: threading.Event) -> None:
        """Each run publishes a light of its own, so keep looking for the newest."""
        seen_at = 0.0
        while not stop.is_set():
            lights = [seen for seen in streams_in_sight() if seen.name == light_stream_of(self._name)]
            newest = max(lights, key=lambda seen: seen.info.created_at(), default=None)
            if newest and not (self._light and self._light.sighting.uid == newest.uid):
                with suppress(DeviceError):
                    light = Connection(newest)
                    light.open()
                    self._light = light
            elif not newest and self._light and time.monotonic() - seen_at > FORGET_AFTER:
                self._light.close()
                self._light = None
            if newest:
                seen_at = time.monotonic()

    def _watch_light(self) -> None:
        if not ((light := self._light) and light.waiting()):
            return
        for row in light.pull(0.0, 64)[0]:
            with suppress(ValueError, KeyError, TypeError):  # anyone can publish under that name
                command, now = json.loads(row[0]), lsl().local_clock()
                end = now + command["duration"] + AFTERGLOW_SECONDS if command["kind"] == "flash" else now
                self._lit = now, end, float(command.get("frequency") or THETA_HZ)
