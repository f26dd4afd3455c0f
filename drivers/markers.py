"""Markers as text, whatever their stream carries."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .stream_header import StreamHeader


def marker_text(row: NDArray[Any]) -> str:
    """Bytes that are not UTF-8 are escaped, so that different markers stay different."""
    return ", ".join(
        value.decode(errors="backslashreplace") if isinstance(value, bytes) else str(value).removesuffix(".0")
        for value in row
    )


class MarkerReader:
    """A marker stream's chunks as (timestamp, text).

    A numeric stream with a regular rate is a trigger channel: only its changes to a code other than 0 count.
    """

    def __init__(self, header: StreamHeader) -> None:
        self.is_trigger = header.format != "string" and header.rate > 0
        self._last: NDArray[Any] = np.zeros((1, len(header.channels)), np.int8)

    def read(self, rows: NDArray[Any], stamps: NDArray[np.float64]) -> list[tuple[float, str]]:
        keep = np.isfinite(stamps)
        if self.is_trigger and len(rows):
            codes = np.nan_to_num(rows)
            keep &= codes.any(axis=1) & (codes != np.concatenate([self._last, codes[:-1]])).any(axis=1)
            self._last = codes[-1:]
        return [(float(stamp), marker_text(row)) for stamp, row in zip(stamps[keep], rows[keep], strict=True)]
