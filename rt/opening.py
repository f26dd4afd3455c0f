"""Any recording as a timeline."""

import os
from dataclasses import replace
from pathlib import Path

from drivers.files.opening import open_recording
from processing.timestamps import DEFAULT_TOLERANCE

from .session import Session, session_at
from .timeline import Timeline, timeline_of


def open_timeline(
    path: str | os.PathLike[str], rate: float | None = None, stream: str | None = None, gap: float = DEFAULT_TOLERANCE
) -> tuple[Timeline, Session | None]:
    """The timeline; and, if it is the signal of one of our sessions, that session."""
    recording = open_recording(Path(path), rate, stream)
    session = session_at(recording)
    if session is None or stream not in (None, session.signal.header.name):
        return timeline_of(recording, gap), None
    timeline = session.timeline
    return replace(timeline, source=replace(timeline.source, rate=rate or timeline.source.rate)), session
