"""A recorded session: what goes into its header, and reading it back."""

import importlib.metadata
import itertools
import json
import math
import os
from dataclasses import replace
from functools import cached_property
from pathlib import Path

import numpy as np
from pydantic import ValidationError

from drivers.channels import Channel
from drivers.errors import InputError
from drivers.files.recording import Annotation, Recording
from drivers.files.xdf_reader import XdfFile, XdfStream
from drivers.stimulators.base import Flash
from drivers.stream_header import DTYPES, StreamHeader

from .engine.conditioning import Source
from .events import EVENTS_STREAM, Event
from .feature_table import FEATURES_STREAM
from .schema.protocol import Protocol
from .timeline import Timeline

FORMAT_VERSION = 1
BREATHING_STREAM = "lumiloop.breathing"


def program_version() -> str:
    return importlib.metadata.version("lumiloop")


def session_details(protocol: Protocol, signal: StreamHeader, subject: str, session: str) -> dict[str, str]:
    return {
        "format": str(FORMAT_VERSION),
        "version": program_version(),
        "signal": signal.name,
        "simulated": str(signal.simulated).lower(),
        "subject": subject,
        "session": session,
        "protocol": json.dumps(protocol.model_dump(mode="json")),
    }


def source_of(header: StreamHeader, protocol: Protocol) -> Source:
    return Source(protocol.input.rate or header.rate, header.channels, np.dtype(DTYPES[header.format]))


def breathing_header(rate: float) -> StreamHeader:
    return StreamHeader(BREATHING_STREAM, "Features", rate, "double64", (Channel("trace"),))


def flash_of(event: Event) -> Flash:
    return Flash(event["frequency"], event["count"], event["width"], event["intensity"], event["colour"])


def _begun_within(flash: Flash, seconds: float) -> Flash | None:
    """The pulses of a train that was stopped after `seconds`."""
    if seconds >= flash.duration:
        return flash
    count = min(flash.count, 1 + int(seconds * flash.frequency))
    return replace(flash, count=count, frequency=flash.frequency * (count > 1)) if seconds >= 0 else None


def _is_sound(event: Event) -> bool:
    counts = [event["sample"], *([event["missing"]] if event["kind"] == "gap" else [])]
    texts = [event["kind"], *([event["text"]] if event["kind"] in ("marker", "note") else [])]
    are_counts = all(type(count) is int and 0 <= count < 1 << 52 for count in counts)
    return are_counts and all(isinstance(text, str) for text in texts) and math.isfinite(event["time"])


class NotASessionError(InputError):
    """An XDF file that another program recorded."""


