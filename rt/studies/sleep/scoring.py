"""Scored states as bouts, whatever the scorer called them."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence

import numpy as np

from drivers.files.recording import Annotation
from processing.feature import Floats
from processing.lane_ring import Ints
from processing.sleep_calibration import STATES, UNKNOWN

from ..content import listed

TOUCHING_SECONDS = 0.05  # tables round their times
_SPELLINGS = {
    "wake": re.compile(r"(active|quiet)?(w|wk|a?wake|waking|wakefulness)"),
    "nrem": re.compile(r"n|nr|(nrem|nonrem)[1-4]?|sws|slowwave|[ns][1-4]|stage[1-4]"),
    "rem": re.compile(r"r|rem|ps|paradoxical"),
    "artefact": re.compile(r"bad(?!acq).*|art[ei]facts?|movement(time)?"),
}


def meaning_of(label: str, own: Mapping[str, str]) -> str | None:
    """One of STATES, "artefact", or None. Bare numbers mean nothing, since every scoring program has its own."""
    text = label.strip().casefold()
    if text in own:
        return own[text]
    text = re.sub(r"[\W_]|sleep", "", text)
    forms = text, text.removeprefix("stage")
    return next((name for name, pattern in _SPELLINGS.items() if any(map(pattern.fullmatch, forms))), None)


class Scoring:
    """Bouts in order, as `starts`, `stops` and `states`. An event without a duration lasts until the next state."""

    def __init__(self, events: Sequence[Annotation], own: Mapping[str, str], seconds: float) -> None:
        meanings = [(event, meaning_of(event.text, own)) for event in events]
        self.ignored = Counter(event.text for event, meaning in meanings if meaning is None)
        self.artefacts = [(e.onset, e.onset + e.duration) for e, meaning in meanings if meaning == "artefact"]
        scored = [(event, STATES.index(meaning)) for event, meaning in meanings if meaning in STATES]
        following = [event.onset for event, _ in scored[1:]] + [seconds]
        bouts: list[list[float]] = []
        for (event, state), next_onset in zip(scored, following, strict=False):
            start = max(0.0, event.onset)
            stop = min(event.onset + event.duration if event.duration else next_onset, seconds)
            if stop <= start:
                continue
            if bouts and bouts[-1][2] == state and start <= bouts[-1][1] + TOUCHING_SECONDS:
                bouts[-1][1] = max(bouts[-1][1], stop)
                continue
            if bouts and start < bouts[-1][1] - TOUCHING_SECONDS:
                both = f"{STATES[int(bouts[-1][2])]} and {STATES[state]}"
                raise ValueError(f"the events give both {both} at {start:.6g} s. Each moment can have one state")
            bouts.append([start, stop, state])
        table = np.array(bouts, dtype=np.float64).reshape(-1, 3)
        self.starts, self.stops, self.states = table[:, 0], table[:, 1], table[:, 2].astype(np.int64)

    @classmethod
    def of_estimates(cls, states: Ints, times: Floats, seconds: float) -> "Scoring":
        """From the state about each of evenly spaced `times`."""
        step = times[1] - times[0] if len(times) > 1 else 0.0
        known = [(time, state) for time, state in zip(times, states, strict=True) if state != UNKNOWN]
        return cls([Annotation(time - step / 2, step, STATES[state]) for time, state in known], {}, seconds)

    def throughout(self, starts: Floats, stops: Floats) -> Ints:
        """The state of each stretch that lies wholly in one bout, and otherwise UNKNOWN."""
        if not len(self.starts):
            return np.full(len(starts), UNKNOWN)
        bout = np.maximum(np.searchsorted(self.starts, starts + 1e-9, side="right") - 1, 0)
        inside = (starts >= self.starts[bout] - 1e-9) & (stops <= self.stops[bout] + 1e-9)
        return np.where(inside, self.states[bout], UNKNOWN)

    def complaint(self) -> str:
        """Why there are no states, and what to do."""
        if self.ignored:
            return (
                f"none of its events ({listed(map(repr, self.ignored), 6)}) names a sleep state. Give a scoring with "
                "--events, or say what yours mean, as in --set labels=1:wake,2:nrem,3:rem"
            )
        return (
            "it has no scored states. Give them with --events, in a table whose trial_type is wake, nrem or rem; "
            "or have them estimated, with --set calibration=FILE.json"
        )
