"""All that an export takes from a file."""

import math
import os
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from drivers.channels import with_unit
from drivers.errors import InputError
from drivers.export.signal import GAP, Signal
from drivers.files.hints import hinted
from drivers.files.opening import open_recording
from drivers.files.recording import Annotation
from drivers.files.xdf_reader import XdfFile
from processing.feature import Floats

from ..feature_table import Column, FeatureTable
from ..opening import timeline_and_session
from ..review_notes import read_review_notes, taken_in
from ..session import Session
from .marks import NOTE, Mark, session_marks

_NO_EVENTS = "The session's own events are left out: they count the samples of another stream, or from a lost start."
_BLIND = "This session was blind, and its export shows the conditions. Keep it from whoever must stay blind."


@dataclass(frozen=True)
class Content:
    signal: Signal
    marks: list[Mark]
    """In order. Unlike the signal's annotations, they include those before its start and after its end."""
    session: Session | None
    notes: list[str]

    def features(self) -> Iterator[tuple[Column, Floats, Floats]]:
        """The recorded features a piece at a time: an output, its times, and its (times, channels) values."""
        stream = self.session.features if self.session else None
        if not stream or not stream.samples:
            return
        try:
            table = FeatureTable.described_by(stream.header)
            if table.width != len(stream.header.channels):
                raise ValueError
        except (KeyError, TypeError, ValueError):
            raise InputError("The session is damaged: the description of its features cannot be read.") from None
        latest, step = dict.fromkeys(table.columns, -math.inf), max(1, (1 << 16) // table.width)
        for start in range(0, stream.samples, step):
            rows = stream.read(start, start + step)
            for name, column in table.columns.items():
                times, values = table.series(rows, name, latest[name])
                if len(times):
                    latest[name] = times[-1]
                    yield column, times, values


def content_of(path: str | os.PathLike[str], rate: float | None = None, stream: str | None = None) -> Content:
    recording = open_recording(path, rate, stream)
    timeline, session = timeline_and_session(recording, rate, stream)
    source, samples = timeline.source, timeline.samples
    channels, notes = source.channels, list(dict.fromkeys((*timeline.notes, *_left_out(recording.notes, session))))
    marks = [Mark(a.onset, a.duration, a.text) for a in timeline.annotations]
    marks += [Mark(first / source.rate, missing / source.rate, GAP) for first, missing in timeline.gaps]
    if session:
        recorded_rate = session.timeline.source.rate
        scale = recorded_rate / source.rate  # at another rate, events stay on their samples
        try:
            marks += [
                Mark(mark.onset * scale, mark.duration * scale, mark.label, str(mark.detail))
                for mark in session_marks(session.events, samples / recorded_rate)
            ]
        except (KeyError, TypeError, ValueError) as error:
            raise InputError(f"{session.path} is damaged: an event is malformed ({error}).") from None
        if session.protocol.input.unit and not hinted(path).unit:
            channels = with_unit(channels, session.protocol.input.unit)
        notes += [_BLIND] * session.protocol.blind
    elif recording.format == "XDF" and "protocol" in XdfFile(recording.path).details:
        notes.append(_NO_EVENTS)
    reviewed = read_review_notes(path)
    marks += [Mark(note.onset, note.duration, NOTE + note.text, "made in review") for note in reviewed]
    notes += taken_in(path, reviewed)
    marks = sorted((mark for mark in marks if math.isfinite(mark.onset + mark.duration)), key=lambda mark: mark.onset)

    # What happens as the recording starts or stops may be timed just outside it.
    end, last, slack = samples / source.rate, (samples - 1) / source.rate, 1 / source.rate
    inside = [(min(max(0.0, m.onset), last), m) for m in marks if -slack <= m.onset + m.duration and m.onset <= end]
    annotations = [
        Annotation(at, max(0.0, min(m.onset + m.duration, end) - at) * bool(m.duration), m.label) for at, m in inside
    ]
    if outside := len(marks) - len(inside):
        notes.append(f"{outside} event(s) lie outside the signal. Only a table of events (csv, bids) holds them.")
    fits = bool(np.can_cast(source.dtype, np.float32))
    signal = Signal(
        source.rate, channels, samples, timeline.read, annotations, fits, recording.started, timeline.simulated
    )
    return Content(signal, marks, session, notes)


def _left_out(notes: tuple[str, ...], session: Session | None) -> list[str]:
    """A session's timeline accounts for its own gaps and its own end, but knows nothing of other streams or units."""
    return [note for note in notes if session and ("--stream" in note or "--unit" in note)]
