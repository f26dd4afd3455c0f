"""Streaming a recording over LSL as its amplifier would have."""

import threading
import uuid
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .channels import Channel
from .files.recording import Annotation
from .lsl.discovery import SIMULATED_PREFIX
from .lsl.outlet import marker_header, open_outlet
from .lsl.pacing import paced
from .stream_header import StreamHeader

LINGER_SECONDS = 0.5  # an outlet that closes at once takes its last samples with it


class Player:
    """Publishes `name`, and the annotations as `name`-markers. Rows that are all NaN are not sent: they are a gap."""

    def __init__(
        self,
        name: str,
        rate: float,
        channels: tuple[Channel, ...],
        samples: int,
        read: Callable[[int, int], NDArray[Any]],
        annotations: Sequence[Annotation] = (),
        simulated: bool = False,
    ) -> None:
        self._rate, self._samples, self._read = rate, samples, read
        self._annotations = sorted(annotations, key=lambda annotation: annotation.onset)
        self._held_from, self._held = 0, np.empty((0, len(channels)))
        source_id = f"{SIMULATED_PREFIX * simulated}play-{uuid.uuid4().hex[:8]}"
        details = {"simulated": "true"} if simulated else {}
        self.marker_name = f"{name}-markers"
        self._signal = open_outlet(StreamHeader(name, "EEG", rate, "double64", channels, source_id, details=details))
        self._markers = open_outlet(marker_header(self.marker_name, source_id))

    def has_listener(self) -> bool:
        return self._signal.have_consumers()

    def play(self, stop: threading.Event, loop: bool = False, progress: Callable[[int], None] | None = None) -> None:
        told = 0
        for first, stamps in paced(self._rate, stop, np.inf if loop else self._samples):
            while len(stamps):
                start = first % self._samples
                told = told if start else 0
                count = min(len(stamps), self._samples - start)
                told = self._send_markers(told, start, start + count, stamps[0])
                rows = self._rows(start, start + count)
                sent = ~np.isnan(rows).all(axis=1)
                if sent.any():
                    self._signal.push_chunk(rows[sent], stamps[:count][sent].tolist())
                first, stamps = first + count, stamps[count:]
                if progress:
                    progress(start + count)
        stop.wait(LINGER_SECONDS)

    def _rows(self, start: int, stop: int) -> NDArray[Any]:
        if not self._held_from <= start <= stop <= self._held_from + len(self._held):
            self._held_from = start
            self._held = self._read(start, min(max(stop, start + round(self._rate)), self._samples))
        return self._held[start - self._held_from : stop - self._held_from]

    def _send_markers(self, told: int, start: int, stop: int, stamp: float) -> int:
        until = (stop + (stop == self._samples)) / self._rate
        while told < len(self._annotations) and (annotation := self._annotations[told]).onset < until:
            self._markers.push_sample([annotation.text], stamp + annotation.onset - start / self._rate)
            told += 1
        return told
