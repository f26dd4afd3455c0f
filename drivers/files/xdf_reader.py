"""Opens an XDF file of any length, whole or cut, by walking its chunks without loading their samples."""

import os
import struct
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from typing import BinaryIO
from xml.etree import ElementTree

from ..errors import InputError
from ..limits import MOST_CHUNK_BYTES, MOST_FILE_CHANNELS, MOST_HEADER_BYTES, MOST_STREAMS
from ..stream_header import StreamHeader, xml_safe
from . import xdf_chunks as xdf
from .access import FileError, opened, read_exactly
from .xdf_damage import bytes_in_doubt
from .xdf_stream import XdfStream

__all__ = ["XdfFile", "XdfStream"]

_HEADS = {1: struct.Struct("<xBHI"), 4: struct.Struct("<xIHI"), 8: struct.Struct("<xQHI")}
"""Length, tag and stream id, by the size of the length."""
_PEEK = 32
"""Enough for the longest head, with a count of samples or a clock offset after it."""


class XdfFile:
    """Reading stops before the first chunk that is not whole; nothing is taken from there on."""

    def __init__(self, path: str | Path) -> None:
        self.path = Path(path)
        self.details: dict[str, str] = {}
        """The entries under `lumiloop` in the file header."""
        self.started: datetime | None = None
        self._last: tuple[int, int, int] = 0, 0, 0
        """The position, tag and stream of the last whole chunk."""
        self._streams: dict[int, XdfStream] = {}
        self._footers: set[int] = set()
        self._channels = 0
        with opened(self.path) as file:
            size = os.fstat(file.fileno()).st_size
            magic = file.read(len(xdf.MAGIC))
            if magic != xdf.MAGIC:
                raise FileError(self.path, "it does not begin as an XDF file does." if magic else "it is empty.")
            self.unread_bytes = size - self._walk(file, size)
            """How much of the file lies after the last whole chunk."""
            self.streams = list(self._streams.values())
            self.cut = bool(self.unread_bytes or not self.streams or self._streams.keys() - self._footers)
            """True if the file ends inside a chunk, is damaged, or lacks footers."""
            if self.cut:
                self._drop_doubtful(file, size - self.unread_bytes)

    def _drop_doubtful(self, file: BinaryIO, end: int) -> None:
        start, tag, number = self._last
        doubt = bytes_in_doubt(file, start, end) if tag in (xdf.SAMPLES, xdf.CLOCK_OFFSET) else 0
        if doubt and tag == xdf.CLOCK_OFFSET:
            self._streams[number].drop_last_offset()
        for key, stream in self._streams.items():
            stream.drop_torn_samples(file, doubt if (tag, key) == (xdf.SAMPLES, number) else 0)

    def _walk(self, file: BinaryIO, size: int) -> int:
        """Indexes chunks and returns the position after the last whole one."""
        position = len(xdf.MAGIC)
        while position < size:
            file.seek(position)
            peek = file.read(_PEEK).ljust(_PEEK, b"\0")
            head = _HEADS.get(peek[0])
            if head is None:
                break
            length, tag, stream = head.unpack_from(peek)
            content, end = position + head.size, position + 1 + peek[0] + length
            if end > size or length < 2 or not 0 < tag < 256:
                break
            if length > MOST_CHUNK_BYTES:
                advice = "If it is damaged, `lumiloop repair` saves the rest."
                raise FileError(
                    self.path, f"it declares a chunk of {length} bytes; the limit is {MOST_CHUNK_BYTES}. {advice}"
                )
            try:
                if tag == xdf.SAMPLES:
                    count, at = xdf.decode_length(peek, head.size)
                    self._streams[stream].index_samples(position + at, end - position - at, count)
                elif tag == xdf.CLOCK_OFFSET:
                    self._streams[stream].index_offset(peek[head.size : end - position])
                elif tag == xdf.STREAM_FOOTER and content <= end:
                    self._footers.add(stream)
                elif tag == xdf.STREAM_HEADER:
                    self._add_stream(stream, self._xml(file, content, end))
                elif tag == xdf.FILE_HEADER:
                    self._read_details(self._xml(file, content - 4, end))  # This chunk has no stream id.
            except InputError:
                raise
            except (KeyError, ValueError):
                break
            self._last, position = (position, tag, stream), end
        return position

    def _xml(self, file: BinaryIO, start: int, end: int) -> str:
        if end < start:
            raise ValueError("a header is malformed")
        if end - start > MOST_HEADER_BYTES:
            raise FileError(
                self.path, f"it declares a header of {end - start} bytes; the limit is {MOST_HEADER_BYTES}."
            )
        return read_exactly(file, start, end - start).rstrip(b"\0").decode(errors="replace")

    def _add_stream(self, stream: int, xml: str) -> None:
        if stream in self._streams:
            raise ValueError("a stream is declared twice")
        try:
            header = StreamHeader.parse(xml)
        except InputError as error:
            if any(known.samples for known in self._streams.values()):
                raise ValueError("a late header is damaged") from None  # What came before it is still good.
            raise FileError(self.path, f"a stream header is damaged. {error}") from None
        self._channels += len(header.channels)
        if len(self._streams) >= MOST_STREAMS or self._channels > MOST_FILE_CHANNELS:
            limits = f"{MOST_STREAMS} streams or {MOST_FILE_CHANNELS} channels"
            raise FileError(self.path, f"it declares more than the limit of {limits}.")
        self._streams[stream] = XdfStream(self.path, header)

    def _read_details(self, xml: str) -> None:
        if "<!DOCTYPE" in xml:
            raise FileError(self.path, "its header declares a document type, which XDF does not allow.")
        try:
            root = ElementTree.fromstring(xml_safe(xml))
        except ElementTree.ParseError as error:
            raise FileError(self.path, f"its header is damaged ({error}).") from None
        with suppress(ValueError):
            self.started = datetime.fromisoformat(root.findtext("datetime", ""))
        self.details = {node.tag: node.text or "" for node in root.iterfind("lumiloop/*")}
