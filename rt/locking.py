"""At which phase the phase-locked flashes really fell, judged with hindsight."""

import math
import os
from dataclasses import dataclass

import numpy as np

from processing.feature import Floats
from processing.offline_phase import analytic_taps, circular_mean, circular_sd, reference_phase

from .engine.breathing import trace_column
from .engine.conditioning import Conditioner
from .session import Session, fed_to

STRETCH_SECONDS = 60
MARGIN_BREATHS = 4


@dataclass(frozen=True)
class AchievedPhase:
    """The `phases` at which one rule's flashes lit, at `times`. Angles are radians, 0 at the wave's peak."""

    rule: str
    target: float
    times: Floats
    phases: Floats

    @property
    def mean_error(self) -> float:
        return circular_mean(self.phases - self.target)

    @property
    def spread(self) -> float:
        """The circular standard deviation."""
        return circular_sd(self.phases)


def achieved_phase(path: str | os.PathLike[str]) -> list[AchievedPhase]:
    """For each phase-locked rule of a session, from the onsets that the stimulator reported."""
    return achieved_in(Session(path))


def achieved_in(session: Session) -> list[AchievedPhase]:
    protocol = session.protocol
    first_onsets = {event["number"]: event["time"] for event in reversed(session.of_kind("onset"))}
    results = []
    for rule in protocol.rules:
        if rule.lock:
            numbers = [event["number"] for event in session.of_kind("flash") if event["source"] == rule.name]
            times = np.array([first_onsets[number] for number in numbers if number in first_onsets])
            stamped = times + protocol.latency_for(rule.lock)
            on_breath = rule.lock.on == "breath"
            phases = _breath_at(session, stamped) if on_breath else _phases_at(session, rule.lock.channel, stamped)
            known = np.isfinite(phases)
            results.append(AchievedPhase(rule.name or "", math.radians(rule.lock.degrees), times[known], phases[known]))
    return results


def _breath_at(session: Session, times: Floats) -> Floats:
    from processing.breath_cycles import phase_in_hindsight

    settings = session.protocol.breath
    assert settings
    timeline = fed_to(session.protocol, session.timeline, session)
    rate, margin = timeline.source.rate, MARGIN_BREATHS / settings.band[0]
    column = -1 if settings.stream else trace_column(settings, timeline.source.channels)
    times, phases = times + settings.behind, np.full(len(times), np.nan)
    for stretch in np.unique(times // STRETCH_SECONDS):
        inside = times // STRETCH_SECONDS == stretch
        start = max(0, math.floor((times[inside].min() - margin) * rate))
        chunks = timeline.chunks(start, math.ceil((times[inside].max() + margin) * rate))
        trace = np.concatenate([np.empty(0), *(chunk[:, column].copy() for chunk in chunks)])
        upright = -trace if settings.inverted else trace
        phases[inside] = phase_in_hindsight(upright, rate, settings.band, times[inside] - start / rate)
    return phases


def _phases_at(session: Session, channel: str | int | None, times: Floats) -> Floats:
    protocol, timeline, rate = session.protocol, session.timeline, session.timeline.source.rate
    assert protocol.features and protocol.features.phase
    settings = protocol.features.phase
    margin = len(analytic_taps(rate, settings.band))
    phases = np.full(len(times), np.nan)
    for stretch in np.unique(times // STRETCH_SECONDS):
        inside = times // STRETCH_SECONDS == stretch
        places = times[inside] * rate
        start = max(0, math.floor(places.min()) - margin)
        conditioner = Conditioner(protocol.input, timeline.source)
        name = conditioner.name_of(channel or (settings.channels or conditioner.names)[0])
        chunks = timeline.chunks(start, math.ceil(places.max()) + margin)
        pieces = [conditioner.process(chunk).referenced[:, conditioner.names.index(name)] for chunk in chunks]
        if pieces:
            analytic = reference_phase(np.concatenate(pieces), rate, settings.band)
            between = np.interp(places - start, np.arange(len(analytic)), analytic, left=np.nan, right=np.nan)
            phases[inside] = np.angle(between)
    return phases
