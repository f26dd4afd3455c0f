"""Stimulators that make no light themselves."""

import dataclasses
import json
import os
from collections import deque
from typing import Any

from ..lsl.outlet import marker_header, open_outlet
from .base import Flash, Report, Stimulator

LIGHT_STREAM = "lumiloop.light"


class VirtualLight(Stimulator):
    """Reports each pulse at the time at which a perfect LED would have lit."""

    hardware = False

    def __init__(self) -> None:
        self._coming: deque[Report] = deque()
        self._past: list[Report] = []

    def describe(self) -> dict[str, Any]:
        return {"name": "virtual"}

    def start(self, number: int, flash: Flash, at: float | None) -> None:
        first = self.clock() if at is None else at
        period = 1 / flash.frequency if flash.count > 1 else 0.0
        self._coming.extend(Report("onset", first + pulse * period, number) for pulse in range(flash.count))

    def stop(self) -> None:
        self._collect()
        self._coming.clear()

    def poll(self) -> list[Report]:
        self._collect()
        reports, self._past = self._past, []
        return reports

    def _collect(self) -> None:
        while self._coming and self._coming[0].time <= self.clock():
            self._past.append(self._coming.popleft())


class LslLight(Stimulator):
    """Publishes each command as a JSON marker, stamped with when the light should start, for another program."""

    hardware = False

    def __init__(self, name: str = LIGHT_STREAM) -> None:
        self._name = name
        self._outlet: Any = None

    def open(self) -> None:
        self._outlet = open_outlet(marker_header(self._name, f"{self._name}-{os.getpid()}"))

    def describe(self) -> dict[str, Any]:
        return {"name": "lsl", "stream": self._name}

    def start(self, number: int, flash: Flash, at: float | None) -> None:
        command = {"kind": "flash", "number": number, **dataclasses.asdict(flash), "duration": flash.duration}
        self._outlet.push_sample([json.dumps(command)], self.clock() if at is None else at)

    def stop(self) -> None:
        self._outlet.push_sample([json.dumps({"kind": "stop"})], self.clock())

    def close(self) -> None:
        self._outlet = None


class SimulatedLight(VirtualLight):
    """The virtual light, shown to the simulated subject who sends stream `subject`."""

    def __init__(self, subject: str) -> None:
        super().__init__()
        self._shown = LslLight(light_stream_of(subject))

    def open(self) -> None:
        self._shown.clock = self.clock
        self._shown.open()

    def start(self, number: int, flash: Flash, at: float | None) -> None:
        super().start(number, flash, at)
        self._shown.start(number, flash, at)

    def stop(self) -> None:
        super().stop()
        self._shown.stop()

    def close(self) -> None:
        self._shown.close()


def light_stream_of(subject: str) -> str:
    return f"{LIGHT_STREAM}.{subject}"
