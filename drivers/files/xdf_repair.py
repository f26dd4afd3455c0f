"""Writes the good chunks of an XDF file to a new one, with footers that tell what it really holds."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import BinaryIO

import numpy as np

from ..stream_header import StreamHeader
from . import xdf_chunks as xdf
from .access import FileError
from .xdf_salvage import Chunk, Damage, Salvage

_BYTES_PER_BOUNDARY = 1 << 20

Pieces = Iterator[Chunk | Damage]


@dataclass
class Break:
    """A place where damage interrupts a stream, and the stream goes on after it."""

    sample: int
    """The first after it, counted in the copy."""
    seconds: float
    """From the timestamp before it to the one after; NaN if none came before."""


@dataclass
class KeptStream:
    header: StreamHeader
    samples: int = 0
    declared: int | None = None
    """How many samples the original's footer declares, if it has one."""
    untimed: int = 0
    """Samples that were left out because their times could only be deduced from lost ones."""
    breaks: list[Break] = field(default_factory=list)
    first_stamp: float = 0.0
    last_stamp: float = 0.0
    offsets: list[tuple[float, float]] = field(default_factory=list)


@dataclass
class Repaired:
    streams: dict[int, KeptStream] = field(default_factory=dict)
    damage: list[Damage] = field(default_factory=list)

    @property
    def was_whole(self) -> bool:
        return not self.damage and all(stream.declared == stream.samples for stream in self.streams.values())


def repair_xdf(path: Path, out: BinaryIO, amend: Callable[[Pieces], Pieces] = iter) -> Repaired:
    """`amend` may change the chunks on their way."""
    copy = _Copy(Salvage(path), out)
    for piece in amend(iter(copy.salvage)):
        if isinstance(piece, Damage):
            copy.result.damage.append(piece)
        else:
            copy.add(piece)
    if not copy.result.streams:
        raise FileError(path, "it is cut or damaged before its first stream, so there is nothing to save.")
    copy.finish()
    return copy.result


class _Copy:
    def __init__(self, salvage: Salvage, out: BinaryIO) -> None:
        self.salvage, self.result = salvage, Repaired()
        self._out, self._since_boundary = out, 0
        self._damage_passed: dict[int, int] = {}

    def add(self, chunk: Chunk) -> None:
        if not self._out.tell():
            given = chunk.content if chunk.tag == xdf.FILE_HEADER else b"<info><version>1.0</version></info>"
            self._out.write(xdf.MAGIC + xdf.encode_chunk(xdf.FILE_HEADER, given))
        if chunk.stream is None:
            return
        if chunk.tag == xdf.STREAM_HEADER:
            self.result.streams[chunk.stream] = KeptStream(self.salvage.headers[chunk.stream])
            self._damage_passed[chunk.stream] = len(self.result.damage)
        if (stream := self.result.streams.get(chunk.stream)) is None:
            return
        if chunk.tag == xdf.STREAM_FOOTER:
            count = chunk.content.partition(b"<sample_count>")[2].partition(b"<")[0].strip()
            stream.declared = int(count) if count.isdigit() and len(count) < 20 else None
        elif chunk.tag == xdf.SAMPLES:
            self._add_samples(chunk.stream, stream, chunk)
        else:
            if chunk.tag == xdf.CLOCK_OFFSET:
                stream.offsets.append(xdf.OFFSET.unpack(chunk.content))
            self._write(chunk.tag, chunk.content, chunk.stream)

    def finish(self) -> None:
        self._write(xdf.BOUNDARY, xdf.BOUNDARY_MARK)
        for number, stream in self.result.streams.items():
            footer = xdf.encode_footer(stream.first_stamp, stream.last_stamp, stream.samples, stream.offsets)
            self._write(xdf.STREAM_FOOTER, footer, number)

    def _add_samples(self, number: int, stream: KeptStream, chunk: Chunk) -> None:
        assert chunk.stamps is not None
        stamps, stamped = chunk.stamps, np.flatnonzero(~np.isnan(chunk.stamps))
        if self._damage_passed[number] < len(self.result.damage):
            # A sample with no timestamp follows the one before, which may be lost.
            first = int(stamped[0]) if len(stamped) else len(stamps)
            stream.untimed += first
            if first == len(stamps):
                return
            chunk, stamps, stamped = self.salvage.part(chunk, first, len(stamps)), stamps[first:], stamped - first
            stream.breaks.append(
                Break(stream.samples, float(stamps[0]) - stream.last_stamp if stream.samples else np.nan)
            )
            self._damage_passed[number] = len(self.result.damage)
        if not len(stamps):
            return
        step = 1 / stream.header.rate if stream.header.rate else 0.0
        if not stream.samples:
            stream.first_stamp = step if np.isnan(stamps[0]) else float(stamps[0])
        last, base = (int(stamped[-1]), float(stamps[stamped[-1]])) if len(stamped) else (-1, stream.last_stamp)
        stream.last_stamp = base + (len(stamps) - 1 - last) * step
        stream.samples += len(stamps)
        self._write(xdf.SAMPLES, xdf.encode_length(len(stamps)) + chunk.content, number)
        if self._since_boundary > _BYTES_PER_BOUNDARY:
            self._write(xdf.BOUNDARY, xdf.BOUNDARY_MARK)

    def _write(self, tag: int, content: bytes, stream: int | None = None) -> None:
        written = self._out.write(xdf.encode_chunk(tag, content, stream))
        self._since_boundary = 0 if tag == xdf.BOUNDARY else self._since_boundary + written
