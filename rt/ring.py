"""A fixed buffer with one writer that never waits, and readers that learn what they missed."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray


@dataclass(frozen=True, slots=True)
class Stretch:
    """Rows from index `start` on. `missed` rows before them were overwritten before they could be read."""

    start: int
    rows: NDArray[Any]
    missed: int

    @property
    def stop(self) -> int:
        return self.start + len(self.rows)


class Ring:
    """The last `capacity` rows written. Writing and reading copy only the rows concerned, and take no lock."""

    def __init__(self, capacity: int, columns: int, dtype: DTypeLike = np.float64) -> None:
        self._rows = np.zeros((capacity, columns), dtype)
        self._claimed = 0
        self.written = 0

    def write(self, rows: NDArray[Any]) -> None:
        capacity = len(self._rows)
        # Claimed before the copy, so that a reader can tell which of its rows a write may have touched.
        self._claimed = stop = self.written + len(rows)
        rows = rows[-capacity:]
        at = (stop - len(rows)) % capacity
        until_wrap = capacity - at
        self._rows[at : at + len(rows)] = rows[:until_wrap]
        if len(rows) > until_wrap:
            self._rows[: len(rows) - until_wrap] = rows[until_wrap:]
        self.written = stop

    def read(self, start: int) -> Stretch:
        """A copy of what is still held from row `start` on."""
        capacity, stop = len(self._rows), self.written
        first = min(stop, max(start, stop - capacity, 0))
        rows = self._rows.take(np.arange(first, stop) % capacity, axis=0)
        intact = min(stop, max(first, self._claimed - capacity))
        return Stretch(intact, rows[intact - first :], max(0, intact - max(start, 0)))
