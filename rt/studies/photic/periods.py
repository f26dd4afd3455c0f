"""When the light was on, and when the subject rested."""

import math
import re
from collections import Counter
from dataclasses import dataclass, replace
from typing import Literal

from drivers.files.recording import Annotation

from ...events import Event
from ...session import Session
from ..case import Case
from ..content import counted, listed
from .settings import PhoticSettings

Kind = Literal["rest", "light", "sham"]

AFTER_LIGHT_SECONDS = 2.0
BURST_GAP_SECONDS = 1.0
SHORTEST_SECONDS = 1.0
MOST_FREQUENCIES = 12
_HERTZ = re.compile(r"(?<![\d.,])(\d+(?:[.,]\d+)?)[\s_\-]*hz", re.IGNORECASE)
_END = re.compile(r"(?<![a-z])(off|end|stop|offset)(?![a-z])", re.IGNORECASE)
_REST = re.compile(r"(?<![a-z])(rest(ing)?|baseline|dark|no[\s_\-]*(light|stim\w*|flicker))(?![a-z])", re.IGNORECASE)
_LIGHT = re.compile(r"(?<![a-z])(light|photic|flicker|flash|stim|ips(?![a-z]))", re.IGNORECASE)


@dataclass(frozen=True)
class Period:
    """A periodic light's first flash is at `start`."""

    start: float
    stop: float
    kind: Kind
    label: str
    frequency: float | None = None

    @property
    def seconds(self) -> int:
        return math.floor(self.stop - self.start + 0.02)


def periods_of(case: Case, settings: PhoticSettings) -> list[Period]:
    """In order. Rest never includes light; where nothing is marked as rest, all time away from light is."""
    if case.session and not case.events_path and case.session.of_kind("flash", "sham"):
        marked = _of_session(case.session, case.events, case.rate)
    else:
        marked = _of_events(case, settings)
    marked = [replace(one, stop=min(one.stop, case.seconds)) for one in marked if one.start < case.seconds]
    lit = sorted((one for one in marked if one.kind != "rest" and one.stop > 0), key=lambda one: one.start)
    if not any(one.kind == "light" and one.seconds >= SHORTEST_SECONDS for one in lit):
        raise ValueError(_complaint(case, bool(lit)))
    if brief := sum(one.seconds < SHORTEST_SECONDS for one in lit):
        case.notes.append(f"Left out for lasting under a second: {counted(brief, 'period')} of light or sham.")
    rests = [one for one in marked if one.kind == "rest"]
    if not rests:
        rests = [Period(0.0, case.seconds, "rest", "rest")]
        case.notes.append("No rest is marked, so the time before, between and after the light serves as rest.")
    periods = [*lit, *(piece for rest in rests for piece in _without_light(rest, lit))]
    return sorted((one for one in periods if one.seconds >= SHORTEST_SECONDS), key=lambda one: one.start)


def _of_events(case: Case, settings: PhoticSettings) -> list[Period]:
    meanings = [(event, settings.labels.get(event.text.strip().casefold(), event.text)) for event in case.events]
    known = [
        (event, text)
        for event, text in meanings
        if any(p.search(text) for p in (_HERTZ, _END, _REST, _LIGHT)) or "sham" in text.lower()
    ]
    if (ignored := Counter(e.text for e, _ in meanings) - Counter(e.text for e, _ in known)) and known:
        case.notes.append(f"These events are neither light nor rest, and are ignored: {listed(map(repr, ignored), 6)}.")
    periods, open_ended = [], 0
    for index, (event, text) in enumerate(known):
        if _END.search(text) and not event.duration:
            continue
        following = next((later.onset for later, _ in known[index + 1 :] if later.onset > event.onset), math.inf)
        stop = event.onset + event.duration if event.duration else min(following, event.onset + settings.duration)
        open_ended += not event.duration
        found = _HERTZ.search(text)
        frequency = float(found[1].replace(",", ".")) if found else settings.frequency
        if _REST.search(text) or _END.search(text) or frequency == 0:
            periods.append(Period(event.onset, stop, "rest", "rest"))
        else:
            kind: Kind = "sham" if "sham" in text.lower() else "light"
            periods.append(Period(event.onset, stop, kind, text.strip(), frequency))
    if open_ended:
        case.notes.append(
            f"Events without a duration are taken to last until the next, and at most {settings.duration:g} s."
            + " If the light was shorter, give --set duration=SECONDS." * ("duration" not in settings.model_fields_set)
        )
    return periods


