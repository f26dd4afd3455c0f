"""One stream of an XDF file: where its chunks lie, and any span of its samples on demand."""

from array import array
from bisect import bisect_left, bisect_right
from functools import cached_property
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from ..stream_header import DTYPES, StreamHeader
from . import xdf_chunks as xdf
from .access import FileError, clip, opened, read_exactly
from .xdf_clock import ClockMap
from .xdf_damage import sample_starts, sure_samples


class XdfStream:
    """Spans are clipped to the stream. No file is held open between calls."""

    def __init__(self, path: Path, header: StreamHeader) -> None:
        self.header = header
        self.samples = 0
        self._path = path.absolute()
        self._dtype = np.dtype(DTYPES.get(header.format, object))
        self._is_text = header.format == "string"
        self._least_row = 1 + len(header.channels) * (2 if self._is_text else self._dtype.itemsize)
        self._positions, self._sizes, self._firsts = array("q"), array("q"), array("q")
        self._offsets = bytearray()
        self._anchors: dict[int, tuple[int, float]] = {0: (-1, 0.0)}
        self._latest: tuple[int, xdf.Decoded] | None = None

    @property
    def offsets(self) -> NDArray[np.float64]:
        """(n, 2): a time on the stream's clock, and what to add to it to get the recorder's."""
        return np.frombuffer(bytes(self._offsets), "<f8").reshape(-1, 2)

    def read(self, start: int, stop: int) -> NDArray[Any]:
        """(samples, channels) in the stream's own dtype; for strings, an object array of bytes."""
        start, stop = clip(start, stop, self.samples)
        result = np.empty((stop - start, len(self.header.channels)), self._dtype)
        with opened(self._path) as file:
            for chunk, inside, target in self._overlaps(start, stop):
                result[target] = self._decode(file, chunk)[0][inside]
        return result

    def stamps(self, start: int, stop: int) -> NDArray[np.float64]:
        """Timestamps as stored. One that the writer left out follows the last at the nominal rate."""
        start, stop = clip(start, stop, self.samples)
        result = np.empty(stop - start)
        with opened(self._path) as file:
            for chunk, inside, target in self._overlaps(start, stop):
                _, stamps, stamped = self._decode(file, chunk)
                result[target] = (stamps if stamped.all() else self._deduce(file, chunk, stamps, stamped))[inside]
        return result

    def corrected_stamps(self, start: int, stop: int) -> NDArray[np.float64]:
        """Timestamps on the recorder's clock. Their jitter and gaps are kept."""
        return self._clock.correct(self.stamps(start, stop), max(start, 0))

    def index_samples(self, position: int, size: int, count: int) -> None:
        """Takes note of a chunk's samples. Raises ValueError if `size` bytes cannot hold `count` of them."""
        spare = size - count * self._least_row
        if spare < 0 or (not self._is_text and (spare % 8 or spare > 8 * count)):
            raise ValueError("the samples do not fill their chunk")
        if count:
            self._positions.append(position)
            self._sizes.append(size)
            self._firsts.append(self.samples)
            self.samples += count

    def index_offset(self, content: bytes) -> None:
        if len(content) != xdf.OFFSET.size:
            raise ValueError("a clock offset is malformed")
        self._offsets += content

    def drop_last_offset(self) -> None:
        del self._offsets[-xdf.OFFSET.size :]

    def drop_torn_samples(self, file: BinaryIO, doubt: int) -> None:
        """A power cut can leave a last chunk of full length whose last `doubt` bytes, or more, were never written."""
        if not self._positions:
            return
        try:
            self._load(file, len(self._positions) - 1)
            data = read_exactly(file, self._positions[-1], self._sizes[-1])
            sure = sure_samples(data, self.samples - self._firsts[-1], self.header, doubt)
        except FileError:
            sure = 0
        if not sure:
            self._positions.pop()
            self._sizes.pop()
            self.samples = self._firsts.pop()
        elif doubt:
            self._sizes[-1] = sample_starts(data, sure, self.header)[-1]
            self.samples = self._firsts[-1] + sure

    @cached_property
    def _clock(self) -> ClockMap:
        return ClockMap(self.offsets, self.stamps, self.samples)

    def _end(self, chunk: int) -> int:
        return self._firsts[chunk + 1] if chunk + 1 < len(self._firsts) else self.samples

    def _overlaps(self, start: int, stop: int) -> list[tuple[int, slice, slice]]:
        """For each chunk that a span touches: its number, and the shared samples within it and within the span."""
        overlaps = []
        if start < stop:
            for chunk in range(bisect_right(self._firsts, start) - 1, bisect_left(self._firsts, stop)):
                first = self._firsts[chunk]
                low, high = max(start, first), min(stop, self._end(chunk))
                overlaps.append((chunk, slice(low - first, high - first), slice(low - start, high - start)))
        return overlaps

    def _decode(self, file: BinaryIO, chunk: int) -> xdf.Decoded:
        """Remembers the latest chunk, since small spans in a row mostly fall in the same one."""
        latest = self._latest
        if latest is None or latest[0] != chunk:
            latest = self._latest = (chunk, self._load(file, chunk))
        return latest[1]

    def _load(self, file: BinaryIO, chunk: int) -> xdf.Decoded:
        data = read_exactly(file, self._positions[chunk], self._sizes[chunk])
        count, channels = self._end(chunk) - self._firsts[chunk], len(self.header.channels)
        try:
            if self._is_text:
                return xdf.decode_strings(data, count, channels)
            return xdf.decode_numbers(data, count, self._dtype, channels)
        except ValueError as error:
            where = f"stream '{self.header.name}' is damaged at byte {self._positions[chunk]}"
            raise FileError(self._path, f"{where}: {error}. `lumiloop repair` saves the rest.") from None

    def _deduce(
        self, file: BinaryIO, chunk: int, stamps: NDArray[np.float64], stamped: NDArray[np.bool_]
    ) -> NDArray[np.float64]:
        index = np.arange(len(stamps))
        latest = np.maximum.accumulate(np.where(stamped, index, -1))
        base = stamps[latest]
        if not stamped[0]:
            sample, stamp = self._anchor(file, chunk)
            base[latest < 0] = stamp
            latest[latest < 0] = sample - self._firsts[chunk]
        return base + (index - latest) / self.header.rate if self.header.rate else base

    def _anchor(self, file: BinaryIO, chunk: int) -> tuple[int, float]:
        """The last sample before `chunk` that has a timestamp, and that timestamp."""
        earliest = chunk
        while earliest not in self._anchors:
            _, stamps, stamped = self._decode(file, earliest - 1)
            if stamped.any():
                last = int(np.flatnonzero(stamped)[-1])
                self._anchors[earliest] = (self._firsts[earliest - 1] + last, float(stamps[last]))
            else:
                earliest -= 1
        self._anchors.update(dict.fromkeys(range(earliest, chunk + 1), self._anchors[earliest]))
        return self._anchors[chunk]
