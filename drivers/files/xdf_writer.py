"""Writes an XDF file as it happens, so that a crash or a full disk leaves whole chunks."""

import copy
import re
from collections import deque
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from typing import Any, Self
from xml.etree import ElementTree

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..errors import InputError
from ..stream_header import DTYPES, StreamHeader, add_texts
from . import xdf_chunks as xdf
from .durable_file import DurableFile

_CHUNK_BYTES = 1 << 20
_BATCH_BYTES = 1 << 22
_FLUSHES_PER_BOUNDARY = 40


@dataclass
class _Stream:
    header: StreamHeader
    rows: bytearray = field(default_factory=bytearray)
    """Encoded samples that are not yet in a chunk."""
    row_count: int = 0
    samples: int = 0
    first_stamp: float = 0.0
    last_stamp: float = 0.0
    offsets: list[tuple[float, float]] = field(default_factory=list)


class XdfWriter:
    """Collects in memory; only `flush` and `close` touch the disk. For use by one thread at a time.

    What a stream is given between two flushes becomes one chunk, however small the pieces were.
    """

    def __init__(self, path: str | Path, details: Mapping[str, str]) -> None:
        self.path = Path(path)
        self._streams: dict[int, _Stream] = {}
        self._chunks = deque([xdf.MAGIC + xdf.encode_chunk(xdf.FILE_HEADER, _file_header(details))])
        self._chunk_bytes = len(self._chunks[0])
        self._headers = self._chunks[0]
        self._flushes = 0
        self._finished = False
        try:
            self._file = DurableFile(self.path)
        except OSError as error:
            raise self._refusal(error) from None
        try:
            self.flush()
        except OSError as error:
            self._file.close()
            with suppress(OSError):
                self.path.unlink()
            raise self._refusal(error) from None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @property
    def pending_bytes(self) -> int:
        """How much is held in memory and not yet safe on disk."""
        return self._chunk_bytes + sum(len(stream.rows) for stream in self._streams.values())

    def add_stream(self, header: StreamHeader) -> int:
        self._check_open()
        stream = len(self._streams) + 1
        self._queue(xdf.STREAM_HEADER, header.xml().encode(), stream)
        self._headers += self._chunks[-1]
        self._streams[stream] = _Stream(header)
        return stream

    def write_samples(
        self, stream: int, samples: NDArray[Any] | Sequence[Sequence[bytes | str]], stamps: ArrayLike
    ) -> None:
        """Copies `samples`, which are (n, channels). Raises ValueError if they could not be stored unchanged."""
        self._check_open()
        state, times = self._streams[stream], np.asarray(stamps, np.float64)
        if times.shape != (len(samples),):
            raise ValueError(f"{len(samples)} samples came with timestamps of shape {times.shape}.")
        if not len(times):
            return
        state.rows += _encode(state.header, samples, times)
        if not state.samples:
            state.first_stamp = float(times[0])
        state.last_stamp = float(times[-1])
        state.row_count += len(times)
        state.samples += len(times)
        if len(state.rows) >= _CHUNK_BYTES:
            self._seal(stream)

    def write_offset(self, stream: int, time: float, offset: float) -> None:
        """At `time` on the stream's own clock, adding `offset` gave the recorder's clock.

        pyxdf warns of a stream with no offset, so give one of 0 to a stream stamped by the recorder's clock.
        """
        self._check_open()
        self._streams[stream].offsets.append((float(time), float(offset)))
        self._queue(xdf.CLOCK_OFFSET, xdf.OFFSET.pack(time, offset), stream)

    def flush(self) -> None:
        """Writes and syncs all that is pending. After an OSError the rest is still pending: call again."""
        for stream in self._streams:
            self._seal(stream)
        if not self._chunks:
            return
        self._flushes += 1
        if self._flushes % _FLUSHES_PER_BOUNDARY == 0 and not self._finished:
            self._queue(xdf.BOUNDARY, xdf.BOUNDARY_MARK)
        while self._chunks:
            self._write_batch()

    def close(self) -> None:
        """Adds the footers and flushes. After an OSError the file stays open, and `close` can be called again."""
        if not self._finished:
            for stream in self._streams:
                self._seal(stream)
            self._queue(xdf.BOUNDARY, xdf.BOUNDARY_MARK)
            for stream, state in self._streams.items():
                footer = xdf.encode_footer(state.first_stamp, state.last_stamp, state.samples, state.offsets)
                self._queue(xdf.STREAM_FOOTER, footer, stream)
            self._finished = True
        self.flush()
        self._file.close()

    def move_to(self, path: Path) -> None:
        """Go on in a new file: a copy of this one or, failing that, one with its headers and what is still pending."""
        self._file.move_to(path, instead=self._headers)
        self.path = path

    def fork(self, path: Path) -> "XdfWriter":
        """A writer of a new file with the headers and what is still pending. It is safe while this one is stuck."""
        other = copy.copy(self)
        other.path, other._file, other._streams = path, DurableFile(path), copy.deepcopy(self._streams)
        other._chunks = deque([self._headers, *self._chunks.copy()])
        other._chunk_bytes = sum(map(len, other._chunks))
        return other

    def _check_open(self) -> None:
        if self._finished:
            raise ValueError(f"'{self.path}' is closed.")

    def _queue(self, tag: int, content: bytes, stream: int | None = None) -> None:
        self._chunks.append(xdf.encode_chunk(tag, content, stream))
        self._chunk_bytes += len(self._chunks[-1])

    def _seal(self, stream: int) -> None:
        state = self._streams[stream]
        if state.row_count:
            self._queue(xdf.SAMPLES, xdf.encode_length(state.row_count) + state.rows, stream)
            state.rows, state.row_count = bytearray(), 0

    def _write_batch(self) -> None:
        """A backlog goes in batches, so that a nearly full disk takes what it can."""
        batch, count = bytearray(), 0
        while count < len(self._chunks) and len(batch) < _BATCH_BYTES:
            batch += self._chunks[count]
            count += 1
        self._file.append(batch)
        self._chunk_bytes -= len(batch)
        for _ in range(count):
            self._chunks.popleft()

    def _refusal(self, error: OSError) -> InputError:
        if isinstance(error, FileExistsError):
            return InputError(f"'{self.path}' exists, and a recording is never overwritten. Choose another name.")
        if isinstance(error, FileNotFoundError | NotADirectoryError):
            return InputError(f"Cannot create '{self.path}': there is no folder '{self.path.parent}'. Make it first.")
        return InputError(
            f"Cannot create '{self.path}': {(error.strerror or str(error)).lower()}. Choose another place."
        )


