"""Features, events and status, published as LSL streams."""

import json
import threading
import uuid
from dataclasses import asdict, replace
from pathlib import Path

from drivers.lsl.outlet import marker_header, open_outlet
from drivers.stream_header import StreamHeader
from processing.feature import Floats

from ..events import EVENTS_STREAM, Event, encode
from ..feature_table import FeatureTable
from .broadcast import Broadcast
from .clock import SignalClock

BUFFERED_HUNDREDS = 30
STATUS_STREAM, STATUS_FORMAT = "lumiloop.status", "1"
STATUS_EVERY = 0.2


class Outlets:
    """They only send: nothing on the network can act on the experiment."""

    def __init__(self, table: FeatureTable, signal: StreamHeader) -> None:
        source_id = f"lumiloop-{uuid.uuid4().hex[:8]}"
        details = {"signal": signal.name, "simulated": str(signal.simulated).lower()}
        self.features_header = table.header(source_id, details)
        self.events_header = marker_header(EVENTS_STREAM, source_id, details)
        self._features = open_outlet(self.features_header, BUFFERED_HUNDREDS)
        self._events = open_outlet(self.events_header)
        for_viewers = {**details, "signal_host": signal.host, "format": STATUS_FORMAT}
        self._status = open_outlet(marker_header(STATUS_STREAM, source_id, for_viewers), 1)
        self._shown: tuple[Broadcast, SignalClock] | None = None
        self._closed = threading.Event()
        self._reporter = threading.Thread(target=self._report, name="status outlet", daemon=True)
        self._reporter.start()

    def show(self, broadcast: Broadcast, clock: SignalClock) -> None:
        """Report on this recording from now on, to `lumiloop view`. The loop's thread does none of that."""
        self._shown = broadcast, clock

    def send_rows(self, rows: Floats, stamps: list[float]) -> None:
        self._features.push_chunk(rows, stamps)

    def send_event(self, event: Event, stamp: float) -> None:
        self._events.push_sample([encode(event)], stamp)

    def close(self) -> None:
        self._closed.set()
        self._reporter.join()
        self._features = self._events = self._status = None

    def _report(self) -> None:
        described, layout = None, ""
        while not self._closed.wait(STATUS_EVERY):
            if not (self._shown and self._status.have_consumers()):
                continue
            broadcast, clock = self._shown
            if described is not broadcast:
                public = replace(broadcast.layout, path=Path(broadcast.layout.path).name, auxiliary=())
                described, layout = broadcast, json.dumps(asdict(public), default=str)
            status = replace(broadcast.status, origin=clock.time_of(0) if clock.started else None)
            self._status.push_sample([f'{{"layout": {layout}, "status": {json.dumps(asdict(status))}}}'])
