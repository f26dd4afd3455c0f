"""A whole copy of a broken XDF file. In a session's copy, each loss is an event."""

import json
import math
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from drivers.errors import InputError
from drivers.files import xdf_chunks as xdf
from drivers.files.new_files import new_files, refuse_existing
from drivers.files.xdf_repair import Pieces, Repaired, repair_xdf
from drivers.files.xdf_salvage import Chunk, Damage

from .events import EVENTS_STREAM, Event, encode
from .session import Session
from .timeline import LONGEST_GAP

_WINDOW_SECONDS = 2.0
_FAILURE = "This is the repaired copy of a damaged file. Only the decisions before the damage can be verified."

Gap = tuple[int, int]
Entry = tuple[bytes, float]
"""An encoded event and its timestamp."""


def repair(path: Path, out: Path) -> Repaired:
    """Never changes `path`, and never overwrites `out`."""
    refuse_existing([out])
    with new_files(out.parent) as folder:
        copy = folder / out.name
        with copy.open("wb") as file:
            result = repair_xdf(path, file)
        if amendment := _amendment_for(copy, result):
            with copy.open("wb") as file:
                repair_xdf(path, file, amendment)
    return result


def _amendment_for(copy: Path, result: Repaired) -> "_Losses | None":
    """Events count samples, so those after a loss fit the signal only if the loss is recorded as a gap."""
    if not any(stream.breaks for stream in result.streams.values()):
        return None
    with suppress(InputError, StopIteration, KeyError, TypeError):
        session = Session(copy)
        _ = session.timeline  # raises if its gaps are damaged
        number = next(number for number, stream in result.streams.items() if stream.header.name == EVENTS_STREAM)
        breaks = [found.sample for found in next(iter(result.streams.values())).breaks]
        return _Losses(session, number, _gaps_with_losses(session, breaks))
    return None


def _gaps_with_losses(session: Session, breaks: list[int]) -> list[Gap]:
    """The recorded gaps, and one for each break in the signal. That one takes in any that lay inside it."""
    rate, signal = session.timeline.source.rate, session.signal
    window = max(1, round(_WINDOW_SECONDS * rate))
    recorded = [(gap["sample"], gap["missing"]) for gap in session.of_kind("gap")]
    gaps: list[Gap] = []

    def lag(start: int, stop: int) -> float:
        """Delays only ever add, so the least lag of timestamps behind sample numbers is the true one."""
        stamps = signal.corrected_stamps(start, stop)
        samples = np.arange(start, start + len(stamps))
        for first, missing in gaps:
            samples[samples >= first] += missing
        return float(np.fmin.reduce(stamps - samples / rate))

    for stored in breaks:
        while recorded and recorded[0][0] <= stored + sum(missing for _, missing in gaps):
            gaps.append(recorded.pop(0))
        before = lag(max(0, stored - window), stored) if stored else _first_sample_at(session)
        seconds = lag(stored, stored + window) - before
        first = stored + sum(missing for _, missing in gaps)
        if missing := round(seconds * rate) if -1 / rate < seconds <= 24 * LONGEST_GAP else 1:
            gaps.append((first, max(1, missing)))
            recorded = [gap for gap in recorded if gap[0] >= first + missing]
    return gaps + recorded


def _first_sample_at(session: Session) -> float:
    """On the recorder's clock, going by the earliest events that were timed on both."""
    timed = [event["at"] - event["time"] for event in session.events if event["sample"] and event.get("at")]
    if session.features and session.features.samples:
        sample = session.features.read(0, 1)[0, 0]
        timed.insert(0, session.features.stamps(0, 1)[0] - sample / session.timeline.source.rate)
    return float(timed[0]) if timed else np.nan


class _Losses:
    """Rewrites the events: a `failure` where the first damage lay, and the gaps as they are in the copy."""

    def __init__(self, session: Session, stream: int, gaps: list[Gap]) -> None:
        self._stream, self._rate = stream, session.timeline.source.rate
        self._recorded = {(gap["sample"], gap["missing"]) for gap in session.of_kind("gap")}
        self._kept = self._recorded.intersection(gaps)
        self._new = [gap for gap in gaps if gap not in self._recorded]
        self._latest: tuple[Event, float] = {"sample": 0, "time": 0.0}, 0.0
        self._is_damaged = self._is_marked = False

    def __call__(self, pieces: Pieces) -> Pieces:
        for piece in pieces:
            if isinstance(piece, Chunk) and piece.stream == self._stream and piece.stamps is not None:
                yield self._chunk(list(self._amended(piece, piece.stamps)))
                continue
            yield piece
            if isinstance(piece, Damage):
                self._is_damaged = True
                yield self._chunk(list(self._failure()))
        yield self._chunk(list(self._gaps_until(math.inf)))

    def _amended(self, chunk: Chunk, stamps: NDArray[np.float64]) -> Iterator[Entry]:
        for (text,), stamp in zip(xdf.decode_strings(chunk.content, len(stamps), 1)[0], stamps.tolist(), strict=True):
            event = json.loads(text)
            yield from self._gaps_until(event["sample"])
            if event["kind"] != "gap" or (event["sample"], event["missing"]) in self._kept:
                self._latest = event, stamp
                yield text, stamp
                yield from self._failure()

    def _failure(self) -> Iterator[Entry]:
        """Once, and not before the event that a session must begin with."""
        if self._is_damaged and "kind" in self._latest[0] and not self._is_marked:
            self._is_marked = True
            yield self._entry("failure", self._latest[0]["sample"], text=_FAILURE)

    def _gaps_until(self, sample: float) -> Iterator[Entry]:
        while self._new and self._new[0][0] < sample:
            first, missing = self._new.pop(0)
            yield self._entry("gap", first, missing=missing, duration=missing / self._rate)

    def _entry(self, kind: str, sample: int, **fields: object) -> Entry:
        (latest, stamp), time = self._latest, sample / self._rate
        event = {"kind": kind, "sample": sample, "time": time, **fields, "cause": "repair"}
        return encode(event).encode(), stamp + time - latest["time"]

    def _chunk(self, entries: list[Entry]) -> Chunk:
        stamps = np.array([stamp for _, stamp in entries])
        return Chunk(
            0, 0, xdf.SAMPLES, self._stream, xdf.encode_strings(([text] for text, _ in entries), stamps), stamps
        )
