"""Measures as bytes, for the cache and between processes: JSON and arrays in a zip file, and never a pickle."""

import io
import json
from typing import Any

import numpy as np

_ARRAY = "\0array"


def pack(value: Any) -> bytes:
    arrays: dict[str, Any] = {}

    def plain(other: Any) -> Any:
        if isinstance(other, np.ndarray) and not other.dtype.hasobject:
            arrays[name := str(len(arrays))] = other
            return {_ARRAY: name}
        if isinstance(other, np.generic):
            return other.item()
        raise TypeError(f"a study's measures cannot hold {type(other).__name__}")

    tree = np.frombuffer(json.dumps(value, default=plain).encode(), np.uint8)
    packed = io.BytesIO()
    np.savez(packed, tree=tree, **arrays)
    return packed.getvalue()


def unpack(packed: bytes) -> Any:
    with np.load(io.BytesIO(packed), allow_pickle=False) as arrays:
        return json.loads(
            arrays["tree"].tobytes(), object_hook=lambda one: arrays[one[_ARRAY]] if _ARRAY in one else one
        )
