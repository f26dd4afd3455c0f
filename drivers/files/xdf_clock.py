"""From a stream's clock to the recorder's: one robust line through the offsets of each stretch between resets.

The thresholds are pyxdf's defaults, so that both readers put a sample at the same time.
"""

from collections.abc import Callable
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

Times = NDArray[np.float64]

_RESET_TIME = 5.0
_RESET_OFFSET = 1.0
_HUBER = 1e-4
_BLOCK = 1 << 14


class ClockMap:
    """`stamps(start, stop)` gives the raw timestamps; it is called only if the clock was reset."""

    def __init__(self, offsets: Times, stamps: Callable[[int, int], Times], samples: int) -> None:
        offsets = offsets[(np.abs(offsets) < 1e19).all(axis=1)]  # Drops NaN and garbage; Unix nanoseconds pass.
        stretches = np.split(offsets, _resets(offsets)) if len(offsets) else [np.zeros((1, 2))]
        self._lines = np.array([_fit(stretch) for stretch in stretches])
        starts = [0]
        for before, after in pairwise(stretches):
            starts.append(_first_after_reset(stamps, starts[-1], samples, before[-1, 0], after[0, 0]))
        self._starts = np.array(starts)

    def correct(self, stamps: Times, start: int) -> Times:
        """`stamps` are those of the samples from `start` on."""
        stretch = np.searchsorted(self._starts, np.arange(start, start + len(stamps)), side="right") - 1
        centre, offset, drift = self._lines[stretch].T
        with np.errstate(invalid="ignore", over="ignore"):
            return stamps + (offset + drift * (stamps - centre))


def _resets(offsets: Times) -> NDArray[np.intp]:
    time_steps, offset_steps = np.diff(offsets, axis=0).T
    if not len(time_steps):
        return np.empty(0, np.intp)
    # Time plus offset is the recorder's clock, whose pace shows even when there are few measurements.
    usual_step = np.median(time_steps + offset_steps)
    jumped = (np.abs(time_steps - usual_step) > _RESET_TIME) & (np.abs(offset_steps) > _RESET_OFFSET)
    return np.flatnonzero(jumped | (time_steps < 0)) + 1


def _fit(offsets: Times) -> tuple[float, float, float]:
    """(centre, offset at the centre, drift) that minimise Huber's loss, by reweighted least squares."""
    times, values = offsets.T
    weights, previous = np.ones(len(times)), np.inf
    for _ in range(500):
        centre, level = np.average(times, weights=weights), np.average(values, weights=weights)
        elapsed = times - centre
        spread = weights @ elapsed**2
        drift = weights @ (elapsed * (values - level)) / spread if spread > 1e-12 else 0.0
        residuals = values - level - drift * elapsed
        if np.abs(residuals - previous).max() < 1e-10:
            break
        weights, previous = _HUBER / np.maximum(np.abs(residuals), _HUBER), residuals
    return float(centre), float(level), float(drift)


def _first_after_reset(stamps: Callable[[int, int], Times], start: int, samples: int, end: float, resume: float) -> int:
    """Where the timestamps leave the clock last measured at `end` for the one first measured at `resume`.

    Being nearer to `resume` is not enough: after a reboot, the old clock's early samples are so too.
    """
    for at in range(start, samples, _BLOCK):
        times = stamps(at, at + _BLOCK + 1)
        nearer = np.abs(times - resume) <= np.abs(times - end)
        crossed = np.flatnonzero(nearer[1:] & (~nearer[:-1] | (np.diff(times) < -_RESET_OFFSET)))
        if len(crossed):
            return at + int(crossed[0]) + 1
    first = stamps(start, start + 1)
    return start if (np.abs(first - resume) <= np.abs(first - end)).all() else samples
