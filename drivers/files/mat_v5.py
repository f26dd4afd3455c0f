"""The variables of a MAT file of versions 5 to 7.

SciPy's reader allocates what a header declares and can crash on a damaged file, hence this one.
"""

import math
import mmap
import struct
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ..limits import MOST_MAT_DEPTH, MOST_MAT_VALUES
from .access import FileError, opened

_HEADER_BYTES = 128
_MATRIX, _COMPRESSED, _UTF8 = 14, 15, 16
_STORED = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8"}
_STORED |= {_UTF8: "u1", 17: "u2", 18: "u4"}
_CELL, _STRUCT, _OBJECT, _CHAR, _DOUBLE, _UINT64 = 1, 2, 3, 4, 6, 15
_COMPLEX = 0x800
_INFLATE_BYTES = 1 << 16

Element = tuple[int, memoryview]


def read_mat_v5(path: Path) -> dict[str, Any]:
    """Structs are dicts; cells and struct arrays are lists; text is a str, or a list of them; numbers are arrays.

    Whatever cannot be a signal or describe one (sparse and complex arrays, most objects) is None.
    """
    with opened(path) as file:
        data = memoryview(mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ))
    try:
        return _Parser(path, "<" if bytes(data[126:128]) == b"IM" else ">").variables(data[_HEADER_BYTES:])
    except FileError:
        raise
    except (ValueError, KeyError, IndexError, OverflowError, StopIteration, struct.error, zlib.error):
        raise FileError(path, "it is cut or damaged: its arrays do not have the sizes that they declare.") from None


def check_nesting(path: Path, values: int, depth: int) -> None:
    if values > MOST_MAT_VALUES or depth > MOST_MAT_DEPTH:
        limits = f"{MOST_MAT_VALUES} arrays, cells and fields, nested {MOST_MAT_DEPTH} deep"
        raise FileError(path, f"it holds more than the limit of {limits}.")


def text_of(codes: np.ndarray[Any, Any]) -> str | list[str]:
    """A matrix of character codes holds one padded string a row."""
    rows = [row.astype("<u4").tobytes().decode("utf-32-le", "replace").rstrip(" \0") for row in codes]
    return rows[0] if len(rows) == 1 else rows


class _Parser:
    def __init__(self, path: Path, order: str) -> None:
        self._path, self._order, self._values = path, order, 0

    def variables(self, data: memoryview) -> dict[str, Any]:
        found = {}
        for kind, content in self._elements(data):
            name, value = self._matrix(self._inflated(content) if kind == _COMPRESSED else (kind, content), 0)
            if name:
                found[name] = value
        return found

    def _elements(self, data: memoryview) -> Iterator[Element]:
        at = 0
        while at < len(data):
            kind, size = struct.unpack_from(self._order + "II", data, at)
            start, at = at + 8, at + 8 + size + (0 if kind == _COMPRESSED else -size % 8)
            if kind >> 16:  # Up to four bytes are packed into the tag.
                kind, size, start, at = kind & 0xFFFF, kind >> 16, start - 4, start
            if start + size > min(at, len(data)):
                raise ValueError
            yield kind, data[start : start + size]

    def _inflated(self, data: memoryview) -> Element:
        inflater, out = zlib.decompressobj(), bytearray()
        for at in range(0, len(data), _INFLATE_BYTES):
            out += inflater.decompress(data[at : at + _INFLATE_BYTES])
            if len(out) >= 8 and len(out) > 16 + struct.unpack_from(self._order + "I", out, 4)[0]:
                raise ValueError
        return next(self._elements(memoryview(out)))

    def _numbers(self, element: Element) -> np.ndarray[Any, Any]:
        return np.frombuffer(element[1], self._order + _STORED[element[0]])

    def _matrix(self, element: Element, depth: int) -> tuple[str, Any]:
        self._values += 1
        check_nesting(self._path, self._values, depth)
        if element[0] != _MATRIX:
            raise ValueError
        if not element[1]:
            return "", None
        parts = self._elements(element[1])
        flags = int(self._numbers(next(parts))[0])
        kind = flags & 0xFF
        if kind > _UINT64:
            return "", None
        shape = tuple(map(int, self._numbers(next(parts))[:64]))
        name, count = bytes(next(parts)[1]).decode(errors="replace"), math.prod(shape)
        if min(shape) < 0 or len(shape) < 2:
            raise ValueError
        if kind == _CELL:
            return name, [self._matrix(next(parts), depth + 1)[1] for _ in range(count)]
        if kind in (_STRUCT, _OBJECT):
            if kind == _OBJECT:
                next(parts)
            return name, self._structs(parts, count, depth)
        if kind == _CHAR:
            return name, self._text(next(parts), shape) if count else ""
        if kind < _DOUBLE or flags & _COMPLEX:
            return name, None
        stored = self._numbers(next(parts)).reshape(shape, order="F")
        # Whole doubles are stored in the smallest type that holds them, whose ends are no amplifier's rails.
        return name, stored.astype(np.float64) if kind == _DOUBLE and stored.dtype.kind != "f" else stored

    def _structs(self, parts: Iterator[Element], count: int, depth: int) -> Any:
        width, names = int(self._numbers(next(parts))[0]), bytes(next(parts)[1])
        fields = [names[at : at + width].split(b"\0")[0].decode(errors="replace") for at in range(0, len(names), width)]
        structs = [
            {field: self._matrix(next(parts), depth + 1)[1] for field in fields} for _ in range(count if fields else 0)
        ]
        return structs[0] if len(structs) == 1 else structs

    def _text(self, element: Element, shape: tuple[int, ...]) -> str | list[str]:
        codes = self._numbers(element)
        if element[0] == _UTF8:
            codes = np.frombuffer(codes.tobytes().decode(errors="replace").encode("utf-32-le"), "<u4")
        return text_of(codes.reshape((shape[0], -1), order="F")) if len(codes) else ""