def _encode(header: StreamHeader, samples: Any, stamps: NDArray[np.float64]) -> bytes:
    channels = len(header.channels)
    if header.format == "string":
        if any(isinstance(row, str | bytes) or len(row) != channels for row in samples):
            raise ValueError(f"Stream '{header.name}' takes rows of {channels} strings.")
        rows = (
            [value.encode(errors="backslashreplace") if isinstance(value, str) else value for value in row]
            for row in samples
        )
        return xdf.encode_strings(rows, stamps)
    values, dtype = np.asarray(samples), np.dtype(DTYPES[header.format])
    if values.shape != (len(stamps), channels) or not np.can_cast(values.dtype, dtype):
        raise ValueError(f"Stream '{header.name}' takes (n, {channels}) {dtype}, not {values.shape} {values.dtype}.")
    return xdf.encode_numbers(values.astype(dtype, copy=False), stamps)


def _file_header(details: Mapping[str, str]) -> bytes:
    for key in details:
        if not re.fullmatch(r"[A-Za-z_][\w.\-]*", key, re.ASCII):
            raise ValueError(f"'{key}' cannot name an XML element.")
    root = ElementTree.Element("info")
    add_texts(root, {"version": "1.0", "datetime": datetime.now().astimezone().strftime("%Y-%m-%dT%H:%M:%S%z")})
    add_texts(ElementTree.SubElement(root, "lumiloop"), details)
    return _document(root)


def _document(root: ElementTree.Element) -> bytes:
    # A parser would turn a bare carriage return into a line feed.
    return b'<?xml version="1.0"?>' + ElementTree.tostring(root, encoding="unicode").replace("\r", "&#13;").encode()
