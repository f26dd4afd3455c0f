"""NumPy arrays, mapped into memory."""

import warnings
from pathlib import Path
from tokenize import TokenError
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..channels import Channel, unique_names
from ..stream_header import MOST_CHANNELS
from .access import FileError, clip, missing_rate, opened
from .recording import Recording


def open_npy(path: Path, rate: float | None) -> Recording:
    array = _mapped(path)
    notes = []
    if array.ndim == 1:
        array = array[:, None]
    else:
        rows, columns = array.shape
        if rows < columns:
            array = array.T
        if array.shape[1] > 1:
            axis = "columns" if rows < columns else "rows"
            notes.append(f"The array is {rows} × {columns}; its {axis} are taken as samples.")
    samples, count = array.shape
    if count > MOST_CHANNELS:
        raise FileError(path, f"it holds {count} channels; the limit is {MOST_CHANNELS}.")
    if rate is None:
        raise missing_rate(path, "an NPY file holds only values")

    def read(start: int, stop: int) -> NDArray[Any]:
        start, stop = clip(start, stop, samples)
        dtype = np.float32 if array.dtype.char == "e" else array.dtype.newbyteorder("=")
        return np.array(array[start:stop], dtype, order="C")

    channels = tuple(Channel(name) for name in unique_names([], count))
    return Recording(path, "NPY", float(rate), samples, channels, read, notes=tuple(notes))


def _mapped(path: Path) -> NDArray[Any]:
    """Reads the header itself, so that each refusal has its cause and nothing is ever unpickled."""
    with opened(path) as file, warnings.catch_warnings(action="ignore"):
        try:
            major, _ = np.lib.format.read_magic(file)
            read_header = np.lib.format.read_array_header_1_0 if major == 1 else np.lib.format.read_array_header_2_0
            if major != 1 and int.from_bytes(file.read(4), "little") > 1 << 16:
                raise ValueError("the header is too long")
            file.seek(np.lib.format.MAGIC_LEN)
            shape, fortran, dtype = read_header(file)
        except (ValueError, TypeError, SyntaxError, TokenError):
            raise FileError(path, "its NPY header is cut or damaged.") from None
        if dtype.kind not in "iuf":
            content = "pickled Python objects, which are never loaded" if dtype.hasobject else f"values of type {dtype}"
            raise FileError(path, f"it holds {content}. Save a plain array of real numbers.")
        if len(shape) not in (1, 2):
            raise FileError(path, f"its array has the shape {shape}. Save it as (samples,) or (samples, channels).")
        if min(shape) <= 0:
            raise FileError(path, "it holds no samples.")
        start, needed = file.tell(), dtype.itemsize * shape[0] * (shape[1] if len(shape) == 2 else 1)
        if (present := path.stat().st_size - start) < needed:
            raise FileError(path, f"it is cut: its header declares {needed} bytes of values, and {present} are there.")
        return np.memmap(file, dtype, "r", start, shape, "F" if fortran else "C")
