"""Step 7: which events are stimuli, and the LFP's response to them."""

import re
from collections import Counter
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse, stats

from drivers.errors import InputError, suggest
from drivers.files.recording import Annotation
from processing.breath_components import Regression, response_design
from processing.breath_coupling import FEWEST_SEGMENTS, coherence, segment_spectra
from processing.feature import Floats
from processing.slow_series import RATE
from processing.stimulus_response import FEWEST_STIMULI, epochs, labels_differ, validate_response

from ..case import Case
from ..content import counted, listed
from .series import Series
from .settings import RespirationSettings

LONGEST_STIMULUS = 5.0  # seconds: a longer event is a state or a block
FEWEST_OF_A_LABEL = 5
MOST_LABELS = 12
_BOOKKEEPING = re.compile(r"\[|(bad|edge)([_ ]|$)", re.IGNORECASE)


@dataclass(frozen=True)
class Response:
    """`design` is None unless a response was found."""

    measures: dict[str, Any]
    design: sparse.csr_array | None = None


def choose_stimuli(case: Case, settings: RespirationSettings) -> list[Annotation]:
    events = list(case.events)
    if case.session and not case.events_path:
        events += [Annotation(event["time"], 0.0, event["kind"]) for event in case.session.of_kind("flash")]
    events = sorted((event for event in events if 0 <= event.onset < case.seconds), key=lambda event: event.onset)
    if settings.stimuli:
        labels = {event.text.strip().casefold(): event.text for event in events}
        wanted = {label.strip().casefold() for label in settings.stimuli}
        if not wanted & labels.keys():
            first = settings.stimuli[0]
            raise InputError(f"Setting stimuli: no event is labelled '{first}'. {suggest(first, labels.values())}")
        return [event for event in events if event.text.strip().casefold() in wanted]
    chosen = [event for event in events if event.duration <= LONGEST_STIMULUS and not _BOOKKEEPING.match(event.text)]
    if others := sorted({event.text for event in events} - {event.text for event in chosen}):
        case.notes.append(f"Not taken for stimuli: {listed(others)}. --set stimuli=A,B chooses them.")
    return chosen


def measure_response(
    stimuli: list[Annotation], series: Series, model: Regression, segment: int, settings: RespirationSettings
) -> Response:
    found: dict[str, Any] = {"count": len(stimuli), "found": False}
    if len(stimuli) < FEWEST_STIMULI:
        few = f"there are only {counted(len(stimuli), 'event')}, and {FEWEST_STIMULI} stimuli are needed"
        return Response({**found, "untested": few if stimuli else "there are no stimuli. Give them with --events"})
    onsets, length = np.array([event.onset for event in stimuli]), round(settings.response * RATE)
    validation = validate_response(model, onsets, length)
    if validation is None:
        return Response({**found, "untested": "too few of the stimuli are a second apart and free of gaps"})
    found |= vars(validation) | _spectra(stimuli, series, segment) | _locking(series.breaths.phase(onsets))
    found |= {"found": bool(validation.p < settings.alpha), "onsets": onsets}

    names = [name for name, n in Counter(e.text for e in stimuli).most_common(MOST_LABELS) if n >= FEWEST_OF_A_LABEL]
    names.sort()
    groups = np.array([names.index(event.text) if event.text in names else len(names) for event in stimuli])
    design = response_design(len(series.lfp), onsets, np.zeros_like(groups), length)
    weights = model.fit_jointly(design=design)
    found["response"] = common = model.responses(weights)
    if len(names) > 1:
        left = epochs(series.lfp - model.breathing(weights) - design @ common, onsets, 0, length)
        kept = np.isfinite(left).all(axis=(1, 2)) & (groups < len(names))
        if np.bincount(groups[kept], minlength=len(names)).min() > 1:
            found["labels"] = labels = _by_label(left[kept], groups[kept], names, common, settings)
            if labels["differ"]:
                design = response_design(len(series.lfp), onsets, groups, length)
    # Opposite responses to two labels cancel in the mean, and are a response all the same.
    differ = "labels" in found and found["labels"]["differ"]
    return Response(found, design if found["found"] or differ else None)


def _by_label(
    left: Floats, groups: Any, names: list[str], common: Floats, settings: RespirationSettings
) -> dict[str, Any]:
    """`left` holds the epochs less breathing and less the response that all labels share."""
    p = labels_differ(left, groups, settings.seed)
    sizes = 1 + np.einsum("slc,lc->s", left, common) / (common**2).sum()
    members = [groups == group for group in range(len(names))]
    anova = stats.f_oneway(*(sizes[member] for member in members))
    return {
        "names": names,
        "counts": [int(member.sum()) for member in members],
        "p": p,
        "differ": p < settings.alpha,
        "means": np.array([common + left[member].mean(axis=0) for member in members]),
        "errors": np.array([stats.sem(left[member]) for member in members]),
        "sizes": [sizes[member].mean() for member in members],
        "size_errors": [stats.sem(sizes[member]) for member in members],
        "size_f": anova.statistic,
        "size_p": anova.pvalue,
    }


def _spectra(stimuli: list[Annotation], series: Series, segment: int) -> dict[str, Any]:
    """The stimulus trace is 1 while a stimulus is shown, and for a sample at least."""
    shown = np.zeros(len(series.trace))
    for event in stimuli:
        first = round(event.onset * RATE)
        shown[first : first + max(round(event.duration * RATE), 1)] = 1
    spectra = segment_spectra(np.column_stack([series.lfp, series.trace, shown]), segment)
    if len(spectra) < FEWEST_SEGMENTS:
        return {}
    power = (np.abs(spectra[..., -1]) ** 2).mean(axis=0) / RATE
    return {"power": power, "coherence": coherence(spectra[..., :-1], spectra[..., -1])}


def _locking(phases: Floats) -> dict[str, float]:
    """Rayleigh's test of whether the stimuli keep to one phase of the breath, in Zar's approximation."""
    known = phases[np.isfinite(phases)]
    count, length = len(known), abs(np.exp(1j * known).sum())
    p = np.exp(np.sqrt(1 + 4 * count + 4 * (count**2 - length**2)) - (1 + 2 * count))
    return {"locking": length / max(count, 1), "p_locking": min(float(p), 1.0)}
