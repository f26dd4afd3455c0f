"""Events: JSON objects with a `kind`, the `sample` at which they took effect, and a `time` in seconds."""

import json
import math
from typing import Any

EVENTS_STREAM = "lumiloop.events"

Event = dict[str, Any]

# A list of what may be shown, so that a kind added later is hidden until someone has thought about it.
_SHOWN_WHEN_BLIND = {"start", "begin", "finished", "end", "marker", "note", "arm", "disarm"}
_SHOWN_WHEN_BLIND |= {"gap", "clock", "quality", "skipped", "warning", "failure"}


def encode(event: Event) -> str:
    """Strict JSON, in ASCII: an unknown number becomes null."""
    try:
        return json.dumps(event, allow_nan=False, default=_plain)
    except ValueError:
        return json.dumps(_without_nan(event), default=_plain)


def _plain(value: Any) -> Any:
    """numpy's numbers stay numbers; whatever else a stimulator reports becomes text."""
    return _without_nan(value.tolist()) if hasattr(value, "tolist") else str(value)


def _without_nan(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _without_nan(inner) for key, inner in value.items()}
    if isinstance(value, list | tuple):
        return [_without_nan(inner) for inner in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def shown_when_blind(event: Event) -> Event | None:
    if event["kind"] == "start":
        return {key: value for key, value in event.items() if key != "ledger"}
    return event if event["kind"] in _SHOWN_WHEN_BLIND or event.get("action") == "arm" else None


def describe(event: Event) -> str | None:
    """One line for an operator; None for bookkeeping."""
    match event["kind"]:
        case "flash" | "sham" as kind:
            shape = f"{event['frequency']:.3g} Hz, {event['count']} pulses" if event["count"] > 1 else "one pulse"
            return f"{kind} ({event['source']}): {shape}, {event['colour']}, intensity {event['intensity']:.2g}"
        case "refused":
            return f"{event['action']} refused: {event['reason']}"
        case "arm":
            return "armed"
        case "disarm":
            return f"disarmed: {event['reason']}"
        case "block":
            return f"block {event['number']}: {event['name']}"
        case "rest":
            return f"the response has habituated: {event['source']} rests for {event['duration']:g} s"
        case "gap":
            return f"gap of {event['duration']:.3g} s"
        case "abnormal":
            return f"abnormal EEG: {event['pattern']}"
        case "threshold":
            return f"threshold of {event['rule']} changed from {event['was']:.4g} to {event['level']:.4g}"
        case "marker" | "note" as kind:
            edge = f" ({event['span']})" if event.get("span") else ""
            return f"{kind}: {event['text']}{edge}"
        case "device" if "fault" in event:
            return f"stimulator: {event['fault']}"
        case "warning" | "clock" | "failure":
            return str(event["text"])
        case "finished":
            return "the last block is over"
    return None
