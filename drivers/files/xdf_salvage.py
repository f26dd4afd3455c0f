"""Finds every good chunk of an XDF file, on either side of any damage."""

import mmap
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import BinaryIO
from xml.etree import ElementTree

import numpy as np
from numpy.typing import NDArray

from ..limits import MOST_CHUNK_BYTES, MOST_FILE_CHANNELS, MOST_HEADER_BYTES, MOST_STREAMS
from ..stream_header import DTYPES, StreamHeader, xml_safe
from . import xdf_chunks as xdf
from .access import FileError, opened
from .xdf_damage import begins_a_chunk, bytes_in_doubt, sample_starts, sure_samples

_LENGTH = rb"(?:\x01.|\x04.{4}|\x08.{4}\0{4})"
_CHUNK_START = re.compile(
    rb"(?=%s(?:\x03\0.{4}[\x01\x04\x08]|\x04\0|[\x02\x06]\0.{4}<|\x05\0%s))" % (_LENGTH, re.escape(xdf.BOUNDARY_MARK)),
    re.DOTALL,
)
_WHOLE_BY_ITSELF = (xdf.FILE_HEADER, xdf.STREAM_HEADER, xdf.BOUNDARY, xdf.STREAM_FOOTER)


@dataclass(frozen=True)
class Chunk:
    start: int
    end: int
    tag: int
    stream: int | None
    content: bytes
    """Of samples: without their count."""
    stamps: NDArray[np.float64] | None = None
    """One for each sample; NaN where the writer left it out."""


@dataclass(frozen=True)
class Damage:
    start: int
    end: int
    kind: str
    """cut, zeros or noise."""


class Salvage:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.headers: dict[int, StreamHeader] = {}
        """Of the streams met so far."""

    def __iter__(self) -> Iterator[Chunk | Damage]:
        """Chunks in the file's order, without any sample that the damage after it may have reached."""
        self.headers.clear()
        with opened(self.path) as file:
            magic = file.read(len(xdf.MAGIC))
            if magic != xdf.MAGIC:
                raise FileError(self.path, "it does not begin as an XDF file does." if magic else "it is empty.")
            with mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
                yield from self._walk(file, data)

    def part(self, chunk: Chunk, first: int, stop: int) -> Chunk:
        """Some of a chunk's samples."""
        assert chunk.stamps is not None and chunk.stream is not None
        starts = sample_starts(chunk.content, len(chunk.stamps), self.headers[chunk.stream])
        return replace(chunk, content=chunk.content[starts[first] : starts[stop]], stamps=chunk.stamps[first:stop])

    def _walk(self, file: BinaryIO, data: mmap.mmap) -> Iterator[Chunk | Damage]:
        position, held = len(xdf.MAGIC), None
        while position < len(data):
            if chunk := self._chunk_at(data, position):
                yield from filter(None, [held])
                held, position = chunk, chunk.end
                if chunk.tag == xdf.STREAM_HEADER:
                    self._add_stream(chunk)
                continue
            yield from self._sure_part(file, held)
            resumed, held = self._next_good(data, position), None
            yield Damage(position, resumed, _kind(data, position, resumed))
            position = resumed
        yield from self._sure_part(file, held)

    def _sure_part(self, file: BinaryIO, chunk: Chunk | None) -> Iterator[Chunk]:
        if chunk is None:
            return
        doubt = 0 if chunk.tag in _WHOLE_BY_ITSELF else bytes_in_doubt(file, chunk.start, chunk.end)
        if not doubt:
            yield chunk
        elif chunk.stamps is not None and chunk.stream is not None:
            yield self.part(chunk, 0, sure_samples(chunk.content, len(chunk.stamps), self.headers[chunk.stream], doubt))

    def _next_good(self, data: mmap.mmap, position: int) -> int:
        """A good chunk that another follows. Chance does not make those, so no boundary chunk is needed."""
        while found := _CHUNK_START.search(data, position + 1):
            position = found.start()
            length, at = xdf.decode_length(data[position : position + 9], 0)
            following = data[position + at + length : position + at + length + 12]
            if (not following or begins_a_chunk(following)) and self._chunk_at(data, position):
                return position
        return len(data)

    def _chunk_at(self, data: mmap.mmap, start: int) -> Chunk | None:
        with suppress(ValueError, KeyError, ElementTree.ParseError):
            length, at = xdf.decode_length(data[start : start + 9], 0)
            at, end = start + at, start + at + length
            tag = int.from_bytes(data[at : at + 2], "little")
            has_stream = tag not in (xdf.FILE_HEADER, xdf.BOUNDARY)
            most = MOST_CHUNK_BYTES if tag == xdf.SAMPLES else MOST_HEADER_BYTES
            if end <= len(data) and 2 + 4 * has_stream <= length <= most:
                stream = int.from_bytes(data[at + 2 : at + 6], "little") if has_stream else None
                if tag in (xdf.SAMPLES, xdf.CLOCK_OFFSET) and stream not in self.headers:
                    return None
                return self._checked(Chunk(start, end, tag, stream, data[at + 2 + 4 * has_stream : end]))
        return None

    def _checked(self, chunk: Chunk) -> Chunk | None:
        """None, or an error, if it is malformed."""
        content = chunk.content
        if chunk.tag == xdf.SAMPLES:
            count, at = xdf.decode_length(content, 0)
            return replace(
                chunk, content=content[at:], stamps=_stamps(content[at:], count, self.headers[chunk.stream or 0])
            )
        if chunk.tag == xdf.CLOCK_OFFSET:
            return chunk if len(content) == xdf.OFFSET.size else None
        if chunk.tag == xdf.BOUNDARY:
            return chunk if content == xdf.BOUNDARY_MARK else None
        if chunk.tag == xdf.STREAM_FOOTER:  # Footers are written anew.
            return chunk if content.rstrip(b"\0\r\n ").endswith(b">") else None
        if chunk.tag not in (xdf.FILE_HEADER, xdf.STREAM_HEADER) or b"\0" in content.rstrip(b"\0"):
            return None
        xml = xml_safe(content.rstrip(b"\0").decode(errors="replace"))
        if chunk.stream in self.headers or "<!DOCTYPE" in xml:
            return None
        StreamHeader.parse(xml) if chunk.tag == xdf.STREAM_HEADER else ElementTree.fromstring(xml)
        return replace(chunk, content=xml.encode())

    def _add_stream(self, chunk: Chunk) -> None:
        self.headers[chunk.stream or 0] = StreamHeader.parse(chunk.content.decode())
        channels = sum(len(header.channels) for header in self.headers.values())
        if len(self.headers) > MOST_STREAMS or channels > MOST_FILE_CHANNELS:
            limits = f"{MOST_STREAMS} streams or {MOST_FILE_CHANNELS} channels"
            raise FileError(self.path, f"it declares more than the limit of {limits}.")


def _stamps(data: bytes, count: int, header: StreamHeader) -> NDArray[np.float64]:
    channels = len(header.channels)
    if count * (1 + channels) > len(data):
        raise ValueError("the samples do not fit their chunk")
    if header.format == "string":
        _, stamps, stamped = xdf.decode_strings(data, count, channels)
    else:
        _, stamps, stamped = xdf.decode_numbers(data, count, np.dtype(DTYPES[header.format]), channels)
    return np.where(stamped, stamps, np.nan)


def _kind(data: mmap.mmap, start: int, end: int) -> str:
    if not any(data[max(start, end - 16) : end]):
        return "zeros"
    return "cut" if end == len(data) and begins_a_chunk(data[start : start + 12]) else "noise"
