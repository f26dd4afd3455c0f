"""One recording with its events, as a study reads it."""

import re
from collections.abc import Iterator, Sequence
from copy import deepcopy
from pathlib import Path

import numpy as np

from drivers.files.access import FileError
from drivers.files.event_table import read_events
from drivers.files.hints import HintedPath
from drivers.files.recording import Annotation
from processing.feature import Floats

from ..engine.conditioning import Conditioner
from ..opening import open_timeline
from ..schema.signal import Input
from ..session import Session
from ..timeline import MOST_VALUES, Timeline
from .marked import Span, marked_artefacts
from .plan import Entry
from .settings import StudySettings

SETTLING_SECONDS = 2.0


class _StudyConditioner(Conditioner):
    def without_blanking(self, raw: Floats) -> tuple[Floats, Floats]:
        referenced = self._derive.apply(raw if (self._scale == 1).all() else raw * self._scale)
        return referenced, self._filter.process(referenced)


class Signal:
    """Some of a timeline's channels, conditioned as they are live: in µV where the unit is known, re-referenced,
    notched, and NaN where they are missing, flat, railed or in `artefacts`. By default, all EEG and LFP channels."""

    def __init__(self, timeline: Timeline, settings: Input, artefacts: Sequence[Span] = ()) -> None:
        self.timeline = timeline
        self._fresh = _StudyConditioner(
            settings, timeline.source
        )  # copied for each read, since designing filters is slow
        self.names, self.units = self._fresh.names, self._fresh.units
        self.rate, self.samples = timeline.source.rate, timeline.samples
        self._artefacts = np.rint(np.reshape(artefacts, (-1, 2)) * self.rate).astype(np.int64)

    def blocks(self, start: int = 0, stop: int | None = None) -> Iterator[Floats]:
        """Samples `start` to `stop`, as (samples, channels) pieces of bounded size."""
        stop = self.samples if stop is None else min(stop, self.samples)
        conditioner = deepcopy(self._fresh)
        if start > 0:
            conditioner.process(self.timeline.read(max(0, start - round(SETTLING_SECONDS * self.rate)), start))
        step = max(1, MOST_VALUES // len(self.timeline.source.channels))
        for at in range(start, stop, step):
            block = conditioner.process(self.timeline.read(at, min(at + step, stop))).filtered
            spans = np.clip(self._artefacts - at, 0, len(block))
            for first, last in spans[spans[:, 0] < spans[:, 1]]:
                block[first:last] = np.nan
            yield block

    def unjudged_blocks(self, step: int) -> Iterator[tuple[Floats, Floats]]:
        """All of it, before and after the notch, in pieces that are multiples of `step` samples but for the last.

        Flat, railed and marked stretches are left in: judging every half second would take most of a night's analysis.
        """
        conditioner = deepcopy(self._fresh)
        size = step * max(1, MOST_VALUES // len(self.timeline.source.channels) // step)
        for at in range(0, self.samples, size):
            yield conditioner.without_blanking(self.timeline.read(at, at + size))

    def unjudged(self, start: int, stop: int) -> Floats:
        """Exactly `stop - start` samples without blanking or notch, NaN beyond the recording's end."""
        raw = np.full((stop - start, len(self.timeline.source.channels)), np.nan)
        raw[: max(0, self.samples - start)] = self.timeline.read(start, stop)
        return deepcopy(self._fresh).without_blanking(raw)[0]

    def read(self, start: int, stop: int) -> Floats:
        """Exactly `stop - start` samples, NaN beyond the recording's ends."""
        out = np.full((max(0, stop - start), len(self.names)), np.nan)
        at = max(0, -start)
        if start < self.samples:
            for block in self.blocks(max(0, start), stop):
                out[at : at + len(block)] = block
                at += len(block)
        return out


class Case:
    """`events` are in order: the event table's if there is one, else the file's annotations and a session's blocks."""

    def __init__(self, entry: Entry, settings: StudySettings) -> None:
        self.path, self.subject, self._settings = entry.path, entry.subject, settings
        file = HintedPath(entry.path, settings.unit, settings.variable, settings.samples_in)
        self.timeline, self.session = open_timeline(file, settings.rate, settings.stream)
        self.rate = self.timeline.source.rate
        self.seconds = self.timeline.samples / self.rate
        self.notes = list(self.timeline.notes)
        self.artefacts, accounted = marked_artefacts(entry.path, self.timeline, self.session, settings.keep_marked)
        self.notes += accounted
        events = [*self.timeline.annotations, *(_blocks(self.session, self.seconds) if self.session else ())]
        self.events_path = entry.events
        if entry.events is None and not events and (beside := events_beside(entry.path)):
            self.events_path = beside
            self.notes.append(f"The events are those of {beside.name}, found beside the recording.")
        if self.events_path:
            is_edf = self.events_path.suffix.lower() == ".edf"
            events = _annotations_in(self.events_path) if is_edf else read_events(self.events_path)
        self.events = sorted(events, key=lambda event: event.onset)
        if late := sum(event.onset >= self.seconds for event in self.events):
            self.notes.append(
                f"{late} of {len(self.events)} events begin after the recording's end at {self.seconds:.6g} s. "
                "Check the rate, and that onsets are in seconds."
            )

    def signal(self, channels: Sequence[str | int] = ()) -> Signal:
        """`channels`, or the EEG or LFP that the settings choose. A session's own montage is the default."""
        given = self._settings
        recorded = self.session.protocol.input if self.session else Input()
        update = {key: value for key in ("channels", "reference", "unit", "notch") if (value := getattr(given, key))}
        if channels:
            update["channels"] = tuple(channels)
        if given.reference:
            update["bipolar"] = None
        update |= {"dc": None, "band": None, "decimate": 1}
        return Signal(self.timeline, recorded.model_copy(update=update), self.artefacts)

    def other_signal(
        self, channels: Sequence[str | int] | None, path: Path | None = None, stream: str | None = None
    ) -> Signal:
        """Channels that are not EEG, of this recording, or of another file or stream from its own first sample."""
        timeline = self.timeline
        if path or stream:
            timeline, _ = open_timeline(path or self.path, self._settings.rate if path else None, stream)
            self.notes += [note for note in timeline.notes if note not in self.notes]
        return Signal(timeline, Input(channels=tuple(channels) if channels else None))


def events_beside(path: Path) -> Path | None:
    """The event table that BIDS would pair with a recording."""
    stem = re.sub(r"[_-](raw|eeg|ieeg)$", "", path.stem, flags=re.IGNORECASE)
    table = path.with_name(f"{stem}_events.tsv")
    return table if table.is_file() else None


def _annotations_in(path: Path) -> list[Annotation]:
    """Sleep labs keep a scoring in an EDF+ file of its own."""
    import mne

    try:
        with mne.use_log_level("error"):
            marks = mne.read_annotations(path)
    except Exception as error:  # MNE raises every kind of error on a file that it does not expect.
        raise FileError(path, f"its annotations cannot be read: {error}.") from None
    return [Annotation(float(mark["onset"]), float(mark["duration"]), str(mark["description"])) for mark in marks]


def _blocks(session: Session, seconds: float) -> list[Annotation]:
    """A block ends when the next begins or the session does, if that is sooner than planned."""
    marks = session.of_kind("block", "finished")
    ends = [mark["time"] for mark in marks[1:]] + [seconds]
    return [
        Annotation(mark["time"], max(0.0, min(mark["duration"] or np.inf, end - mark["time"])), mark["name"])
        for mark, end in zip(marks, ends, strict=False)
        if mark["kind"] == "block"
    ]
