"""Measuring the loop from outside: from a sample to the light, as a photodiode on the amplifier sees it."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from drivers.channels import find_channel
from processing.feature import Floats

from .session import Session

PULSE_SECONDS, INTERVAL_SECONDS = 0.05, 0.613  # no multiple of a usual chunk length, so every alignment is met
BEFORE_SECONDS, AFTER_SECONDS = 0.1, 0.45
LEAST_CONTRAST = 8.0


@dataclass(frozen=True)
class Latency:
    """Seconds, for each pulse seen.

    `round_trips` run from the sample that triggered it to its edge in the same stream. `amplifier` runs from the onset
    that the stimulator reported to that edge: the delay that the stream's timestamps leave out.
    """

    sent: int
    round_trips: Floats
    amplifier: Floats


def latency_protocol(channel: str, pulses: int) -> dict[str, Any]:
    flash = {"duration": PULSE_SECONDS, "intensity": 0.5}
    return {
        "name": "latency",
        "input": {"channels": [channel]},
        "features": {},
        "blocks": [
            {"kind": "rest", "duration": 0.5},
            {"kind": "light", "duration": pulses * INTERVAL_SECONDS, "every": INTERVAL_SECONDS, "flash": flash},
        ],
        # A photodiode's square pulses would look like abnormal EEG.
        "safety": {"min_pause": 0.3, "stop_on_abnormal": False},
    }


def measure_latency(session: Session, channel: str) -> Latency:
    timeline, rate = session.timeline, session.timeline.source.rate
    column = find_channel(channel, [known.name for known in timeline.source.channels])
    onsets = {event["number"]: event["time"] for event in session.of_kind("onset")}
    before, after = max(3, round(BEFORE_SECONDS * rate)), round(AFTER_SECONDS * rate)
    flashes = session.of_kind("flash")
    round_trips, amplifier = [], []
    for flash in flashes:
        last = flash["sample"] - 1  # the newest sample when the decision was made
        trace = timeline.read(max(0, last - before), last + after)[:, column]
        if last >= before and (edge := _edge(trace[:before], trace[before:])) is not None:
            round_trips.append(edge / rate)
            if flash["number"] in onsets:
                amplifier.append((last + edge) / rate - onsets[flash["number"]])
    return Latency(len(flashes), np.array(round_trips), np.array(amplifier))


def _edge(dark: Floats, after: Floats) -> float | None:
    """Where the trace is half way to its furthest from the dark level, whichever way that is."""
    change = np.abs(after - dark.mean())
    if len(change) < 2 or not change.max() > LEAST_CONTRAST * dark.std():
        return None
    half = change.max() / 2
    index = int(np.argmax(change >= half))
    return index - (change[index] - half) / (change[index] - change[index - 1]) if index else None
