"""The newest samples of a stream, laid out for kernels that take LANES channels at a time."""

import numpy as np
from numpy.typing import NDArray

from .feature import Floats
from .kernel import kernel
from .lanes import LANES, lane_sum, lane_zeros, load, spread, store

Ints = NDArray[np.int64]


def ring_rows(needed: int) -> int:
    """The next power of two, so that a position wraps with a mask."""
    return 1 << (needed - 1).bit_length()


class LaneRing:
    """`samples[channel // LANES, index % rows, channel % LANES]`, and each channel's last NaN or infinity."""

    def __init__(self, channels: int, rows: int) -> None:
        if not isinstance(channels, int | np.integer) or channels < 1:
            raise ValueError(f"channels must be a whole number of at least 1, not {channels!r}")
        self.groups = -(-int(channels) // LANES)
        self.samples = lane_zeros(self.groups, ring_rows(rows))
        self.last_unknown = np.full(channels, -1, dtype=np.int64)
        self.count = 0
        self.take(np.empty((0, channels)), 0, 0)

    def take(self, chunk: Floats, start: int, until: int) -> int:
        """Append from `chunk[start]` until the chunk ends or `count` is `until`. Returns where that stopped."""
        stop = min(len(chunk), start + until - self.count)
        _append(chunk, start, stop, self.samples, self.count, self.last_unknown)
        self.count += stop - start
        return stop


@kernel()
def _append(chunk: Floats, start: int, stop: int, samples: Floats, count: int, last_unknown: Ints) -> None:
    mask = samples.shape[1] - 1
    shift = count - start
    for group in range(len(samples)):
        first = group * LANES
        width = chunk.shape[1] - first
        if width >= LANES:
            total = spread(0.0)
            for row in range(start, stop):
                values = load(chunk, (row, first))
                store(samples, (group, (row + shift) & mask, 0), values)
                total += values
            if np.isfinite(lane_sum(total)):
                continue
        for lane in range(width if width < LANES else LANES):
            for row in range(start, stop):
                value = chunk[row, first + lane]
                samples[group, (row + shift) & mask, lane] = value
                if not np.isfinite(value):
                    last_unknown[first + lane] = row + shift
