"""What the operator noted, live or in review, and which of it a study leaves out."""

import re
from collections.abc import Iterable
from pathlib import Path

from drivers.files.recording import Annotation

from ..export.marks import NOTE, session_marks
from ..review_notes import read_review_notes, taken_in
from ..session import Session
from ..timeline import Timeline
from .content import counted, listed

Span = tuple[float, float]

_ARTEFACT = re.compile(r"\W*(art[ei]facts?|bad|movements?)(?![a-z])", re.IGNORECASE)


def marked_artefacts(
    path: Path, timeline: Timeline, session: Session | None, keep: bool
) -> tuple[list[Span], list[str]]:
    """The spans to leave out, in order and apart; and notes that account for every mark."""
    reviewed, seconds = read_review_notes(path), timeline.samples / timeline.source.rate
    marks = [*reviewed, *_recorded(timeline, session)]
    spoilt = [m for m in marks if m.duration and _ARTEFACT.match(m.text) and -m.duration < m.onset < seconds]
    spans = _merged((max(0.0, mark.onset), min(mark.onset + mark.duration, seconds)) for mark in spoilt)
    notes = taken_in(path, reviewed)
    if spans:
        length = sum(stop - start for start, stop in spans)
        what = f"{length:.1f} of {seconds:.1f} s, in {counted(len(spoilt), 'span')} marked {_texts(spoilt)}"
        notes.append(f"Not left out, since keep_marked is set: {what}." if keep else f"Left out: {what}.")
    if others := set(marks) - set(spoilt):
        notes.append(
            f"These notes leave nothing out: {_texts(mark for mark in marks if mark in others)}. "
            "Only a span whose text begins with artefact, bad or movement does."
        )
    return [] if keep else spans, notes


def _recorded(timeline: Timeline, session: Session | None) -> list[Annotation]:
    """A session's own notes, or those that an export carries."""
    if not session:
        exported = [mark for mark in timeline.annotations if mark.text.removeprefix("Comment/").startswith(NOTE)]
        return [Annotation(mark.onset, mark.duration, mark.text.partition(NOTE)[2]) for mark in exported]
    recorded_rate = session.timeline.source.rate
    scale = recorded_rate / timeline.source.rate  # at another rate, events stay on their samples
    return [
        Annotation(mark.onset * scale, mark.duration * scale, mark.label.removeprefix(NOTE))
        for mark in session_marks(session.of_kind("note"), timeline.samples / recorded_rate)
    ]


def _merged(spans: Iterable[Span]) -> list[Span]:
    merged: list[Span] = []
    for start, stop in sorted(spans):
        if merged and start <= merged[-1][1]:
            merged[-1] = merged[-1][0], max(merged[-1][1], stop)
        else:
            merged.append((start, stop))
    return merged


def _texts(marks: Iterable[Annotation]) -> str:
    return listed(map(repr, dict.fromkeys(mark.text for mark in marks)), 6)
