"""How far to trust the chunk before a break in an XDF file.

XDF has no checksums. Damage shows only where it spoils the structure, and may have begun in the values before that.
"""

import os
from typing import BinaryIO

import numpy as np

from ..stream_header import DTYPES, StreamHeader
from . import xdf_chunks as xdf

UNKNOWN = -1

_SECTOR = 512
_BLOCK = 1 << 16


def bytes_in_doubt(file: BinaryIO, start: int, end: int) -> int:
    """How many bytes at the end of a chunk may be false, given that no whole chunk follows it. UNKNOWN before noise."""
    size = os.fstat(file.fileno()).st_size
    file.seek(end)
    after = file.read(12).rstrip(b"\0")
    if after:
        return 0 if begins_a_chunk(after) else UNKNOWN
    # What a power cut left unwritten reads as zeros, from the start of a sector.
    zeros = _zeros_before(file, start, end)
    if end < size:
        return zeros
    return max(0, end - -(-(end - zeros) // _SECTOR) * _SECTOR)


def begins_a_chunk(data: bytes) -> bool:
    """Whether these are a chunk's length and tag, as far as they go."""
    if data[0] not in (1, 4, 8):
        return False
    length, tag = data[1 : 1 + data[0]], data[1 + data[0] : 3 + data[0]]
    return not any(length[4:]) and not any(tag[1:]) and (not tag or xdf.FILE_HEADER <= tag[0] <= xdf.STREAM_FOOTER)


def sample_starts(data: bytes, count: int, header: StreamHeader) -> list[int]:
    """Where each sample of a well-formed chunk starts, and where the last ends."""
    starts = [0]
    width = 0 if header.format == "string" else np.dtype(DTYPES[header.format]).itemsize * len(header.channels)
    for _ in range(count):
        at = starts[-1] + 1 + data[starts[-1]] + width
        for _ in () if width else header.channels:
            length, at = xdf.decode_length(data, at)
            at += length
        starts.append(at)
    return starts


def sure_samples(data: bytes, count: int, header: StreamHeader, doubt: int) -> int:
    """How many of a well-formed chunk's samples lie before the `doubt` bytes at its end."""
    if doubt == UNKNOWN:
        # Noise that began earlier would have had to keep two timestamp flags, or a flag and a length, intact.
        # The flag of a sample with no timestamp is a zero, which is too common a byte to vouch for anything.
        is_stamped = all(data[start] for start in sample_starts(data, count, header)[:-1])
        return max(0, count - (1 if header.format == "string" else 2)) if is_stamped else 0
    return sum(end <= len(data) - doubt for end in sample_starts(data, count, header)[1:]) if doubt else count


def _zeros_before(file: BinaryIO, start: int, end: int) -> int:
    at = end
    while at > start:
        size = min(_BLOCK, at - start)
        file.seek(at - size)
        kept = len(file.read(size).rstrip(b"\0"))
        at -= size - kept
        if kept:
            break
    return end - at
