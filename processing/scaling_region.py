"""Finding the straight stretch of ln C on ln r."""

import numpy as np
from numpy.typing import NDArray

from .kernel import kernel
from .pair_counts import RADII

FEWEST_PAIRS = 400  # or 1 in 200 of all pairs, if that is fewer
LARGEST_SUM = 0.12  # above it the curve bends with the attractor's size
FEWEST_RADII = 7
TOLERANCE = 0.02  # RMS distance from the line, along ln r
_LOG_RADII = np.log(RADII)


@kernel()
def scaling_region(counts: NDArray[np.int64]) -> tuple[int, int, float, float]:
    """Start, stop, slope and width in ln r of the widest straight stretch; 0, 0, NaN, 0 if there is none."""
    # Repeated points (a quantised or exactly periodic signal) put a floor under the curve.
    fewest = max(min(FEWEST_PAIRS, counts[-1] // 200), 2 * counts[0], 1)
    low = 0
    while low < len(counts) and counts[low] < fewest:
        low += 1
    high = low
    logs = np.empty(len(counts))
    while high < len(counts) and counts[high] <= LARGEST_SUM * counts[-1]:
        logs[high] = np.log(counts[high])
        high += 1

    first, last, slope, scatter = 0, 0, np.nan, 0.0
    for start in range(low, high):
        sx = sy = sxx = sxy = syy = 0.0
        for end in range(start, high):
            x, y, n = _LOG_RADII[end] - _LOG_RADII[start], logs[end] - logs[start], end + 1 - start
            sx, sy, sxx, sxy, syy = sx + x, sy + y, sxx + x * x, sxy + x * y, syy + y * y
            if n < max(FEWEST_RADII, last - first) or y == 0:
                continue
            covariance = sxy - sx * sy / n
            fitted = covariance / (sxx - sx * sx / n)
            variance = (syy - sy * sy / n - fitted * covariance) / n / fitted**2
            if variance <= TOLERANCE**2 and (n > last - first or variance < scatter):
                first, last, slope, scatter = start, end + 1, fitted, variance
    return first, last, slope, _LOG_RADII[last - 1] - _LOG_RADII[first] if last else 0.0
