"""Traces drawn straight into pixels. The work grows with the samples only in finding each column's extremes."""

import math

import numpy as np
from numpy.typing import NDArray

from processing.feature import Floats
from processing.kernel import kernel

from .buffers import Singles


@kernel()
def envelope(rows: Singles, chosen: NDArray[np.int64], first: float, step: float, width: int) -> Singles:
    """The lowest and highest that each chosen trace is in each pixel column, shaped (2, width, chosen).

    Column x covers the sample positions from `first + x * step` to the next column's. Where all is unknown, the
    lowest is above the highest.
    """
    edges = np.empty((2, width, len(chosen)), np.float32)
    edges[0], edges[1] = np.inf, -np.inf
    for x in range(width):
        low, high = edges[0, x], edges[1, x]
        left, right = first + x * step, first + (x + 1) * step
        for sample in range(max(0, math.ceil(left)), min(len(rows), math.floor(right) + 1)):
            values = rows[sample]
            for c in range(len(chosen)):
                value = values[chosen[c]]
                low[c] = value if value < low[c] else low[c]
                high[c] = value if value > high[c] else high[c]
        for place in (left, right):  # where the line between two samples crosses into the next column
            before = math.floor(place)
            if 0 <= before < len(rows) - 1:
                for c in range(len(chosen)):
                    one, two = rows[before, chosen[c]], rows[before + 1, chosen[c]]
                    between = np.float32(one + (place - before) * (two - one))
                    low[c] = between if between < low[c] else low[c]
                    high[c] = between if between > high[c] else high[c]
    return edges


@kernel()
def centre(edges: Singles, reach: int) -> Floats:
    """Take away the mean over `reach` columns either way. Returns each trace's mean distance from it."""
    width, count = edges.shape[1], edges.shape[2]
    sums, known = np.zeros((width + 1, count)), np.zeros((width + 1, count))
    for x in range(width):
        for c in range(count):
            middle = (np.float64(edges[0, x, c]) + edges[1, x, c]) / 2
            finite = np.isfinite(middle)
            sums[x + 1, c], known[x + 1, c] = sums[x, c] + (middle if finite else 0.0), known[x, c] + finite
    sizes = np.zeros(count)
    for x in range(width):
        start, stop = max(0, x - reach), min(width, x + reach + 1)
        for c in range(count):
            if known[x + 1, c] > known[x, c]:
                mean = (sums[stop, c] - sums[start, c]) / (known[stop, c] - known[start, c])
                edges[0, x, c] -= mean
                edges[1, x, c] -= mean
                sizes[c] += max(-edges[0, x, c], edges[1, x, c]) / known[width, c]
    return sizes


@kernel()
def draw(
    pixels: NDArray[np.uint32], edges: Singles, gains: Floats, colours: NDArray[np.uint32], thickness: float
) -> None:
    """Blend smooth lines into RGB32 `pixels`, a row of equal height for each trace, with positive up.

    `gains` are in rows per unit. A trace is cut off one and a half rows from its own, so that it hides few others.
    """
    height, count = pixels.shape[0], edges.shape[2]
    pitch = height / count
    for c in range(count):
        middle, gain, colour = (c + 0.5) * pitch, gains[c] * pitch, np.int64(colours[c])
        for x in range(edges.shape[1]):
            if not edges[0, x, c] <= edges[1, x, c]:
                continue
            top = middle - min(max(edges[1, x, c] * gain, -1.5 * pitch), 1.5 * pitch) - thickness / 2
            bottom = middle - min(max(edges[0, x, c] * gain, -1.5 * pitch), 1.5 * pitch) + thickness / 2
            for y in range(max(0, math.floor(top)), min(height, math.ceil(bottom))):
                cover = int(256 * (min(bottom, y + 1.0) - max(top, float(y))))
                under = np.int64(pixels[y, x])
                red_blue = ((colour & 0xFF00FF) * cover + (under & 0xFF00FF) * (256 - cover)) >> 8
                green = ((colour & 0xFF00) * cover + (under & 0xFF00) * (256 - cover)) >> 8
                pixels[y, x] = 0xFF000000 | (red_blue & 0xFF00FF) | (green & 0xFF00)


def load_kernels() -> None:
    """Compiling takes seconds the first time, which must not fall after the heartbeat has begun."""
    edges = envelope(np.zeros((2, 1), np.float32), np.zeros(1, np.int64), 0.0, 1.0, 1)
    draw(np.zeros((1, 1), np.uint32), edges, centre(edges, 1), np.zeros(1, np.uint32), 1.0)
