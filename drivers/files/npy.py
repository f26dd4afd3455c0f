"""NumPy arrays, mapped into memory."""

import warnings
from pathlib import Path
from tokenize import TokenError
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..channels import Channel, unique_names
from .access import FileError, missing_rate, opened
from .arrays import check_channel_count, span_reader, time_axis
from .hints import Axis
from .recording import Recording


def open_npy(path: Path, rate: float | None, samples_in: Axis | None) -> Recording:
    array, notes = _mapped(path), list[str]()
    if array.ndim == 1:
        array, samples_in = array[:, None], "rows"
    axis = time_axis(path, array.shape, samples_in, notes)
    samples, count = array.shape[axis], array.shape[1 - axis]
    check_channel_count(path, count)
    if rate is None:
        raise missing_rate(path, "an NPY file holds only values")
    channels = tuple(Channel(name) for name in unique_names([], count))
    return Recording(path, "NPY", float(rate), samples, channels, span_reader(array, axis), notes=tuple(notes))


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
