"""Delay embedding, rotated onto its principal axes, after Albano and others."""

import numpy as np
from numpy.typing import NDArray

from .dot import dot
from .feature import Floats
from .kernel import kernel
from .pair_counts import blank_points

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

    Also gives the number of those axes, and the length in the unit of `x` that became 1. With `between`, the
    vectors are interpolated at moments between the samples.
    """
    stride = (len(x) - (dimension - 1) * delay) / count
    vectors = np.empty((dimension, count))
    for point in range(count):
        # An even stride could keep step with a rhythm, and visit only a few of its phases.
        start, stop = int(point * stride), int((point + 1) * stride)
        moment = start + (stop - start) * (point * _GOLDEN - int(point * _GOLDEN))
        share = moment - int(moment) if between else 0.0
        for axis in range(dimension):
            i = int(moment) + axis * delay
            vectors[axis, point] = x[i] + share * (x[min(i + 1, len(x) - 1)] - x[i])
    for axis in range(dimension):
        mean = 0.0
        for point in range(count):
            mean += vectors[axis, point]
        for point in range(count):
            vectors[axis, point] -= mean / count

    energies = _rotate(vectors)
    floor = 0.0
    for energy in energies:
        floor = max(floor, energy * NOISE_FLOOR**2)
    axes, total = 0, 0.0
    for energy in energies:
        if energy > floor:
            axes, total = axes + 1, total + energy
    size = np.sqrt(total / count)
    points = blank_points(max(axes, 1), count)
    kept = 0
    for axis in range(dimension):
        if energies[axis] > floor:
            for point in range(count):
                points[kept, point] = vectors[axis, point] / size
            kept += 1
    return points, axes, size


@kernel()
def _rotate(vectors: Floats) -> Floats:
    """One-sided Jacobi SVD: turn the rows until they are orthogonal. Gives the squared singular values.

    LAPACK would hold the GIL if called from Python, and import scipy.linalg if called from here.
    """
    energies = np.empty(len(vectors))
    for _ in range(30):
        turned = False
        for i in range(len(vectors)):
            a = vectors[i]
            energies[i] = dot(a, a)
            for j in range(i):
                b = vectors[j]
                shared = dot(a, b)
                if abs(shared) > 1e-7 * (energies[i] + energies[j]):
                    turned = True
                    angle = 0.5 * np.arctan(2 * shared / (energies[i] - energies[j]))
                    cos, sin = np.cos(angle), np.sin(angle)
                    for k in range(len(a)):
                        a[k], b[k] = cos * a[k] + sin * b[k], cos * b[k] - sin * a[k]
                    energies[i] += shared * sin / cos
                    energies[j] -= shared * sin / cos
        if not turned:
            break
    return energies
