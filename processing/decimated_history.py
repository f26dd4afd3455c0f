"""The recent past of a stream, low-passed and decimated by a filter with a finite memory."""

import numpy as np

from .feature import Floats
from .kernel import kernel


class DecimatedHistory:
    """Row k is `taps` applied to the samples that end at sample (k + 1)·`step`, and lies at `ring[k % len(ring)]`.

    Rows that would need samples from before the stream are NaN.
    """

    def __init__(self, taps: Floats, step: int, channels: int, rows: int) -> None:
        self.step = step
        self.taken = 0
        self.ring = np.full((rows, channels), np.nan)
        padded = np.concatenate([np.zeros(-len(taps) % step), taps])
        self._taps = np.ascontiguousarray(padded.reshape(-1, step)[::-1])
        self._sums = np.full((len(self._taps), channels), np.nan)
        self._sums[(len(taps) - 1) // step :] = 0.0
        self.take(np.empty((0, channels)))

    @property
    def rows(self) -> int:
        """How many rows have been completed."""
        return self.taken // self.step

    def take(self, chunk: Floats) -> None:
        _decimate(chunk, self.taken, self._taps, self._sums, self.ring)
        self.taken += len(chunk)

    def shorten(self, rows: int) -> Floats:
        """Keep only the last `rows` rows from now on, and give away the ring that held more."""
        longer, self.ring = self.ring, np.empty((rows, self.ring.shape[1]))
        kept = np.arange(self.rows - rows, self.rows)
        self.ring[kept % rows] = longer[kept % len(longer)]
        return longer


@kernel()
def _decimate(chunk: Floats, taken: int, taps: Floats, sums: Floats, ring: Floats) -> None:
    """Each sample is added to the few rows in the making, so no input is kept, whatever the rate."""
    pending, step = taps.shape
    row, place = taken // step, taken % step
    oldest = row % pending
    for i in range(len(chunk)):
        for ahead in range(pending):
            tap = taps[ahead, place]
            if tap != 0:
                slot = oldest + ahead if oldest + ahead < pending else oldest + ahead - pending
                for channel in range(chunk.shape[1]):
                    sums[slot, channel] += tap * chunk[i, channel]
        place += 1
        if place == step:
            slot = row % len(ring)
            for channel in range(chunk.shape[1]):
                ring[slot, channel] = sums[oldest, channel]
                sums[oldest, channel] = 0.0
            row, place, oldest = row + 1, 0, (oldest + 1) % pending
