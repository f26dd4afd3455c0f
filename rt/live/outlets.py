"""Features and events, published as LSL streams."""

import uuid

from drivers.lsl.outlet import marker_header, open_outlet
from drivers.stream_header import StreamHeader
from processing.feature import Floats

from ..events import EVENTS_STREAM, Event, encode
from ..feature_table import FeatureTable

BUFFERED_HUNDREDS = 30


class Outlets:
    """They only send: nothing on the network can act on the experiment."""

    def __init__(self, table: FeatureTable, signal: StreamHeader) -> None:
        source_id = f"lumiloop-{uuid.uuid4().hex[:8]}"
        details = {"signal": signal.name, "simulated": str(signal.simulated).lower()}
        self.features_header = table.header(source_id, details)
        self.events_header = marker_header(EVENTS_STREAM, source_id, details)
        self._features = open_outlet(self.features_header, BUFFERED_HUNDREDS)
        self._events = open_outlet(self.events_header)

    def send_rows(self, rows: Floats, stamps: list[float]) -> None:
        self._features.push_chunk(rows, stamps)

    def send_event(self, event: Event, stamp: float) -> None:
        self._events.push_sample([encode(event)], stamp)

    def close(self) -> None:
        self._features = self._events = None
