"""Delay embedding, rotated onto its principal axes, after Albano and others."""

import numpy as np
from numpy.typing import NDArray

from .dot import dot, total_of
from .feature import Floats
from .kernel import inner_kernel, kernel
from .pair_counts import blank_points
from .principal_rows import diagonalise

SPAN = 3  # the embedding window and the Theiler window, in autocorrelation times
NOISE_FLOOR = 0.02  # of the first singular value
_GOLDEN = 0.6180339887498949


@kernel()
def autocorrelation_time(x: Floats) -> float:
    """The lag at which the autocorrelation of a zero-mean `x` falls to 1/e.

    At most 1/32 of its length, so that a drifting signal still leaves points to count.
    """
    longest = max(len(x) / 32, 1.0)
    level = dot(x, x) / np.e
    before, above = 0, level * np.e
    while before < longest:
        lag = before + 1 + before // 16
        now = dot(x[lag:], x)
        if now <= level:
            return min(before + (lag - before) * (above - level) / (above - now), longest)
        before, above = lag, now
    return longest


@kernel()
def embed(x: Floats, dimension: int, delay: int, count: int, between: bool) -> tuple[NDArray[np.float32], int, float]:
    """`count` delay vectors from all over `x`, on their axes above the noise floor, with an RMS length of 1.

    The widest axis comes first. Also gives their number, and the length in the unit of `x` that became 1.
    With `between`, the vectors are interpolated at moments between the samples.
    """
    vectors = _delay_vectors(x, dimension, delay, count, between)
    gram, directions = np.empty((dimension, dimension)), np.empty((dimension, dimension))
    largest = 0.0
    for i in range(dimension):
        for j in range(i + 1):
            gram[i, j] = gram[j, i] = dot(vectors[i], vectors[j])
            directions[i, j] = directions[j, i] = 1.0 if i == j else 0.0
        largest = max(largest, gram[i, i])
    # LAPACK would hold the GIL if called from Python, and import scipy.linalg if called from here.
    diagonalise(gram, directions, 1e-8 * largest)

    first = 0
    for i in range(dimension):
        if gram[i, i] > gram[first, first]:
            first = i
    floor = gram[first, first] * NOISE_FLOOR**2
    axes, total = 0, 0.0
    for i in range(dimension):
        if gram[i, i] > floor or i == first:
            axes, total = axes + 1, total + gram[i, i]
    size = np.sqrt(total / count)

    points, sums = blank_points(axes, count), np.empty(count)
    kept = 0
    for turn in range(dimension):
        i = (first + turn) % dimension
        if gram[i, i] > floor or i == first:
            for axis in range(dimension):
                weight = directions[i, axis] / size if size else 0.0
                for point in range(count):
                    sums[point] = weight * vectors[axis, point] + (sums[point] if axis else 0.0)
            for point in range(count):
                points[kept, point] = sums[point]
            kept += 1
    return points, axes if size else 0, size


@inner_kernel()
def _delay_vectors(x: Floats, dimension: int, delay: int, count: int, between: bool) -> Floats:
    """Shaped (dimension, count), about their mean."""
    stride = (len(x) - (dimension - 1) * delay) / count
    vectors, shares, places = np.empty((dimension, count)), np.empty(count), np.empty(count, np.int64)
    for point in range(count):
        # An even stride could keep step with a rhythm, and visit only a few of its phases.
        start, stop = int(point * stride), int((point + 1) * stride)
        moment = start + (stop - start) * (point * _GOLDEN - int(point * _GOLDEN))
        places[point], shares[point] = int(moment), moment - int(moment)
    for axis in range(dimension):
        row = vectors[axis]
        for point in range(count):
            row[point] = x[np.uint64(places[point] + axis * delay)]
        if between:
            for point in range(count):
                row[point] += shares[point] * (x[min(places[point] + axis * delay + 1, len(x) - 1)] - row[point])
        mean = total_of(row) / count
        for point in range(count):
            row[point] -= mean
    return vectors
