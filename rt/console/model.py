"""All that the panels show, whether it comes from a run, from LSL or from a file. Only the GUI thread touches it."""

import math
from collections import deque

import numpy as np

from processing.feature import Floats
from processing.known_mean import known_mean

from ..events import Event, describe
from ..feature_table import Column, FeatureTable
from ..live.broadcast import Frame, Layout, Status
from .buffers import Series, Traces
from .log import Log, Mark, during

SIGNAL_SECONDS = 34.0
HYPNOGRAM_SECONDS = 300.0
MOST_SIGNAL_VALUES = 1 << 24
STEADY_SECONDS = 2.0  # what comes and goes faster is shown for this long, so that nothing blinks
_TO_TELL = ("refused", "warning", "failure", "abnormal", "device", "clock", "rest", "threshold")


def samples_held(layout: Layout) -> int:
    """Enough for the longest page of traces, and for the curve behind each feature."""
    seconds = max([SIGNAL_SECONDS, *((table.get("window") or 0) + 2 for table in layout.features.values())])
    return max(2, min(math.ceil(seconds * layout.rate), MOST_SIGNAL_VALUES // len(layout.channels)))


class Model:
    """`now` is the right edge of every time axis. `revision` counts changes, and `generation` counts layouts."""

    layout: Layout
    traces: Traces

    def __init__(self) -> None:
        self.generation = self.revision = 0
        self.status, self.log = Status(), Log()
        self.now = 0.0
        self.columns: dict[str, Column] = {}
        self.series: dict[str, Series] = {}
        self.channel = self._chosen = ""
        """The one that the feature panels are about."""
        self.history = 60.0
        """Seconds on the time axis of a feature."""
        self.page = 10.0
        """Seconds of traces."""
        self.pointer: float | None = None
        """In a review, where a note would go."""
        self.notices: deque[str] = deque(maxlen=8)

    def begin(self, layout: Layout) -> None:
        self.layout, self.status, self.log, self.now = layout, Status(), Log(), 0.0
        self.traces = Traces(layout.rate, len(layout.channels), samples_held(layout))
        self._table = FeatureTable(layout.columns)
        self.columns = dict(self._table.columns)
        for header in layout.auxiliary:
            units = {channel.unit for channel in header.channels}
            names = tuple(channel.name for channel in header.channels)
            self.columns.setdefault(header.name, Column(header.name, units.pop() if len(units) == 1 else "", 0, names))
        self.forget_features()
        self.log.lines += [Mark(0.0, 0.0, note) for note in layout.notes]
        self._verdicts: deque[tuple[float, tuple[int, ...]]] = deque()
        self.channel = next(name for name in (self._chosen, *layout.ruled, *layout.channels) if name in layout.channels)
        self.generation += 1
        self.revision += 1

    def forget_features(self) -> None:
        self.series = {name: Series(len(column.channels)) for name, column in self.columns.items()}

    def take(self, frame: Frame) -> None:
        if len(frame.traces.rows):
            self.traces.write(frame.traces.start, frame.traces.rows)
            self.now = self.traces.end
        for name in self._table.columns if len(frame.rows) else ():
            self.series[name].extend(*self._table.series(frame.rows, name, self.series[name].latest))
        for name, rows in frame.auxiliary.items():
            if name not in self._table.columns:
                times = np.maximum.accumulate(np.maximum(rows[:, 0], self.series[name].latest))
                self.series[name].extend(times, rows[:, 1:])
        for event in frame.events:
            self._hear(event)
        self.status = frame.status
        while self._verdicts and not 0 <= self.now - self._verdicts[0][0] < STEADY_SECONDS:
            self._verdicts.popleft()
        if self._verdicts and self._verdicts[-1][1] == frame.status.verdicts:
            self._verdicts.pop()
        if frame.status.verdicts and self.now >= 0.5:  # the first verdict takes half a second
            self._verdicts.append((self.now, frame.status.verdicts))
        self.revision += 1

    def choose(self, channel: str) -> None:
        if channel in self.layout.channels:
            self.channel = self._chosen = channel
            self.revision += 1

    @property
    def verdicts(self) -> dict[str, int]:
        """The worst of late on each of the source's channels; empty until they are judged."""
        worst = map(max, zip(*(verdicts for _, verdicts in self._verdicts), strict=False))
        return dict(zip(self.layout.source_channels, worst, strict=False))

    @property
    def lit(self) -> bool:
        recent = during(self.log.lights, self.now - STEADY_SECONDS, self.now)
        lingers = any(self.now < max(on.stop, on.start + STEADY_SECONDS) for on in recent)
        return self.status.armed and (bool(self.status.lit) or lingers)

    def channel_for(self, feature: str) -> str:
        """The chosen channel, unless the feature is not computed on it."""
        channels = self.columns[feature].channels if feature in self.columns else self.layout.channels
        return self.channel if self.channel in channels else channels[0]

    def unit_of(self, channel: str) -> str:
        return self.layout.units[self.layout.channels.index(channel)] or "a.u."

    def course(self, feature: str, start: float, stop: float, channel: str = "") -> tuple[Floats, Floats]:
        times, values = self.series[feature].between(start, stop)
        return times, values[:, self.columns[feature].channels.index(channel or self.channel_for(feature))].astype(
            float
        )

    def recent(self, feature: str, seconds: float) -> Floats:
        """Each channel's mean over the last `seconds` of values."""
        series = self.series[feature]
        return known_mean(series.between(series.latest - seconds, math.inf)[1])

    def signal(self, channel: str, seconds: float) -> tuple[float, Floats]:
        """A copy of the last `seconds` of a trace, or of as much as there is, and the time of its first sample."""
        start, rows = self.traces.between(self.now - seconds, self.now)
        return start, rows[:, self.layout.channels.index(channel)].astype(np.float64)

    def _hear(self, event: Event) -> None:
        self.log.add(event)
        routine = event.get("code") == "disarmed" and event.get("source") != "operator"
        if event["kind"] in _TO_TELL and not routine and (text := describe(event)):
            self.notices.append(text[:1].upper() + text[1:])
