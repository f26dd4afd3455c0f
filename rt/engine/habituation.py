"""Noticing that the response to the light has faded."""

import math
import statistics
from collections import deque

from ..schema.rules import Habituation
from .board import Board

LEAST_REFERENCE_SECONDS = 2.0


class HabituationWatch:
    """A train's response is the feature's mean during it, less its mean over as long a time before it."""

    def __init__(self, settings: Habituation, board: Board, longest_train: float) -> None:
        self.gauge = board.gauge(settings.feature, settings.channel)
        self.settings = settings
        self._rate = board.rate
        self._kept_samples = 2 * max(longest_train, LEAST_REFERENCE_SECONDS) * board.rate + board.rate
        self._values: deque[tuple[int, float]] = deque()
        self._train: tuple[int, int] | None = None
        self._largest = 0.0
        self._weak_in_a_row = 0

    def train_began(self, sample: int, duration: float) -> None:
        self._train = sample, sample + round(duration * self._rate)

    def train_was_cut(self) -> None:
        self._train = None

    def observe(self, sample: int) -> tuple[float, float] | None:
        """The last response and the largest, when it is time to rest."""
        if not math.isnan(value := self.gauge.read(sample)):
            self._values.append((sample, value))
        while self._values and self._values[0][0] < sample - self._kept_samples:
            self._values.popleft()
        if self._train is None or sample < self._train[1]:
            return None
        (start, stop), self._train = self._train, None
        reference = max(stop - start, LEAST_REFERENCE_SECONDS * self._rate)
        before = [value for at, value in self._values if start - reference < at <= start]
        during = [value for at, value in self._values if at > start]
        if not (before and during):
            return None
        response = statistics.fmean(during) - statistics.fmean(before)
        self._largest = largest = max(self._largest, response)
        self._weak_in_a_row = self._weak_in_a_row + 1 if response < self.settings.fraction * largest else 0
        if self._weak_in_a_row < self.settings.trains:
            return None
        self._largest, self._weak_in_a_row = 0.0, 0
        return response, largest
