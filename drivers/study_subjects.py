"""A simulated subject for each study. They are toys for trying a protocol, and show only what was put into them."""

import itertools
import math
from abc import ABC, abstractmethod
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from .channels import MICROVOLTS, Channel

Floats = NDArray[np.float64]

LEAD_IN = 1.0  # seconds from when a program listens to the first marker, so that it falls within the recording


class _Noise:
    """Unit noise with each of these corner frequencies, shaped (samples, corners, channels)."""

    def __init__(self, rate: float, corners: tuple[float, ...], channels: int, chance: np.random.Generator) -> None:
        self._keep, self._chance = np.exp(-2 * np.pi * np.array(corners) / rate)[:, None], chance
        self._last = chance.standard_normal((len(corners), channels))

    def sample(self, count: int) -> Floats:
        kicks = self._chance.standard_normal((count, *self._last.shape)) * np.sqrt(1 - self._keep**2)
        for row in range(count):
            self._last = kicks[row] = self._keep * self._last + kicks[row]
        return kicks.copy()


class StudySubject(ABC):
    """It goes through its `script` once `begin` is called. The reader empties `markers`, of (sample, text)."""

    channels: tuple[Channel, ...]
    sends_markers = True

    def __init__(self, rate: float, seed: int | None = None) -> None:
        self.rate, self.chance, self.taken = rate, np.random.default_rng(seed), 0
        self.noise = _Noise(rate, (0.5, 2.0, 8.0, 32.0), len(self.channels), self.chance)
        self.markers: list[tuple[int, str]] = []
        self.doing, self.since = "", 0.0
        self._script, self._due = self.script(), math.inf

    def script(self) -> Iterator[tuple[str, float]]:
        """Each marker, and the seconds until the next."""
        return iter(())

    @abstractmethod
    def signal(self, times: Floats, lit: bool) -> Floats: ...

    def begin(self) -> None:
        if math.isinf(self._due) and self.sends_markers:
            self._due = self.taken + round(LEAD_IN * self.rate)

    def sample(self, count: int, flicker: float | None) -> NDArray[np.float32]:
        pieces, stop = [], self.taken + count
        while self.taken < stop:
            if self.taken == self._due:
                (self.doing, seconds), self.since = next(self._script), self.taken / self.rate
                self.markers.append((self.taken, self.doing))
                self._due += round(seconds * self.rate)
            until = int(min(stop, self._due))
            pieces.append(self.signal(np.arange(self.taken, until) / self.rate, flicker is not None))
            self.taken = until
        return np.concatenate(pieces).astype(np.float32)


class SleepingMouse(StudySubject):
    """It goes round wake, NREM and REM far faster than a real one, and marks each state as a scorer would."""

    channels = (Channel("EEG", MICROVOLTS, "EEG"), Channel("EMG", MICROVOLTS, "EMG"))
    BOUTS = (("wake", 24.0), ("nrem", 36.0), ("rem", 24.0))
    # In µV: noise at each corner, theta, and muscle tone.
    _LOOKS = (((12, 12, 14, 16), 4, 30), ((25, 50, 22, 6), 0, 8), ((8, 10, 10, 9), 26, 3))

    def __init__(self, rate: float, seed: int | None = None) -> None:
        super().__init__(rate, seed)
        self._wander = _Noise(rate, (0.05,), 3, self.chance)

    def script(self) -> Iterator[tuple[str, float]]:
        return itertools.cycle(self.BOUTS)

    def signal(self, times: Floats, lit: bool) -> Floats:
        sizes, theta, tone = self._LOOKS[[state for state, _ in self.BOUTS].index(self.doing or "wake")]
        wave = np.sin(2 * np.pi * 7.3 * times + 1.5 * np.sin(2 * np.pi * 0.31 * times))
        gains = np.exp(0.25 * self._wander.sample(len(times))[:, 0]).T  # no bout is quite like another
        eeg = gains[0] * (self.noise.sample(len(times))[:, :, 0] @ np.array(sizes)) + gains[1] * theta * wave
        return np.column_stack([eeg, gains[2] * tone * self.chance.standard_normal(len(times))])


class Calculator(StudySubject):
    """Its 40 Hz rhythm turns irregular around each answer, more so on the left, which raises that band's D2."""

    channels = (Channel("P7", MICROVOLTS, "EEG"), Channel("P8", MICROVOLTS, "EEG"))
    REST_SECONDS, PEAK_AFTER, PEAK_WIDTH = 20.0, 0.8, 0.8

    def __init__(self, rate: float, seed: int | None = None) -> None:
        super().__init__(rate, seed)
        self._wander = _Noise(rate, (5.0,), 4, self.chance)
        self._peaks = [-math.inf, -math.inf]

    def script(self) -> Iterator[tuple[str, float]]:
        yield "rest", self.REST_SECONDS
        yield "task", 2.0
        while True:
            thinking = self.chance.uniform(3, 7)
            self._peaks = [self._peaks[1], self.taken / self.rate + thinking + self.PEAK_AFTER]
            yield "problem", thinking
            yield "answer", self.chance.uniform(4.5, 5.5)

    def signal(self, times: Floats, lit: bool) -> Floats:
        effort = np.exp(-0.5 * ((times[:, None] - self._peaks) / self.PEAK_WIDTH) ** 2).sum(axis=1, keepdims=True)
        wander = self._wander.sample(len(times))[:, 0]
        envelope = 1 + effort * [0.7, 0.3] * (wander[:, :2] + 1j * wander[:, 2:])
        gamma = 10 * (envelope * np.exp(2j * np.pi * 40.3 * times)[:, None]).real
        slow = self.noise.sample(len(times))[:, 0] + 8 * np.sin(2 * np.pi * 10.1 * times)[:, None]
        return np.asarray(gamma + slow)


class BreathingRat(StudySubject):
    """Breathing shows in its LFP, less on each further channel, and each flash evokes a response."""

    channels = (*(Channel(f"LFP{number}", MICROVOLTS, "LFP") for number in range(1, 5)), Channel("Resp", "", "Resp"))
    sends_markers = False
    PERIOD, INHALING = 0.55, 0.3

    def __init__(self, rate: float, seed: int | None = None) -> None:
        super().__init__(rate, seed)
        self._starts = [0.0]
        self._lit, self._flashed = False, -10.0

    def signal(self, times: Floats, lit: bool) -> Floats:
        while self._starts[-1] <= times[-1]:
            self._starts.append(self._starts[-1] + self.PERIOD * (1 + 0.06 * np.clip(self.chance.normal(), -3, 3)))
        del self._starts[: max(0, int(np.searchsorted(self._starts, times[0])) - 1)]
        cycle = np.interp(times, self._starts, np.arange(len(self._starts))) % 1
        trace = -np.cos(np.pi * np.interp(cycle, (0, self.INHALING, 1), (0, 1, 2)))
        self._flashed, self._lit = times[0] if lit and not self._lit else self._flashed, lit
        after = times - self._flashed
        evoked = 0.6 * np.exp(-0.5 * ((after - 0.22) / 0.05) ** 2) - np.exp(-0.5 * ((after - 0.09) / 0.025) ** 2)
        lfp = 10 * self.noise.sample(len(times))[:, :, :4].sum(axis=1)
        lfp += np.outer(trace, (24, 16, 10, 5)) + np.outer(evoked, (20, 35, 50, 60))
        return np.column_stack([lfp, trace + 0.01 * self.chance.standard_normal(len(times))])


SUBJECTS: dict[str, type[StudySubject]] = {
    "sleep": SleepingMouse,
    "arithmetic": Calculator,
    "respiration": BreathingRat,
}
