"""Any recording as a timeline."""

import os
from dataclasses import replace

from drivers.files.opening import open_recording
from drivers.files.recording import Recording
from processing.timestamps import DEFAULT_TOLERANCE

from .session import Session, session_at
from .timeline import Timeline, timeline_of


def open_timeline(
    path: str | os.PathLike[str], rate: float | None = None, stream: str | None = None, gap: float = DEFAULT_TOLERANCE
) -> tuple[Timeline, Session | None]:
    """The timeline; and, if it is the signal of one of our sessions, that session. `path` may be a HintedPath."""
    return timeline_and_session(open_recording(path, rate, stream), rate, stream, gap)


def timeline_and_session(
    recording: Recording, rate: float | None, stream: str | None, gap: float = DEFAULT_TOLERANCE
) -> tuple[Timeline, Session | None]:
    """The same, of a recording that was opened with this `rate` and `stream`."""
    session = session_at(recording)
    if session is None or stream not in (None, session.signal.header.name):
        return timeline_of(recording, gap), None
    timeline = session.timeline
    source = replace(timeline.source, rate=rate or timeline.source.rate, channels=recording.channels)
    scale = timeline.source.rate / source.rate  # markers stay on their samples
    annotations = [replace(marker, onset=marker.onset * scale) for marker in timeline.annotations]
    return replace(timeline, source=source, annotations=annotations), session
