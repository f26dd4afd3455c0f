"""Events, sorted into what is drawn and what is listed."""

import bisect
import math
from dataclasses import dataclass
from operator import attrgetter

from ..events import Event, describe

BURST_GAP = 1.0  # pulses closer than this are drawn as one steady stretch
REPEAT_AFTER = 2.0
DEFAULT_BASELINE = 30.0

_start, _stop = attrgetter("start"), attrgetter("stop")


@dataclass(slots=True)
class Mark:
    """A stretch of time, or with `stop == start` a moment."""

    start: float
    stop: float
    text: str = ""


def during(marks: list[Mark], start: float, stop: float) -> list[Mark]:
    """Of marks that follow one another."""
    return marks[bisect.bisect_left(marks, start, key=_stop) : bisect.bisect_right(marks, stop, key=_start)]


class Log:
    def __init__(self) -> None:
        self.lights: list[Mark] = []
        self.shams: list[Mark] = []
        self.gaps: list[Mark] = []
        self.blocks: list[Mark] = []
        self.pins: list[Mark] = []
        self.lines: list[Mark] = []
        self.onsets: list[Mark] = []
        """The first pulse of each flash, as the stimulator reported it, under its rule's name."""
        self.open_spans: dict[str, Mark] = {}
        self._spans: list[Mark] = []
        self._baselines: list[Mark] = []
        self._sources: dict[int, str] = {}
        self._listed: dict[str, float] = {}

    def add(self, event: Event) -> None:
        time = float(event["time"])
        match event["kind"]:
            case "flash":
                self._sources[event["number"]] = event["source"]
                _extend(self.lights, time, time + event["duration"])
            case "sham":
                _extend(self.shams, time, time + event["duration"])
            case "onset" if event["number"] in self._sources:
                bisect.insort(self.onsets, Mark(time, time, self._sources.pop(event["number"])), key=_start)
            case "disarm":
                for train in self.lights[-1:] + self.shams[-1:]:
                    train.stop = max(train.start, min(train.stop, time))
            case "gap":
                self.gaps.append(Mark(time, time + event["duration"], "gap"))
            case "block":
                self.blocks.append(block := Mark(time, time + (event["duration"] or math.inf), str(event["name"])))
                if event["type"] == "baseline" or (event["type"] == "rest" and not self._baselines):
                    self._baselines.append(block)
            case "marker" | "note":
                self._annotate(time, str(event["text"]), event.get("span"))
        self._list(event, time)

    def add_annotation(self, start: float, duration: float, text: str) -> None:
        """One that a file holds."""
        if duration > 0:
            self._spans.append(Mark(start, start + duration, text))
        else:
            self._annotate(start, text, None)
        bisect.insort(self.lines, Mark(start, start, text + f" ({duration:.4g} s)" * (duration > 0)), key=_start)

    def spans(self, start: float, stop: float) -> list[Mark]:
        return [span for span in (*self._spans, *self.open_spans.values()) if span.start <= stop and span.stop >= start]

    def baseline(self, now: float) -> Mark:
        """The latest baseline block or the first rest; without either, the start up to the first light."""
        if begun := [block for block in self._baselines if block.start <= now]:
            return Mark(begun[-1].start, min(begun[-1].stop, now), begun[-1].text)
        stop = min(DEFAULT_BASELINE, now, *(light.start for light in self.lights[:1]))
        return Mark(0.0, stop, f"baseline, first {stop:.0f} s")

    def _annotate(self, time: float, text: str, edge: str | None) -> None:
        if edge == "start":
            self.open_spans.setdefault(text, Mark(time, math.inf, text))
        elif edge == "end" and (span := self.open_spans.pop(text, None)):
            self._spans.append(Mark(span.start, time, text))
        else:
            bisect.insort(self.pins, Mark(time, time, text), key=_start)

    def _list(self, event: Event, time: float) -> None:
        if event["kind"] in ("flash", "sham", "refused") and event.get("count", 1) == 1:
            key = f"{event['kind']} {event.get('source')} {event.get('code')}"  # locked pulses come ten a second
            if time - self._listed.get(key, -math.inf) < REPEAT_AFTER:
                return
            self._listed[key] = time
        if text := describe(event):
            bisect.insort(self.lines, Mark(time, time, text), key=_start)


def _extend(trains: list[Mark], start: float, stop: float) -> None:
    if trains and start - trains[-1].stop < BURST_GAP:
        trains[-1].stop = max(trains[-1].stop, stop)
    else:
        trains.append(Mark(start, stop))
