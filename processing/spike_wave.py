"""How much the last two cycles of one low-passed channel look like a 2.5-4 Hz spike-wave discharge."""

import numpy as np

from .dot import dot
from .feature import Floats
from .kernel import kernel

SHORTEST_CYCLE, LONGEST_CYCLE = 0.23, 0.43  # seconds
SPIKE_HALF_WIDTH = 0.024
SPIKE_SIZE = 3.5  # times the usual RMS of the sharp part
MOST_FASTER = 0.45  # likeness after a half or a third of the cycle
EVIDENCE = 3.2
ENOUGH = 10.0  # a size beyond this many times the usual cannot make up for a wrong shape


@kernel()
def sharpen(x: Floats, rate: float, sharp: Floats) -> int:
    """Fill `sharp` with the height of each sample over its flanks. It lags `x` by the samples returned."""
    lag = round(SPIKE_HALF_WIDTH * rate)
    for i in range(len(x)):
        sharp[i] = x[i - lag] - (x[i] + x[i - 2 * lag]) / 2 if i >= 2 * lag else 0.0
    return lag


@kernel()
def slow_wave(x: Floats, end: int, period: int) -> complex:
    """The complex amplitude of one cycle that ends at sample `end`, its drift aside."""
    start = end - period
    drift = (x[end] - x[start]) / period
    turn = complex(np.cos(2 * np.pi / period), -np.sin(2 * np.pi / period))
    total, phasor = 0j, complex(2 / period)
    for i in range(period):
        total += (x[start + i] - x[start] - drift * i) * phasor
        phasor *= turn
    return total


@kernel()
def spike_wave_score(
    x: Floats, sharp: Floats, lag: int, sign: float, rate: float, usual_sharp: float, usual_slow: float
) -> float:
    """1 or more if the two latest spikes of this `sign` pass every test."""
    shortest, longest = round(SHORTEST_CYCLE * rate), round(LONGEST_CYCLE * rate)
    second = _peak(sharp, sign, len(x) - longest, len(x))
    first = _peak(sharp, sign, second - longest, second - shortest + 1)
    period = second - first
    spike = min(sign * sharp[first], sign * sharp[second])
    if spike < SPIKE_SIZE * usual_sharp / 2:  # nearly always, so the rest costs little
        return 0.0

    # Alpha, theta and photic driving repeat after such a period too, but also after a half or a third of it.
    margin = round(0.3 * period)
    isolation = spike / max(sign * sharp[_peak(sharp, sign, first + margin, second - margin + 1)], spike / 4)
    cycles = sharp[len(x) - 2 * period :]
    faster = max(_likeness(cycles, round(period / 2)), _likeness(cycles, round(period / 3)), 0.0)
    spikes_repeat = max(_likeness(cycles, period) - 0.3 * faster, 0.0)

    end = len(x) - 1
    earlier, later = slow_wave(x, end - period, period), slow_wave(x, end, period)
    wave = np.sqrt(max((later * earlier.conjugate()).real, 0.0))
    # A blink is a blunt peak on the crest of its own slow wave, so a spike on the crest must be taller.
    both = earlier + later
    crest = sign * np.cos(np.arctan2(both.imag, both.real) + 2 * np.pi * (second - lag - end) / period)
    not_blink = spike / wave / (0.25 + 0.9 * max(crest, 0.0) ** 2)

    spike, wave = spike / usual_sharp, wave / usual_slow
    size = np.sqrt(min(spike, ENOUGH) * min(wave, ENOUGH))
    evidence = size * isolation ** (1 / 3) * spikes_repeat * _waves_repeat(x, period)
    return min(spike / SPIKE_SIZE, wave, isolation, MOST_FASTER / faster, not_blink, evidence / EVIDENCE)


@kernel()
def _peak(x: Floats, sign: float, start: int, stop: int) -> int:
    best, height = start, -np.inf
    for i in range(start, stop):
        if sign * x[i] > height:
            best, height = i, sign * x[i]
    return best


@kernel()
def _likeness(x: Floats, lag: int) -> float:
    """1 if `x` repeats after `lag` in both shape and size."""
    early, late = x[: len(x) - lag], x[lag:]
    return 2 * dot(early, late) / (dot(early, early) + dot(late, late))


@kernel()
def _waves_repeat(x: Floats, period: int) -> float:
    """The likeness of the last two cycles about the line through their means."""
    start = len(x) - 2 * period
    early = late = 0.0
    for i in range(period):
        early += x[start + i] / period
        late += x[start + period + i] / period
    level = np.empty(2 * period)
    for i in range(2 * period):
        level[i] = x[start + i] - early - (late - early) * (i - (period - 1) / 2) / period
    return max(_likeness(level, period), 0.0)
