"""A bare matrix as a signal: which way round it lies, and reading a span of it."""

import mmap
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..limits import MOST_CHANNELS
from .access import FileError, clip
from .hints import Axis

_CLEARLY_LONGER = 4


def time_axis(path: Path, shape: tuple[int, ...], given: Axis | None, notes: list[str]) -> int:
    """The longer axis, if it is clearly so."""
    rows, columns = shape
    if given:
        return int(given == "columns")
    if min(shape) > 1:
        if max(shape) < _CLEARLY_LONGER * min(shape):
            raise FileError(
                path,
                f"its array is {rows} × {columns}, so either axis could be time. "
                "Give --samples-in rows or --samples-in columns.",
            )
        taken, other = ("columns", "rows") if rows < columns else ("rows", "columns")
        notes.append(
            f"The array is {rows} × {columns}; its {taken} are taken as samples. If not, give --samples-in {other}."
        )
    return int(rows < columns)


def check_channel_count(path: Path, count: int) -> None:
    if count > MOST_CHANNELS:
        raise FileError(path, f"it declares {count} channels; the limit is {MOST_CHANNELS}.")


def span_reader(matrix: Any, axis: int) -> Callable[[int, int], NDArray[Any]]:
    """Reads (samples, channels) from anything with a `shape` that can be sliced."""
    mapping = _mapping_behind(matrix)

    def read(start: int, stop: int) -> NDArray[Any]:
        span = slice(*clip(start, stop, matrix.shape[axis]))
        values = matrix[:, span].T if axis else matrix[span, :]
        rows = np.array(values, np.float32 if values.dtype.char == "e" else values.dtype.newbyteorder("="), order="C")
        if mapping is not None and hasattr(mmap, "MADV_DONTNEED"):
            mapping.madvise(mmap.MADV_DONTNEED)  # or every page ever read would count as our memory
        return rows

    return read


def _mapping_behind(array: Any) -> mmap.mmap | None:
    while isinstance(array, np.ndarray | memoryview):
        array = array.base if isinstance(array, np.ndarray) else array.obj
    return array if isinstance(array, mmap.mmap) else None
