"""The bytes of XDF 1.0.

A file is MAGIC and then chunks: a length, a 2-byte tag, for most tags a 4-byte stream id, and the content.
A sample is a byte that gives the size of its timestamp (0 or 8), the timestamp, and the values.
The decoders raise ValueError unless their bytes hold exactly the samples declared.
"""

import struct
from array import array
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

MAGIC = b"XDF:"
FILE_HEADER, STREAM_HEADER, SAMPLES, CLOCK_OFFSET, BOUNDARY, STREAM_FOOTER = range(1, 7)
BOUNDARY_MARK = bytes.fromhex("43a546dccbf5410fb30ed5467383cbe4")
OFFSET = struct.Struct("<dd")

_STAMP = struct.Struct("<Bd")

Decoded = tuple[NDArray[Any], NDArray[np.float64], NDArray[np.bool_]]
"""Values, timestamps, and which samples have a timestamp."""


def encode_length(length: int) -> bytes:
    size = 1 if length < 1 << 8 else 4 if length < 1 << 32 else 8
    return bytes([size]) + length.to_bytes(size, "little")


def decode_length(data: bytes, at: int) -> tuple[int, int]:
    """The length at `at`, and the position after it."""
    size = data[at] if at < len(data) else 0
    end = at + 1 + size
    if size not in (1, 4, 8) or end > len(data):
        raise ValueError("a length is malformed")
    return int.from_bytes(data[at + 1 : end], "little"), end


def encode_chunk(tag: int, content: bytes, stream: int | None = None) -> bytes:
    head = tag.to_bytes(2, "little") + (b"" if stream is None else stream.to_bytes(4, "little"))
    return encode_length(len(head) + len(content)) + head + content


def encode_footer(first_stamp: float, last_stamp: float, samples: int, offsets: Iterable[tuple[float, float]]) -> bytes:
    listed = "".join(f"<offset><time>{time!r}</time><value>{value!r}</value></offset>" for time, value in offsets)
    return (
        f'<?xml version="1.0"?><info><first_timestamp>{first_stamp!r}</first_timestamp>'
        f"<last_timestamp>{last_stamp!r}</last_timestamp><sample_count>{samples}</sample_count>"
        f"<clock_offsets>{listed}</clock_offsets></info>"
    ).encode()


def _stamped_row(dtype: np.dtype[Any], channels: int) -> np.dtype[Any]:
    return np.dtype([("size", "u1"), ("stamp", "<f8"), ("values", dtype, (channels,))])


def encode_numbers(values: NDArray[Any], stamps: NDArray[np.float64]) -> bytes:
    rows = np.empty(len(values), _stamped_row(values.dtype, values.shape[1]))
    rows["size"], rows["stamp"], rows["values"] = 8, stamps, values
    return rows.tobytes()


def encode_strings(rows: Iterable[Iterable[bytes]], stamps: NDArray[np.float64]) -> bytes:
    return b"".join(
        _STAMP.pack(8, stamp) + b"".join(encode_length(len(value)) + value for value in row)
        for row, stamp in zip(rows, stamps, strict=True)
    )


def decode_numbers(data: bytes, count: int, dtype: np.dtype[Any], channels: int) -> Decoded:
    row, width = _stamped_row(dtype, channels), dtype.itemsize * channels
    if len(data) == count * row.itemsize:
        rows = np.frombuffer(data, row)
        if (rows["size"] != 8).any():
            raise ValueError("a timestamp is malformed")
        return rows["values"], rows["stamp"], np.ones(count, bool)
    starts, at = array("q"), 0
    while at < len(data) and data[at] in (0, 8):
        starts.append(at)
        at += 1 + data[at] + width
    if at != len(data) or len(starts) != count:
        raise ValueError("the samples do not fill their chunk")
    raw, first = np.frombuffer(data, np.uint8), np.array(starts)
    stamped = raw[first] == 8
    stamps = np.zeros(count)
    stamps[stamped] = raw[first[stamped, None] + np.arange(1, 9)].view("<f8")[:, 0]
    values = np.lib.stride_tricks.sliding_window_view(raw, width)[first + 1 + raw[first]]
    return values.view(dtype), stamps, stamped


def decode_strings(data: bytes, count: int, channels: int) -> Decoded:
    values, stamps, stamped = np.empty((count, channels), object), np.zeros(count), np.zeros(count, bool)
    at = 0
    for index in range(count):
        if at + _STAMP.size <= len(data) and data[at] == 8:
            stamps[index], stamped[index] = _STAMP.unpack_from(data, at)[1], True
        elif at >= len(data) or data[at] != 0:
            raise ValueError("a timestamp is malformed")
        at += 1 + data[at]
        for channel in range(channels):
            length, at = decode_length(data, at)
            values[index, channel] = data[at : at + length]
            at += length
    if at != len(data):
        raise ValueError("the samples do not fill their chunk")
    return values, stamps, stamped
