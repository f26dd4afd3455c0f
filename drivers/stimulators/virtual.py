"""Stimulators that make no light themselves."""

import dataclasses
import json
import time
from collections import deque
from typing import Any

from ..lsl.outlet import marker_header, open_outlet
from .base import Flash, Report, Stimulator

LIGHT_STREAM = "lumiloop.light"
LINGER_SECONDS = 0.1  # so that the last stop is delivered


class NoLight(Stimulator):
    """For deciding on files."""

    hardware = False

    def start(self, number: int, flash: Flash, at: float | None) -> None:
        pass

    def stop(self) -> None:
        pass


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


class LslLight(VirtualLight):
    """Also publishes each command as a JSON marker, stamped with when the light should start, for another program.

    `signal` names the stream that drives it, so that the lights of several runs can be told apart.
    """

    def __init__(self, signal: str, name: str = LIGHT_STREAM) -> None:
        super().__init__()
        self._header = marker_header(name, f"{name}-{signal}", {"signal": signal})
        self._outlet: Any = None

    def open(self) -> None:
        self._outlet = open_outlet(self._header)

    def describe(self) -> dict[str, Any]:
        return {"name": "lsl" if self._header.name == LIGHT_STREAM else "virtual", "stream": self._header.name}

    def start(self, number: int, flash: Flash, at: float | None) -> None:
        at = self.clock() if at is None else at
        command = {"kind": "flash", "number": number, **dataclasses.asdict(flash), "duration": flash.duration}
        self._outlet.push_sample([json.dumps(command)], at)
        super().start(number, flash, at)

    def stop(self) -> None:
        self._outlet.push_sample([json.dumps({"kind": "stop"})], self.clock())
        super().stop()

    def close(self) -> None:
        time.sleep(LINGER_SECONDS)
        self._outlet = None


def light_stream_of(subject: str) -> str:
    """Where the simulated subject who sends stream `subject` looks for the virtual light."""
    return f"{LIGHT_STREAM}.{subject}"
