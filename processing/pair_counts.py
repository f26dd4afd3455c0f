"""The Grassberger-Procaccia pair count, for every radius in one pass.

The radii are the numbers whose float32 squares have two mantissa bits, so the leading bits of a squared distance
are its bin, and no root or logarithm is taken.
"""

import numpy as np
from numpy.typing import NDArray

from .kernel import kernel

BINS = 96
MOST_POINTS = 100_000  # keeps a cell of the tally within 32 bits
_SHIFT = 21
_LOWEST = (int(np.float32(256).view(np.int32)) >> _SHIFT) - BINS
_AXES = 6

RADII = np.sqrt(((np.arange(1, BINS + 1, dtype=np.int32) + _LOWEST) << _SHIFT).view(np.float32).astype(np.float64))
"""Eight to the octave, from about 1/256 to 16: suited to points whose RMS distance from their centre is 1."""
RADII.flags.writeable = False


@kernel()
def blank_points(axes: int, count: int) -> NDArray[np.float32]:
    """Zeros shaped (axes or more, count), to be filled for `count_pairs`, which takes six axes at a time."""
    return np.zeros(((axes + _AXES - 1) // _AXES * _AXES, count), np.float32)


@kernel()
def count_pairs(points: NDArray[np.float32], theiler: int, counts: NDArray[np.int64]) -> None:
    """Set `counts` to how many pairs, over `theiler` places apart, are closer than each of `RADII`.

    The last count takes in all pairs, however distant.
    """
    total = points.shape[1]
    upper, lower = np.empty(total, np.float32), np.empty(total, np.float32)
    upper_bits, lower_bits = upper.view(np.int32), lower.view(np.int32)
    cells = np.empty(total, np.uint16)
    # Tallying cannot be vectorised. Two rows of the distance matrix share one two-way tally, which halves it.
    tally = np.zeros(BINS * BINS, np.uint32)
    for row in range(0, total - theiler - 1, 2):
        first = row + theiler + 1
        length = total - first
        for axis in range(0, points.shape[0], _AXES):
            _add_squares(points, axis, row, first, upper, lower)
        lower[0] = np.inf  # inside the second row's Theiler window; the last bin is never read
        for j in range(length):
            cells[j] = _bin(upper_bits[j]) * np.int32(BINS) + _bin(lower_bits[j])
        # Neighbours tend to share a cell, and each would wait for the last: take four distant ones by turns.
        quarter = length // 4
        for j in range(quarter):
            for part in range(4):
                tally[cells[np.uint64(j + part * quarter)]] += np.uint32(1)
        for j in range(4 * quarter, length):
            tally[cells[j]] += np.uint32(1)

    closer = np.int64(0)
    for one in range(BINS - 1):
        for other in range(BINS):
            closer += np.int64(tally[one * BINS + other]) + np.int64(tally[other * BINS + one])
        counts[one] = closer
    rows = max(total - theiler - 1, 0)
    counts[BINS - 1] = rows * (rows + 1) // 2


@kernel(inline="always")
def _bin(bits: np.int32) -> np.int32:
    return min(max(np.int32((bits >> _SHIFT) - _LOWEST), np.int32(0)), np.int32(BINS - 1))


@kernel(inline="always")
def _add_squares(
    points: NDArray[np.float32], axis: int, row: int, first: int, upper: NDArray[np.float32], lower: NDArray[np.float32]
) -> None:
    """Add six axes to the squared distances from points `row` and `row + 1` to those from `first` on."""
    p = points[axis : axis + _AXES]
    a0, a1, a2, a3, a4, a5 = p[0, row], p[1, row], p[2, row], p[3, row], p[4, row], p[5, row]
    row += 1
    b0, b1, b2, b3, b4, b5 = p[0, row], p[1, row], p[2, row], p[3, row], p[4, row], p[5, row]
    for j in range(p.shape[1] - first):
        k = np.uint64(first + j)  # unsigned, or the check for negative indices stops vectorisation
        x0, x1, x2, x3, x4, x5 = p[0, k], p[1, k], p[2, k], p[3, k], p[4, k], p[5, k]
        u = (x0 - a0) ** 2 + (x1 - a1) ** 2 + (x2 - a2) ** 2 + (x3 - a3) ** 2 + (x4 - a4) ** 2 + (x5 - a5) ** 2
        v = (x0 - b0) ** 2 + (x1 - b1) ** 2 + (x2 - b2) ** 2 + (x3 - b3) ** 2 + (x4 - b4) ** 2 + (x5 - b5) ** 2
        upper[j] = u + upper[j] if axis else u
        lower[j] = v + lower[j] if axis else v
