"""Letting engines on different machines start on the same sample."""

import math

import numpy as np

from processing.feature import Floats


class Alignment:
    """Waits for the sender's own timestamps to pass a multiple of `period` seconds. Every receiver sees that alike."""

    def __init__(self, period: float) -> None:
        self._period = period
        self.boundary: float | None = None

    def samples_before(self, stamps: Floats) -> int:
        if self.boundary is None and math.isfinite(stamps[0]):
            self.boundary = (math.floor(stamps[0] / self._period) + 1) * self._period
        reached = stamps >= (math.inf if self.boundary is None else self.boundary)
        return int(np.argmax(reached)) if reached.any() else len(stamps)
