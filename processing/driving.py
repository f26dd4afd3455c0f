"""Photic driving: power at one frequency against its neighbours, and its phase against the flashes."""

import math
from dataclasses import dataclass, field

import numpy as np

from .feature import Floats

NEIGHBOURS = np.arange(3, 11)  # steps of 1 / duration to each side; nearer ones share the taper's main lobe
_INDEPENDENT_SHARE = 0.5  # a Hann taper makes adjacent steps overlap


@dataclass(frozen=True)
class Driving:
    """By channel. `segments` is how many equal segments they are worth, and `p` is for `ratio` being above 1."""

    ratio: Floats
    p: Floats
    segments: Floats
    locking: Floats
    p_locking: Floats


@dataclass
class DrivingMeter:
    """Sums over segments of (samples, channels). A channel that holds NaN misses that segment."""

    channels: int
    _sums: Floats = field(init=False)
    _phases: Floats = field(init=False)

    def __post_init__(self) -> None:
        self._sums, self._phases = np.zeros((5, self.channels)), np.zeros((2, self.channels))

    def add(self, segment: Floats, rate: float, frequency: float, since_flash: float = 0.0) -> None:
        """`since_flash` is the time from any one flash to the segment's first sample."""
        step = rate / len(segment)
        around = frequency + step * np.concatenate([-NEIGHBOURS, NEIGHBOURS])
        # Both sides are cut alike, or the spectrum's slope would pass for a peak.
        around = around[np.abs(around - frequency) <= min(frequency / 2, rate / 2 - frequency - 2 * step)]
        if not len(around):
            return
        known = np.isfinite(segment).all(axis=0)
        taper = np.hanning(len(segment) + 1)[:-1]
        tapered = (segment[:, known] - segment[:, known].mean(axis=0)) * taper[:, None]
        times = since_flash + np.arange(len(segment)) / rate
        coefficients = np.exp(-2j * np.pi * np.array([frequency, *around])[:, None] * times) @ tapered
        power = np.abs(coefficients) ** 2 / (taper**2).sum()
        floor = power[1:].mean(axis=0)
        self._sums[:, known] += power[0], floor, floor**2, np.ones_like(floor), np.full_like(floor, len(around))
        angles = np.angle(coefficients[0])
        self._phases[:, known] += np.cos(angles), np.sin(angles)

    def result(self) -> Driving:
        from scipy.special import fdtrc

        peak, floor, squares, count, neighbours = np.where(self._sums[1] > 0, self._sums, math.nan)
        segments = floor**2 / squares  # loud segments outweigh the rest
        ratio = peak / floor
        p = fdtrc(2 * segments, 2 * segments * _INDEPENDENT_SHARE * neighbours / count, ratio)
        resultant = np.where(count > 1, np.hypot(*self._phases), math.nan)
        # Rayleigh's test, in Zar's approximation.
        p_locking = np.exp(np.sqrt(1 + 4 * count + 4 * (count**2 - resultant**2)) - 1 - 2 * count)
        return Driving(ratio, p, segments, resultant / count, p_locking)


def above_control(lit: Driving, control: Driving) -> Floats:
    """The p-value for the ratio being higher than in `control`, where a rhythm of the brain's own may peak too."""
    from scipy.special import fdtrc

    return fdtrc(2 * lit.segments, 2 * control.segments, lit.ratio / control.ratio)
