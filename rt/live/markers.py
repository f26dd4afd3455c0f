"""Markers on their way from their streams to the engine."""

import math
from collections.abc import Sequence
from typing import Any

from numpy.typing import NDArray

from drivers.limits import MOST_MARKER_BYTES
from drivers.lsl.inlet import Inlet
from drivers.markers import MarkerReader
from processing.feature import Floats

from ..events import Event
from .clock import SignalClock

MOST_MARKERS_A_SECOND = 1000


class MarkerDesk:
    """Holds markers until there is a signal to place them in. The limits spare the loop; the recording has them all."""

    def __init__(self, inlets: Sequence[Inlet]) -> None:
        self._readers = {inlet: MarkerReader(inlet.header) for inlet in inlets}
        self._held: list[tuple[str, str, float, float]] = []
        self._warnings: dict[str, bool] = {}
        self._second, self._allowance = -math.inf, 0

    def receive(self, inlet: Inlet, samples: NDArray[Any], stamps: Floats, now: float) -> None:
        name = inlet.header.name
        if now >= self._second + 1:
            self._second, self._allowance = now, MOST_MARKERS_A_SECOND
        for stamp, text in self._readers[inlet].read(samples, stamps):
            self._allowance -= 1
            if self._allowance < 0 or len(self._held) >= 10 * MOST_MARKERS_A_SECOND:
                self._warn(f"More than {MOST_MARKERS_A_SECOND} markers a second come from '{name}'")
            elif len(text) > MOST_MARKER_BYTES:
                self._warn(f"Markers longer than {MOST_MARKER_BYTES} bytes come from '{name}'")
            else:
                self._held.append((name, text, stamp + inlet.offset, now))

    def release(self, clock: SignalClock) -> list[Event]:
        actions: list[Event] = []
        for text, told in self._warnings.items():
            if not told:
                self._warnings[text] = True
                actions.append({"kind": "warning", "text": text})
        if self._held and clock.started:
            actions += [
                {"kind": "marker", "time": clock.place(stamp, arrived), "text": text, "stream": name}
                for name, text, stamp, arrived in self._held
            ]
            self._held.clear()
        return actions

    def _warn(self, problem: str) -> None:
        self._warnings.setdefault(f"{problem}. They are recorded in their own stream, but are not acted on.", False)
