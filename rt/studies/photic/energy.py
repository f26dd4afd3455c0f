"""Wavelet energy through a recording, second by second from any moment."""

import numpy as np

from processing.bands import Band
from processing.feature import Floats
from processing.morlet import frequency_grid, in_band, scalogram

from ..case import Signal

BINS = 8  # to a second, so that a period's seconds begin within 1/16 s of it
BLOCK_SECONDS = 40
MARGIN_PERIODS = 4  # of the slowest wavelet, on each side of a block
MOST_VALUES = 1 << 22


class Energy:
    """TED for every channel and TFED for one, from `start` to `stop`. The last band is the whole grid's total.

    Each second is |CWT|² summed over its samples. It is NaN near unknown signal and the recording's ends.
    """

    def __init__(
        self, signal: Signal, bands: dict[str, Band], focus: int, start: float, stop: float, artefact: float
    ) -> None:
        self.grid = frequency_grid(signal.rate, bands, None)
        self._first, self._focus = max(0, int(start)), focus
        seconds = int(min(stop + 1, signal.samples / signal.rate + 1)) - self._first
        members = np.array([*(in_band(self.grid, band) for band in bands.values()), np.ones(len(self.grid))])
        self._ted = np.empty((seconds * BINS, len(members), len(signal.names)))
        self._tfed = np.empty((seconds * BINS, len(self.grid)))
        margin = round(MARGIN_PERIODS * signal.rate / self.grid[0])
        for at in range(0, seconds, BLOCK_SECONDS):
            bins = np.arange(at * BINS, min(at + BLOCK_SECONDS, seconds) * BINS + 1)
            edges = np.rint((self._first + bins / BINS) * signal.rate).astype(int)
            block = signal.read(edges[0] - margin, edges[-1] + margin)
            width = max(1, MOST_VALUES // (len(block) * len(self.grid)))
            for left in range(0, block.shape[1], width):
                power = scalogram(block[:, left : left + width], signal.rate, self.grid)[:, margin:-margin]
                binned = np.add.reduceat(power, edges[:-1] - edges[0], axis=1) * (signal.rate / np.diff(edges))[:, None]
                self._ted[bins[:-1], :, left : left + width] = np.einsum("bf,ftc->tbc", members, binned)
                if left <= focus < left + width:
                    self._tfed[bins[:-1]] = binned[:, :, focus - left].T
        totals = self._seconds(self._ted[:, -1], self._first, seconds)
        known = [column[np.isfinite(column)] for column in totals.T]
        self.usual = np.array([np.median(column) if len(column) else np.nan for column in known])
        self._limit = artefact * self.usual

    def raw_total(self, start: float, count: int) -> Floats:
        """(seconds, channels), artefacts included."""
        return self._seconds(self._ted[:, -1], start, count)

    def ted(self, start: float, count: int) -> Floats:
        """(seconds, bands, channels), NaN for an artefact."""
        ted = self._seconds(self._ted, start, count)
        return np.where((ted[:, -1:] > 0) & (ted[:, -1:] <= self._limit), ted, np.nan)

    def tfed(self, start: float, count: int) -> Floats:
        """(seconds, frequencies), NaN for an artefact."""
        sound = np.isfinite(self.ted(start, count)[:, -1, self._focus])
        return np.where(sound[:, None], self._seconds(self._tfed, start, count), np.nan)

    def _seconds(self, binned: Floats, start: float, count: int) -> Floats:
        places = round((start - self._first) * BINS) + np.arange(count * BINS)
        inside = (places >= 0) & (places < len(binned))
        values = np.full((len(places), *binned.shape[1:]), np.nan)
        values[inside] = binned[places[inside]]
        return values.reshape(count, BINS, *binned.shape[1:]).mean(axis=1)
