"""Opens an XDF file of any length, whole or cut, by walking its chunks without loading their samples."""

import os
import struct
from pathlib import Path
from typing import BinaryIO
from xml.etree import ElementTree

from ..errors import InputError
from ..stream_header import MOST_CHANNELS, StreamHeader, xml_safe
from . import xdf_chunks as xdf
from .access import FileError, opened, read_exactly
from .xdf_stream import XdfStream

__all__ = ["XdfFile", "XdfStream"]

MOST_HEADER_BYTES = 1 << 26
MOST_STREAMS = 1 << 12
MOST_FILE_CHANNELS = 2 * MOST_CHANNELS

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
                for stream in self.streams:
                    stream.drop_torn_chunk(file)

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
            if end > size or length < 2 or tag == 0:
                break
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
            position = end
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
        self.details = {node.tag: node.text or "" for node in root.iterfind("lumiloop/*")}
