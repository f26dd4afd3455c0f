"""The peaks and troughs of a recorded breathing trace, which rises on inhaling."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage, signal

from .feature import Floats
from .kernel import kernel

TURN = 0.3  # of the usual depth of a breath: how far the trace must come back from a peak or a trough
LONGEST = 4.0  # usual periods: more between two peaks is a pause or a lost sensor, and not a breath
BLOCK, MARGIN = 60, 6  # in breaths


@dataclass(frozen=True)
class Breaths:
    """Each inhalation, from its trough to its peak, in seconds, with the trace's `lows` and `highs` there.

    `joined[i]` says that inhalation i + 1 followed i with no gap.
    """

    troughs: Floats
    peaks: Floats
    lows: Floats
    highs: Floats
    joined: NDArray[np.bool_]

    @property
    def inhalations(self) -> Floats:
        return self.peaks - self.troughs

    @property
    def exhalations(self) -> Floats:
        """NaN where no breath followed."""
        return np.where(self.joined, np.roll(self.troughs, -1) - self.peaks, np.nan)

    @property
    def periods(self) -> Floats:
        """From each peak to the next; NaN where none followed."""
        return np.where(self.joined, np.roll(self.peaks, -1) - self.peaks, np.nan)

    def phase(self, times: Floats) -> Floats:
        """Radians from -π to π: 0 at each peak, running evenly to the next. NaN outside whole breaths."""
        last = np.searchsorted(self.peaks, times, "right") - 1
        cycles = (times - self.peaks[last]) / self.periods[last]
        return 2 * np.pi * (cycles - np.rint(cycles))


def dominant_frequency(trace: Floats, rate: float, band: tuple[float, float]) -> float:
    """Roughly how fast the trace breathes, or NaN. Power is weighted by frequency, so that drift does not win."""
    frequencies, power = signal.welch(trace, rate, nperseg=min(len(trace), round(4 / band[0] * rate)), detrend="linear")
    inside = (frequencies >= band[0]) & (frequencies <= band[1])
    if not (inside.any() and np.ptp(trace) > 1e-9 * np.abs(trace).max()):
        return np.nan
    return float(frequencies[inside][np.argmax((frequencies * power)[inside])])


def phase_in_hindsight(trace: Floats, rate: float, band: tuple[float, float], times: Floats) -> Floats:
    """The phase at `times`, in seconds from the first sample, between the peaks on either side; NaN if none."""
    known = trace[np.isfinite(trace)]
    frequency = dominant_frequency(known, rate, band) if len(known) > 2 * rate / band[1] else np.nan
    if np.isnan(frequency):
        return np.full(len(times), np.nan)
    breaths = find_breaths(lambda start, stop: trace[start:stop], len(trace), rate, frequency)
    return breaths.phase(times) if len(breaths.peaks) else np.full(len(times), np.nan)


def find_breaths(read: Callable[[int, int], Floats], samples: int, rate: float, frequency: float) -> Breaths:
    """`read(start, stop)` gives a piece of the trace, NaN where unknown. It breathes at about `frequency` Hz."""
    period = rate / frequency
    step, margin = round(BLOCK * period), round(MARGIN * period)
    found, gaps = [np.empty((0, 4))], []
    for start in range(0, samples, step):
        first = max(start - margin, 0)
        piece = read(first, min(start + step + margin, samples))
        for (run,) in ndimage.find_objects(ndimage.label(np.isfinite(piece))[0]):
            if run.stop < len(piece):
                gaps.append(first + run.stop)
            rows = _inhalations(piece[run], period) + np.array([first + run.start] * 2 + [0, 0])
            # A peak on the seam is taken from both sides, in case they place it differently, and thinned below.
            found.append(rows[(rows[:, 1] >= start - period / 4) & (rows[:, 1] < start + step + period / 4)])
    rows = np.concatenate(found)
    rows = rows[np.argsort(rows[:, 1], kind="stable")]
    troughs, peaks, lows, highs = rows[rows[:, 0] > np.append(-1, rows[:-1, 1])].T
    gaps_before = np.searchsorted(np.sort(gaps), peaks)
    joined = (np.diff(gaps_before, append=-1) == 0) & (np.diff(peaks, append=np.inf) < LONGEST * period)
    return Breaths(troughs / rate, peaks / rate, lows, highs, joined)


def _inhalations(x: Floats, period: float) -> Floats:
    """Rows of trough, peak, low and high, in a stretch with no gap."""
    if len(x) < 2 * period:
        return np.empty((0, 4))
    x, level = x - x[0], x[0]
    width = max(int(period / 24) * 2 + 1, 5)
    smooth = signal.savgol_filter(x, min(width, len(x)), 3)
    noise = 1.4826 * float(np.median(np.abs(x - smooth)))
    blur = 1.5 * noise / np.sqrt(width)  # what is left of it in `smooth`
    wave = smooth - ndimage.uniform_filter1d(smooth, round(2 * period), mode="reflect")
    depth = float(np.ptp(np.percentile(wave, [3, 97])))
    if depth <= 1e-9 * abs(level):
        return np.empty((0, 4))
    turns, first_sign = _zigzag(smooth, max(TURN * depth, 6 * blur))
    bounded, rows = [0, *turns, len(x) - 1], []
    for i in range(0 if first_sign < 0 else 1, len(turns) - 1, 2):
        before, trough, peak, after = bounded[i : i + 4]
        # At either end of the stretch, the trace may only have been cut off on its way.
        if trough == 0 or peak == len(x) - 1:
            continue
        fall, fall_after = smooth[before:trough].max() - smooth[trough], smooth[peak] - smooth[peak : after + 1].min()
        if min(fall, fall_after) < 5 * blur - 1e-3 * depth:
            continue
        reach = max(min(15 * noise, 0.4 * (smooth[peak] - smooth[trough])), 0.0)
        begun, low = _apex(-x[before:peak][::-1], -smooth[before:peak][::-1], peak - 1 - trough, reach, width)
        ended, high = _apex(x[trough + 1 : after + 1], smooth[trough + 1 : after + 1], peak - trough - 1, reach, width)
        if peak - 1 - begun < trough + 1 + ended:
            rows.append((peak - 1 - begun, trough + 1 + ended, level - low, level + high))
    return np.array(rows).reshape(-1, 4)


def _apex(x: Floats, smooth: Floats, near: int, reach: float, width: int) -> tuple[float, float]:
    """The place and height of a peak, from the samples within `reach` of its top.

    A breath is lopsided, so smoothing would move its peak to the gentler side. Two half parabolas do not.
    """
    below = np.flatnonzero(smooth < smooth[near] - reach)
    start, stop = below[below < near].max(initial=-1) + 1, below[below > near].min(initial=len(x))
    if stop - start < 8 or np.abs(x - smooth)[start:stop].max() >= reach:
        start, stop = max(start - width // 2, 0), stop + width // 2
        top = start + int(np.argmax(x[start:stop]))
        return top, x[top]
    place, height = _half_parabolas(np.ascontiguousarray(x[start:stop]))
    return start + place, height


@kernel()
def _half_parabolas(x: Floats) -> tuple[float, float]:
    best, top, height = -np.inf, float(np.argmax(x)), x.max()
    x = x - height
    level, total = height, x.sum()
    for apex in np.linspace(1.5, len(x) - 2.5, 200):
        sums = np.zeros((2, 3))
        for i in range(len(x)):
            side, square = int(i > apex), float(i - apex) ** 2
            sums[side, 0] += square
            sums[side, 1] += square * square
            sums[side, 2] += square * x[i]
        count, rest, explained = float(len(x)), total, 0.0
        for side in range(2):
            count -= sums[side, 0] ** 2 / sums[side, 1]
            rest -= sums[side, 0] * sums[side, 2] / sums[side, 1]
            explained += sums[side, 2] ** 2 / sums[side, 1]
        falls = sums[0, 2] < rest / count * sums[0, 0] and sums[1, 2] < rest / count * sums[1, 0]
        if falls and explained + rest * rest / count > best:
            best, top, height = explained + rest * rest / count, apex, level + rest / count
    return top, height


@kernel()
def _zigzag(x: Floats, turn: float) -> tuple[NDArray[np.int64], int]:
    """Alternate peaks and troughs that are more than `turn` apart, and whether the first is a peak (1) or not (-1)."""
    turns = np.empty(len(x) + 1, np.int64)
    count = high = low = heading = first = 0
    for i in range(len(x)):
        high, low = i if x[i] > x[high] else high, i if x[i] <= x[low] else low
        if heading >= 0 and x[high] - x[i] > turn:
            turns[count], count, heading, low = high, count + 1, -1, i
        elif heading <= 0 and x[i] - x[low] > turn:
            turns[count], count, heading, high = low, count + 1, 1, i
        first = first or -heading
    turns[count] = high if heading > 0 else low
    return turns[: count + 1], first