def _of_session(session: Session, blocks: list[Annotation], rate: float) -> list[Period]:
    """From the flashes as the stimulator reported them, cut short where the light was disarmed."""
    onsets = {event["number"]: event["time"] for event in reversed(session.of_kind("onset"))}
    disarms = [event["time"] for event in session.of_kind("disarm")]
    flashes = session.of_kind("flash", "sham")
    varied = len({_label(flash) for flash in flashes}) > MOST_FREQUENCIES
    periods: list[Period] = []
    for flash in flashes:
        begin: float = onsets.get(flash["number"]) or flash["time"]
        cut = next((time for time in disarms if time > flash["sample"] / rate), math.inf)
        start, stop = (time + session.protocol.input.latency for time in (begin, min(begin + _length(flash), cut)))
        kind: Kind = "light" if flash["kind"] == "flash" else "sham"
        if flash["count"] > 1:
            periods.append(Period(start, stop, kind, flash["source"] if varied else _label(flash), flash["frequency"]))
        elif (
            periods
            and (last := periods[-1]).frequency is None
            and (last.kind, last.label) == (kind, flash["source"])
            and start - last.stop < BURST_GAP_SECONDS
        ):
            periods[-1] = replace(last, stop=stop)
        else:
            periods.append(Period(start, stop, kind, flash["source"]))
    resting = {event["time"] for event in session.of_kind("block") if event["type"] in ("rest", "baseline")}
    return periods + [Period(b.onset, b.onset + b.duration, "rest", "rest") for b in blocks if b.onset in resting]


def _label(flash: Event) -> str:
    return f"{flash['frequency']:.3g} Hz"


def _length(flash: Event) -> float:
    """A train's last pulse has its period too."""
    return flash["count"] / flash["frequency"] if flash["count"] > 1 else flash["duration"]


def _without_light(rest: Period, lit: list[Period]) -> list[Period]:
    pieces, start = [], max(0.0, rest.start)
    for light in lit:
        if light.start < rest.stop and light.stop + AFTER_LIGHT_SECONDS > start:
            pieces.append(replace(rest, start=start, stop=max(start, light.start)))
            start = light.stop + AFTER_LIGHT_SECONDS
    return [*pieces, replace(rest, start=start, stop=max(start, rest.stop))]


def _complaint(case: Case, brief: bool) -> str:
    if brief:
        return "it has no real light that lasts a second or more"
    if case.session and not case.events_path:
        return "no light was given in this session. Was it armed?"
    if case.events:
        names = listed(map(repr, dict.fromkeys(event.text for event in case.events)), 6)
        return (
            f"none of its events ({names}) marks light within the recording. Name them as in '17 Hz' and 'rest', "
            "or say what they mean, as in --set 'labels=0:rest,1:17 Hz'"
        )
    return "it has no events. Give them with --events, in a table with trial_type such as '17 Hz' and 'rest'"


def cleanest(periods: list[Period], dirt: list[float]) -> list[Period]:
    """For each label, the light period that with the last rest before it has the least `dirt`; and all shams."""
    best: dict[str, tuple[float, list[int]]] = {}
    rest: list[int] = []
    for index, period in enumerate(periods):
        if period.kind == "rest":
            rest = [index]
        elif period.kind == "light":
            block = [*rest, index]
            worst = max(dirt[member] for member in block) if rest else math.inf
            best[period.label] = min(best.get(period.label, (worst, block)), (worst, block))
    kept = {index for _, block in best.values() for index in block}
    return [period for index, period in enumerate(periods) if index in kept or period.kind == "sham"]
