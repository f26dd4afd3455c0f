"""A session's events as the annotations that its exports carry."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from ..events import Event, describe

NOTE = "note/"


@dataclass(frozen=True, slots=True)
class Mark:
    """`label` is for selecting by, and `detail` for reading."""

    onset: float
    duration: float
    label: str
    detail: str = ""


def session_marks(events: Sequence[Event], end: float) -> Iterator[Mark]:
    """All but gaps and markers, which the timeline has. Whatever is still going on at `end` stops there."""
    open_spans: dict[str, float] = {}
    ends = zip(events, _next_times(events, "block", "finished"), _next_times(events, "disarm"), strict=True)
    for event, block_end, disarmed in ends:
        kind, time, detail = event["kind"], event["time"], describe(event) or ""
        if kind == "note" and event.get("span") == "start":
            open_spans.setdefault(event["text"], time)
        elif kind == "note" and event.get("span") == "end" and event["text"] in open_spans:
            first, last = sorted((open_spans.pop(event["text"]), time))
            yield Mark(first, last - first, f"{NOTE}{event['text']}")
        elif kind == "note":
            yield Mark(time, 0.0, f"{NOTE}{event['text']}")
        elif kind == "block":
            stop = min(block_end, end)
            yield Mark(time, max(0.0, stop - time), f"block/{event['name']}", detail)
        elif kind in ("flash", "sham"):
            # Disarming stops a train, and may come before one that was scheduled ahead has begun.
            stop = min(disarmed, time + event["duration"])
            detail += "; stopped early" * (stop < time + event["duration"])
            yield Mark(time, max(0.0, stop - time), f"{kind}/{event['source']}", detail)
        elif kind == "onset":
            yield Mark(time, 0.0, "pulse", "the stimulator reported light")
        elif kind == "refused" and event["action"] == "flash":
            yield Mark(time, 0.0, f"refused/{event['source']}", event["reason"])
        elif kind in ("arm", "disarm", "abnormal", "threshold", "failure"):
            yield Mark(time, 0.0, kind, detail)
    for text, first in open_spans.items():
        yield Mark(first, max(0.0, end - first), f"{NOTE}{text}", "the span was never ended")


def _next_times(events: Sequence[Event], *kinds: str) -> list[float]:
    """For each event, the time of the next of these kinds; infinite if none follows."""
    times, following = [], math.inf
    for event in reversed(events):
        times.append(following)
        if event["kind"] in kinds:
            following = event["time"]
    return times[::-1]
