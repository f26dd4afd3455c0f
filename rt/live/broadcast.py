"""What a running experiment shows, for displays that read at their own pace and never hold it up."""

from collections import deque
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from drivers.stream_header import StreamHeader
from processing.feature import Floats

from ..events import Event
from ..feature_table import Column, FeatureTable
from ..ring import Ring, Stretch

TRACE_SECONDS = 15
FEATURE_ROWS = 512
MOST_EVENTS = 10_000


@dataclass(frozen=True)
class PhaseLock:
    rule: str
    channel: str
    degrees: float
    on: str = "phase"
    latency: float = 0.0


@dataclass(frozen=True)
class Layout:
    """What stays the same during one recording. It holds nothing that blind mode must hide."""

    stream: str
    simulated: bool
    rate: float
    """Of the traces, after decimation."""
    source_rate: float
    channels: tuple[str, ...]
    units: tuple[str, ...]
    source_channels: tuple[str, ...]
    columns: tuple[Column, ...]
    features: dict[str, dict[str, Any]]
    """The protocol's [features] tables."""
    auxiliary: tuple[StreamHeader, ...]
    protocol: str
    blind: bool
    gives_light: bool
    safety: tuple[str, ...]
    """The limits, as lines to show at arming."""
    max_dose: float
    keys: dict[str, tuple[str, bool]]
    """Each hot key's text, and whether it marks a span."""
    stimulator: str
    hardware: bool
    path: str
    notes: tuple[str, ...] = ()
    input: dict[str, Any] = field(default_factory=dict)
    """The protocol's [input] table."""
    ruled: tuple[str, ...] = ()
    """The channels that rules read."""
    locks: tuple[PhaseLock, ...] = ()


@dataclass(frozen=True)
class ThresholdStatus:
    """`level` is in the terms of `key`, such as above_z; `limit` is the same in the feature's unit."""

    feature: str
    channels: tuple[str, ...]
    unit: str
    key: str
    level: float
    limit: float
    value: float


@dataclass(frozen=True)
class RuleStatus:
    name: str
    obstacle: str | None
    thresholds: tuple[ThresholdStatus, ...]


@dataclass(frozen=True)
class Status:
    """None stands for not known yet, or hidden by blind mode. Times are in seconds."""

    time: float = 0.0
    armed: bool = False
    disarmed_by: str = ""
    interlock: str | None = "no sample has arrived yet"
    """Why the light cannot be armed now."""
    alarms: tuple[str, ...] = ()
    """What is wrong with the signal, the features or the recording now."""
    lit: bool | None = False
    dose: float | None = 0.0
    flashes: int | None = 0
    rules: tuple[RuleStatus, ...] = ()
    begun: bool = False
    block: str | None = None
    block_left: float | None = None
    protocol_left: float | None = None
    verdicts: tuple[int, ...] = ()
    """For each source channel, an index into processing.quality.VERDICTS."""
    measured_rate: float | None = None
    gaps: int = 0
    skipped: int = 0
    data_age: float | None = None
    """How old the newest sample was on arrival: the median of late."""
    loop_median: float | None = None
    """From a chunk's arrival to the end of its decisions."""
    loop_slowest: float | None = None
    recording: bool = True
    free_bytes: int | None = None
    origin: float | None = None
    """The run's LSL clock at time 0. It is given only to viewers over LSL."""


@dataclass(frozen=True)
class Frame:
    """All that is new since a reader's last frame. Each auxiliary row is its time, then its channels."""

    traces: Stretch
    rows: Floats
    events: list[Event]
    auxiliary: dict[str, Floats]
    status: Status


@dataclass
class Cursor:
    """How far one reader has come."""

    traces: int = 0
    rows: int = 0
    events: int = 0
    auxiliary: dict[str, int] = field(default_factory=dict)


class Broadcast:
    def __init__(self, layout: Layout) -> None:
        self.layout = layout
        self.status = Status()
        self.traces = Ring(max(1, round(TRACE_SECONDS * layout.rate)), len(layout.channels), np.float32)
        self.rows = Ring(FEATURE_ROWS, FeatureTable(layout.columns).width)
        self._auxiliary = {
            header.name: Ring(max(1024, round(TRACE_SECONDS * header.rate)), 1 + len(header.channels))
            for header in layout.auxiliary
        }
        self._events: deque[tuple[int, Event]] = deque(maxlen=MOST_EVENTS)
        self._event_count = 0

    def add_event(self, event: Event) -> None:
        self._events.append((self._event_count, event))
        self._event_count += 1

    def add_auxiliary(self, name: str, times: Floats, samples: NDArray[Any]) -> None:
        self._auxiliary[name].write(np.column_stack([times, samples]))

    def new_events(self, cursor: Cursor) -> list[Event]:
        if cursor.events == self._event_count:
            return []
        numbered = [(number, event) for number, event in self._events.copy() if number >= cursor.events]
        cursor.events = numbered[-1][0] + 1 if numbered else cursor.events
        return [event for _, event in numbered]

    def read(self, cursor: Cursor) -> Frame:
        traces, rows = self.traces.read(cursor.traces), self.rows.read(cursor.rows)
        cursor.traces, cursor.rows = traces.stop, rows.stop
        auxiliary = {name: ring.read(cursor.auxiliary.get(name, 0)) for name, ring in self._auxiliary.items()}
        cursor.auxiliary = {name: stretch.stop for name, stretch in auxiliary.items()}
        latest = {name: stretch.rows for name, stretch in auxiliary.items()}
        return Frame(traces, rows.rows, self.new_events(cursor), latest, self.status)
