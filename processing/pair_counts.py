"""The Grassberger-Procaccia pair count, for every radius in one pass.

The radii are the numbers whose float32 squares have two mantissa bits, so the leading bits of a squared distance
are its bin, and no root or logarithm is taken.
"""

import numpy as np
from numpy.typing import NDArray

from .kernel import inner_kernel, kernel
from .pair_tiles import SHIFT, Points, count_closer, in_order

BINS = 96
MOST_POINTS = 100_000  # that the tallies can hold
_LOWEST = (int(np.float32(256).view(np.int32)) >> SHIFT) - BINS
_TRIAL_POINTS = 128
_TRIAL_MARGIN = 0.025  # of all pairs: about twice a trial's error

RADII = np.sqrt(((np.arange(1, BINS + 1, dtype=np.int32) + _LOWEST) << SHIFT).view(np.float32).astype(np.float64))
"""Eight to the octave, from about 1/256 to 16: suited to points whose RMS distance from their centre is 1."""
RADII.flags.writeable = False


@kernel()
def blank_points(axes: int, count: int) -> Points:
    """Room for the points of `count_pairs`, which is quickest if they spread most along the first axis."""
    return np.empty((axes, count), np.float32)


@kernel()
def count_pairs(points: Points, theiler: int, counts: NDArray[np.int64], share: float = 1.0) -> None:
    """Set `counts` to how many pairs, over `theiler` places apart, are closer than each of `RADII`.

    The last count takes in all pairs, however distant. So may any after the first that exceeds `share` of them.
    """
    rows = points.shape[1] - theiler - 1
    pairs = rows * (rows + 1) // 2 if rows > 0 else 0
    bins = _bins_for_all(points)
    # A trial on a few points tells how far to count. Only the speed depends on it.
    stride = points.shape[1] // _TRIAL_POINTS if share < 1 and points.shape[1] >= 3 * _TRIAL_POINTS else 1
    while True:
        ordered, places = in_order(points, stride)
        count_closer(ordered, places, theiler, _LOWEST + bins, bins, counts)
        if stride > 1:
            stride, enough = 1, (share + _TRIAL_MARGIN) * counts[bins - 1]
            while bins > 1 and counts[bins - 2] > enough:
                bins -= 1
        elif bins == BINS - 1 or counts[bins - 1] == pairs or counts[bins - 1] > share * pairs:
            break
        else:
            bins = bins + 8 if bins + 8 < BINS else BINS - 1
    for rest in range(bins, BINS):
        counts[rest] = pairs


@inner_kernel()
def _bins_for_all(points: Points) -> int:
    """No two points are further apart than twice the furthest from the origin."""
    squares = np.empty(points.shape[1], np.float32)
    for axis in range(len(points)):
        for point in range(len(squares)):
            squares[point] = points[axis, point] * points[axis, point] + (squares[point] if axis else np.float32(0))
    bins = 1
    for square in squares:
        while bins < BINS - 1 and RADII[bins - 1] * RADII[bins - 1] <= 4 * square:
            bins += 1
    return bins
