"""What a window remembers of the signal and the features, in bounded memory."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from processing.feature import Floats

Singles = NDArray[np.float32]

SERIES_ROWS, SERIES_VALUES = 1 << 14, 1 << 21


class Traces:
    """The latest `held` samples, in one piece. Sample `index` lies at `shift + index / rate` seconds."""

    def __init__(self, rate: float, channels: int, held: int) -> None:
        self.rate, self.shift = rate, 0.0
        self._held = held
        self._rows = np.empty((2 * held, channels), np.float32)
        self._first = self._count = 0

    @property
    def end(self) -> float:
        return self.shift + (self._first + self._count) / self.rate

    def write(self, start: int, rows: NDArray[Any]) -> None:
        """Samples that were skipped are unknown. Going back starts afresh."""
        skipped = start - self._first - self._count
        if not self._count or not 0 <= skipped < self._held or len(rows) >= self._held:
            self._first, self._count = start + max(0, len(rows) - self._held), 0
        elif skipped:
            self._append(np.full((skipped, self._rows.shape[1]), np.nan))
        self._append(rows[-self._held :])

    def between(self, start: float, stop: float) -> tuple[float, Singles]:
        """The time of the first sample held in that stretch, and a view that the next write may change."""
        low, high = (
            min(max(math.ceil((time - self.shift) * self.rate - 1e-6) - self._first, 0), self._count)
            for time in (start, stop)
        )
        return self.shift + (self._first + low) / self.rate, self._rows[low:high]

    def _append(self, rows: NDArray[Any]) -> None:
        if self._count + len(rows) > len(self._rows):
            self._rows[: self._held] = self._rows[self._count - self._held : self._count]
            self._first, self._count = self._first + self._count - self._held, self._held
        with np.errstate(over="ignore"):
            self._rows[self._count : self._count + len(rows)] = rows
        self._count += len(rows)


class Series:
    """One feature on its channels. When it is full the older part is thinned evenly, so the whole run stays."""

    def __init__(self, channels: int) -> None:
        size = max(64, min(SERIES_ROWS, SERIES_VALUES // channels))
        self._times, self._values = np.empty(size), np.empty((size, channels), np.float32)
        self._count = 0

    @property
    def latest(self) -> float:
        return self._times[self._count - 1] if self._count else -math.inf

    def extend(self, times: Floats, values: NDArray[Any]) -> None:
        if self._count + len(times) > len(self._times):
            times = np.concatenate([self._times[: self._count], times])
            values = np.concatenate([self._values[: self._count], values])
            quarter = len(self._times) // 4
            older = np.unique(np.searchsorted(times[:-quarter], np.linspace(times[0], times[-quarter - 1], quarter)))
            kept = np.concatenate([older, np.arange(len(times) - quarter, len(times))])
            times, values, self._count = times[kept], values[kept], 0
        place = slice(self._count, self._count + len(times))
        with np.errstate(over="ignore"):
            self._times[place], self._values[place] = times, values
        self._count = place.stop

    def between(self, start: float, stop: float) -> tuple[Floats, Singles]:
        low, high = np.searchsorted(self._times[: self._count], (start, stop), "right")
        return self._times[low:high], self._values[low:high]


def binned(times: Floats, values: NDArray[Any], step: float) -> tuple[Floats, Floats]:
    """Means over bins that are fixed in time, so that a scrolling curve keeps its shape."""
    if not len(times):
        return times, np.empty(0)
    starts = np.unique(times // step, return_index=True)[1]
    known = np.isfinite(values)
    sums = np.add.reduceat(np.where(known, values, 0).astype(np.float64), starts)
    with np.errstate(invalid="ignore"):
        means = sums / np.add.reduceat(known.astype(np.int64), starts)
    return np.add.reduceat(times, starts) / np.diff(starts, append=len(times)), means
