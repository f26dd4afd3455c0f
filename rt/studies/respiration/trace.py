"""Finding the breathing trace, wherever it was recorded, and putting it on the LFP's clock."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from scipy import ndimage

from drivers.channels import Channel, find_channel, unique_names
from drivers.errors import InputError
from drivers.files.edf_header import read_edf_header
from drivers.files.opening import open_recording
from drivers.files.xdf_reader import XdfFile, XdfStream
from processing.feature import Floats

from ...timeline import Timeline, timeline_of
from ..case import Case
from ..content import listed
from .settings import RespirationSettings

_SURE = re.compile(r"resp(?!on)|breath|nasal|airflow|sniff|pleth|therm(istor|ocouple)", re.IGNORECASE)
_LIKELY = re.compile(r"(?<![a-z])(temp(erature)?|flow|thor\w*|chest|abd\w*|belt)(?![a-z])", re.IGNORECASE)
_KNOT_SECONDS = 5.0
_SAME_CLOCK = np.zeros((2, 1))


@dataclass(frozen=True)
class Trace:
    """`knots` holds times on the trace's own time base, and how much later each is on the LFP's."""

    timeline: Timeline
    column: int
    origin: str
    knots: Floats
    sign: float = 1.0

    @property
    def rate(self) -> float:
        return self.timeline.source.rate

    @property
    def channel(self) -> Channel:
        return self.timeline.source.channels[self.column]

    def read(self, start: int, stop: int) -> Floats:
        pieces = [chunk[:, self.column].copy() for chunk in self.timeline.chunks(start, stop)]
        return self.sign * np.concatenate([np.empty(0), *pieces])

    def lfp_times(self, own: Floats) -> Floats:
        return own + np.interp(own, *self.knots)

    def own_times(self, lfp: Floats) -> Floats:
        return lfp - np.interp(lfp, self.knots.sum(axis=0), self.knots[1])


def find_trace(case: Case, settings: RespirationSettings) -> Trace:
    wanted, stream, rate = settings.breathing, settings.breathing_stream, settings.breathing_rate
    if settings.breathing_file:
        trace = _in_file(case, settings.breathing_file, rate, stream, wanted)
    elif stream:
        if not _streams(case):
            raise InputError(f"Setting breathing_stream needs an XDF file, and {case.path.name} is not one.")
        trace = _in_stream(case, stream, rate, wanted)
    elif (column := _pick(case.timeline.source.channels, wanted)) is not None:
        trace = Trace(case.timeline, column, "a channel of the recording", _SAME_CLOCK)
    elif stream := _stream_name(case, wanted):
        trace = _in_stream(case, stream, rate, wanted)
    elif slower := _at_other_rate(case, wanted):
        trace = slower
    else:
        names = [channel.name for channel in case.timeline.source.channels]
        if wanted is not None:
            find_channel(wanted, names)
        raise InputError(
            f"{case.path.name} has no breathing trace that can be told by its name (it has {listed(names)}). Name it "
            "with --set breathing=CHANNEL, breathing_stream=NAME or breathing_file=FILE."
        )
    if trace.timeline is not case.timeline:  # the reader says that it left the trace out
        name = stream or trace.channel.name
        case.notes[:] = [note for note in case.notes if not ("Left out" in note and name in note)]
    return replace(trace, sign=-1.0 if settings.inverted else 1.0)


def _pick(channels: Sequence[Channel], wanted: str | int | None) -> int | None:
    if wanted is not None:
        try:
            return find_channel(wanted, [channel.name for channel in channels])
        except InputError:
            return None
    labels = [f"{channel.name} {channel.kind}" for channel in channels]
    return next((i for pattern in (_SURE, _LIKELY) for i, label in enumerate(labels) if pattern.search(label)), None)


def _column(timeline: Timeline, wanted: str | int | None, where: str) -> int:
    channels = timeline.source.channels
    names = [channel.name for channel in channels]
    if wanted is not None:
        return find_channel(wanted, names)
    if (column := 0 if len(names) == 1 else _pick(channels, None)) is None:
        raise InputError(f"{where} has the channels {listed(names)}. Name the one with --set breathing=CHANNEL.")
    return column


def _in_file(case: Case, path: Path, rate: float | None, stream: str | None, wanted: str | int | None) -> Trace:
    try:
        recording, assumed = open_recording(path, rate, stream), False
    except InputError:  # If it was not for want of a rate, this fails in the same way.
        recording, assumed = open_recording(path, rate or case.rate, stream), True
    timeline = timeline_of(recording)
    seconds = timeline.samples / recording.rate
    if abs(seconds - case.seconds) > 0.5 + 0.001 * case.seconds:
        lengths = f"The LFP lasts {case.seconds:.6g} s and {path.name} {seconds:.6g} s"
        if assumed:
            raise InputError(f"{lengths} at the same rate. Give its own with --set breathing_rate=HZ.")
        case.notes.append(f"{lengths}. They are taken to begin together: check that they did, and both rates.")
    return Trace(timeline, _column(timeline, wanted, path.name), path.name, _SAME_CLOCK)


def _streams(case: Case) -> Sequence[XdfStream]:
    try:
        return XdfFile(case.path).streams
    except InputError:
        return ()


def _stream_name(case: Case, wanted: str | int | None) -> str | None:
    for stream in _streams(case):
        header = stream.header
        if header.format != "string" and stream.samples and not header.name.startswith("lumiloop."):
            named = wanted is None and _SURE.search(f"{header.name} {header.type}")
            if (named or _pick(header.channels, wanted) is not None) and not _holds(stream, case.timeline):
                return header.name
    return None


def _holds(stream: XdfStream, timeline: Timeline) -> bool:
    if (stream.samples, stream.header.channels) != (timeline.stored, timeline.source.channels):
        return False
    return stream.read(0, 64).tobytes() == timeline.read_stored(0, 64).tobytes()


def _in_stream(case: Case, name: str, rate: float | None, wanted: str | int | None) -> Trace:
    timeline = timeline_of(open_recording(case.path, rate, name))
    streams = _streams(case)
    (own, own_offsets), (lfp, lfp_offsets) = (
        _clock(one, next(stream for stream in streams if _holds(stream, one))) for one in (timeline, case.timeline)
    )
    stamps, lfp_stamps = own + own_offsets, np.maximum.accumulate(lfp + lfp_offsets)
    knots = np.array([own, own_offsets - np.interp(stamps, lfp_stamps, lfp_offsets)])
    return Trace(timeline, _column(timeline, wanted, f"Stream '{name}'"), f"stream '{name}'", knots)


def _clock(timeline: Timeline, stream: XdfStream) -> tuple[Floats, Floats]:
    """Times on the timeline, and what to add to each to get the recorder's clock. It follows drift but not jitter."""
    rate, step = timeline.source.rate, max(round(_KNOT_SECONDS * timeline.source.rate), 1)
    times, offsets, start, lost = [], [], 0, 0
    for end, missing in [*timeline.gaps, (timeline.samples, 0)]:
        edges = np.unique(np.linspace(start, end, -(-(end - start) // step) + 1).astype(int))
        middles, found = [], []
        for first, stop in zip(edges[:-1].tolist(), edges[1:].tolist(), strict=True):
            stamps = stream.corrected_stamps(first - lost, stop - lost)
            middles.append((first + stop - 1) / 2 / rate)
            found.append(np.nanmedian(stamps - np.arange(first, stop) / rate))
        if middles:
            smooth = ndimage.median_filter(found, 3, mode="nearest")
            slope = (smooth[-1] - smooth[0]) / (middles[-1] - middles[0]) if len(middles) > 1 else 0.0
            ends = np.array([start - 0.25, end - 0.75]) / rate
            outer = smooth[[0, -1]] + slope * (ends - [middles[0], middles[-1]])
            times += [ends[0], *middles, ends[1]]
            offsets += [outer[0], *smooth, outer[1]]
        start, lost = end + missing, lost + missing
    return np.array(times), np.array(offsets)


def _at_other_rate(case: Case, wanted: str | int | None) -> Trace | None:
    """An EDF file's breathing is often slower than its EEG, and so not among the recording's channels."""
    try:
        signals = [signal for signal in read_edf_header(case.path).signals if not signal.is_annotations]
    except InputError:
        return None
    names = unique_names([signal.label for signal in signals], len(signals))
    if (index := _pick([Channel(name) for name in names], wanted)) is None:
        return None
    timeline = timeline_of(open_recording(case.path, None, names[index]))
    stretch = case.seconds * timeline.source.rate / timeline.samples  # not 1 if --rate overrode the header
    timeline = replace(timeline, source=replace(timeline.source, rate=timeline.source.rate / stretch))
    return Trace(timeline, _column(timeline, names[index], case.path.name), "a channel of the recording", _SAME_CLOCK)