class Session:
    """Samples stay on disk until they are asked for."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = Path(path)
        self.file = XdfFile(self.path)
        self.details = self.file.details
        if "format" not in self.details:
            raise NotASessionError(f"{self.path} was not recorded by Lumiloop, so it holds no protocol or decisions.")
        if self.details["format"] != str(FORMAT_VERSION):
            raise InputError(
                f"{self.path} has session format {self.details['format']}, from Lumiloop "
                f"{self.details.get('version')}. This version reads format {FORMAT_VERSION}: upgrade Lumiloop."
            )
        try:
            self.protocol = Protocol.model_validate(json.loads(self.details["protocol"]))
        except (KeyError, ValueError, ValidationError):
            raise InputError(f"{self.path} is damaged: the protocol inside it cannot be read.") from None
        if not self.file.streams or self.file.streams[0].header.format not in DTYPES:
            raise InputError(f"{self.path} is cut or damaged before its first sample.")
        self.signal = self.file.streams[0]
        if not self.signal.header.rate:
            raise InputError(f"{self.path} is damaged: its signal has no rate.")
        self.features = self._own_stream(FEATURES_STREAM)

    @cached_property
    def events(self) -> list[Event]:
        """In the order in which they took effect."""
        stream = self._own_stream(EVENTS_STREAM)
        events = []
        for number, row in enumerate(stream.read(0, stream.samples) if stream else (), 1):
            try:
                event = json.loads(row[0])
                if not _is_sound(event):
                    raise ValueError
            except (ValueError, KeyError, TypeError, OverflowError, RecursionError):
                raise InputError(f"{self.path} is damaged: its event {number} cannot be read.") from None
            events.append(event)
        return events

    def of_kind(self, *kinds: str) -> list[Event]:
        return [event for event in self.events if event["kind"] in kinds]

    @cached_property
    def timeline(self) -> Timeline:
        """The signal with the gaps and markers where the live run put them."""
        gaps: list[tuple[int, int]] = []
        missing = 0
        for gap in self.of_kind("gap"):
            if gaps and gap["sample"] < sum(gaps[-1]):
                raise InputError(f"{self.path} is damaged: its gaps overlap.")
            if gap["sample"] - missing <= self.signal.samples:  # a cut file may lack the samples before it
                gaps.append((gap["sample"], gap["missing"]))
                missing += gap["missing"]
        markers = [Annotation(event["time"], 0.0, event["text"]) for event in self.of_kind("marker")]
        notes = ["The session was not closed properly. It was read up to its last whole chunk."] * self.file.cut
        source = source_of(self.signal.header, self.protocol)
        return Timeline(
            source, self.signal.samples, self.signal.read, gaps, markers, notes, self.signal.header.simulated
        )

    def with_breathing(self, timeline: Timeline) -> Timeline:
        """Its `timeline` with one more column: the trace that the live engine was fed from an auxiliary stream."""
        stream = self.file.streams[-1]
        if stream.header.name != BREATHING_STREAM:
            raise InputError(f"{self.path} is cut or damaged: it lacks the stream {BREATHING_STREAM}.")
        stored = min(timeline.stored, stream.samples)  # they differ in a cut file
        before = itertools.accumulate((missing for _, missing in timeline.gaps), initial=0)
        return replace(
            timeline,
            source=replace(timeline.source, channels=(*timeline.source.channels, *stream.header.channels)),
            stored=stored,
            read_stored=lambda start, stop: np.hstack([timeline.read_stored(start, stop), stream.read(start, stop)]),
            gaps=[gap for gap, missing in zip(timeline.gaps, before, strict=False) if gap[0] - missing <= stored],
        )

    def flashes_in(self, block: str | None) -> tuple[float, list[tuple[float, Flash]]]:
        """How long the protocol ran, or its first block named `block`, and its flashes with their times from then."""
        begun = self.of_kind("begin")
        start, stop = begun[0]["time"] if begun else 0.0, self.timeline.samples / self.timeline.source.rate
        if block is not None:
            found = [event for event in self.of_kind("block") if event["name"] == block]
            if not found:
                names = ", ".join(dict.fromkeys(event["name"] for event in self.of_kind("block")))
                raise InputError(f"{self.path} has no block named '{block}'. It has: {names}.")
            start = found[0]["time"]
            stop = min(stop, start + (found[0]["duration"] or np.inf))
        flashes, stopped = [], np.inf
        for event in reversed(self.of_kind("flash", "disarm")):
            if event["kind"] == "disarm":
                stopped = event["clock"]
                continue
            belongs = start <= event["sample"] / self.timeline.source.rate < stop and event["source"] != "operator"
            if belongs and (given := _begun_within(flash_of(event), stopped - event["at"])):
                flashes.append((max(0.0, event["time"] - start), given))
        return stop - start, flashes[::-1]

    def _own_stream(self, name: str) -> XdfStream | None:
        # Ours come right after the signal; a later namesake is another run's, recorded as an input.
        return next((stream for stream in self.file.streams[1:3] if stream.header.name == name), None)


def fed_to(protocol: Protocol, timeline: Timeline, session: Session | None) -> Timeline:
    """What an engine with this protocol takes: the signal, with the breathing trace if another stream had it."""
    if not ((wanted := protocol.breath) and wanted.stream):
        return timeline
    recorded = session.protocol.breath if session else None
    if not (session and recorded and recorded.stream):
        raise InputError(
            "features.breath.stream: breathing on a stream of its own is followed only live, and in a session that "
            "was recorded so. `lumiloop study respiration` reads it from any XDF file."
        )
    for key in ("stream", "trace", "delay"):
        if getattr(wanted, key) != getattr(recorded, key):
            used = "none" if getattr(recorded, key) is None else repr(getattr(recorded, key))
            raise InputError(f"features.breath.{key}: it must be as {session.path} was recorded, which is {used}.")
    return session.with_breathing(timeline)


def session_at(recording: Recording) -> Session | None:
    """The session that a recording was read from, if it is one of ours."""
    try:
        session = Session(recording.path) if recording.format == "XDF" else None
    except NotASessionError:
        return None
    # A rescued file may lack its beginning, and then its events count samples that it does not hold.
    return session if session and all(event["kind"] == "start" for event in session.events[:1]) else None
