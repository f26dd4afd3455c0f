"""Finding gaps and clock jumps in raw timestamps, without taking bursts for either."""

import numpy as np

from .feature import Floats
from .kernel import kernel

DEFAULT_TOLERANCE = 0.2
BLOCK_SECONDS = 2.0
BACKWARD_JUMP = 1.0
METRONOME = 1e-5  # timestamps this steady were computed from a sample count, so any step in them is a loss

_COUNT, _IN_BLOCK, _LOW, _HIGH, _LOW_BEFORE, _HIGH_BEFORE, _LAG, _STEADY = range(8)


class TimestampFollower:
    """Follows each sample's lag: its timestamp minus its index over the rate.

    Bursts and jitter move the lag within a range that recent samples reveal. A lag well above that range is a
    gap or a jump ahead, and one far below it a jump back. Delays only ever add, so the lowest recent lag gives
    the best estimate of when a sample was taken.
    """

    def __init__(self, rate: float, tolerance: float = DEFAULT_TOLERANCE) -> None:
        self._rate, self._tolerance = float(rate), float(tolerance)
        self._state = np.zeros(8)
        self.restart(0, 0.0)
        self.follow(np.empty(0))

    def follow(self, stamps: Floats) -> int:
        """Take samples up to the first break, and return how many. Call `restart` to go on from a break."""
        return _follow(stamps, self._state, self._rate, self._tolerance)

    def step_to(self, stamp: float) -> float:
        """By how many seconds the next sample, stamped `stamp`, is later than expected."""
        highest = max(self._state[_HIGH], self._state[_HIGH_BEFORE])
        return float(stamp - self._state[_COUNT] / self._rate - highest)

    def restart(self, sample: int, stamp: float) -> None:
        """Forget the past: the next sample has index `sample` and timestamp `stamp`."""
        state = self._state
        change = stamp - state[_COUNT] / self._rate - state[_LAG]
        steady = state[_STEADY] if _keeps_time(change, self._rate) else 0
        state[:] = stamp - sample / self._rate
        state[_COUNT], state[_IN_BLOCK], state[_STEADY] = sample, 0, steady

    def stamp_of(self, sample: float) -> float:
        """The timestamp of a recent or coming sample, without the jitter."""
        return sample / self._rate + min(self._state.item(_LOW), self._state.item(_LOW_BEFORE))


@kernel()
def _keeps_time(change: float, rate: float) -> bool:
    """Whether the lag stayed the same, or grew by whole samples, as when a counting sender loses a packet."""
    lost = max(0.0, np.rint(change * rate)) / rate
    return abs(change - lost) < METRONOME + 1e-4 * min(lost, 1.0)


@kernel()
def _follow(stamps: Floats, state: Floats, rate: float, tolerance: float) -> int:
    for index in range(len(stamps)):
        lag = stamps[index] - state[_COUNT] / rate
        if np.isfinite(lag):
            low, high = min(state[_LOW], state[_LOW_BEFORE]), max(state[_HIGH], state[_HIGH_BEFORE])
            steady = state[_STEADY] >= BLOCK_SECONDS * rate
            allowed = max(0.75 / rate, 0.002) if steady else max(tolerance, 1.5 / rate) + high - low
            if lag > high + allowed or lag < low - BACKWARD_JUMP - 1 / rate:
                return index
            state[_STEADY] = state[_STEADY] + 1 if _keeps_time(lag - state[_LAG], rate) else 0
            state[_LAG] = lag
            if state[_IN_BLOCK] >= BLOCK_SECONDS * rate:
                state[_LOW_BEFORE], state[_HIGH_BEFORE] = state[_LOW], state[_HIGH]
                state[_LOW] = state[_HIGH] = lag
                state[_IN_BLOCK] = 0
            state[_LOW], state[_HIGH] = min(state[_LOW], lag), max(state[_HIGH], lag)
        state[_IN_BLOCK] += 1
        state[_COUNT] += 1
    return len(stamps)
