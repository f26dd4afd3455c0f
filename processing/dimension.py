"""The correlation dimension D2 of one signal."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .dot import dot, total_of
from .embedding import SPAN, autocorrelation_time, embed
from .feature import Floats
from .kernel import inner_kernel, kernel
from .pair_counts import BINS, MOST_POINTS, RADII, count_pairs
from .scaling_region import scaling_region

FEWEST_SAMPLES = 100
HIGHEST_DIMENSION = 20
REPEATED = 0.003  # of all pairs, within the smallest radius: twice the share that a circle has
_DELAY, _THEILER, _POINTS, _AXES, _SIZE, _START, _STOP, _SLOPE, _WIDTH = range(9)


@dataclass(frozen=True, slots=True)
class CorrelationCurve:
    """The correlation sums at one embedding dimension, against radii in the signal's unit.

    `radii[region]` is the straight stretch; without one, `region` is empty and `slope` is NaN. `delay` and
    `theiler` are in samples, and `components` is how many axes stood above the noise floor.
    """

    embedding: int
    radii: Floats
    sums: Floats
    region: slice
    slope: float
    delay: int
    theiler: int
    points: int
    components: int


@dataclass(frozen=True, slots=True)
class CorrelationDimension:
    """D2 and the evidence for it.

    `quality` runs from 0 to 1: high if the straight stretches are wide and their slopes agree. `above_limit` says
    that D2 exceeds 2·log10(points), more than so few points can show (the Eckmann-Ruelle limit).
    """

    dimension: float
    quality: float
    above_limit: bool
    curves: tuple[CorrelationCurve, ...]


def correlation_dimension(
    x: ArrayLike, dimensions: Sequence[int] = (4, 5, 6), max_points: int = 10_000
) -> CorrelationDimension:
    """D2 by delay embedding, SVD and the Grassberger-Procaccia sum.

    C(r) is the share of pairs of delay vectors closer than r, leaving out neighbours in time. D2 is the slope of
    ln C on ln r over its straight stretch, averaged over the embedding `dimensions` with the stretches' widths as
    weights. It is NaN if there is no such stretch. A flat signal, or one that holds a NaN or an infinity, gives
    NaN and no curves. A longer signal is thinned to `max_points` vectors.
    """
    signal = np.array(x, dtype=np.float64, order="C")
    if signal.ndim != 1:
        raise ValueError(f"the correlation dimension takes one channel, shaped (samples,), not {signal.shape}")
    if len(signal) < FEWEST_SAMPLES:
        raise ValueError(f"the correlation dimension needs at least {FEWEST_SAMPLES} samples, not {len(signal)}")
    if not FEWEST_SAMPLES <= max_points <= MOST_POINTS:
        raise ValueError(f"max_points must be from {FEWEST_SAMPLES} to {MOST_POINTS}, not {max_points}")
    embeddings = as_embeddings(dimensions)
    values, counts, fits = measure(signal[None], embeddings, int(max_points), 1.0)
    dimension, quality, above_limit = values[:, 0].tolist()
    curves = () if np.isnan(quality) else tuple(map(_curve, embeddings, counts, fits))
    return CorrelationDimension(dimension, quality, above_limit == 1, curves)


def as_embeddings(dimensions: Sequence[int]) -> NDArray[np.int64]:
    """Checked embedding dimensions, in rising order."""
    given = np.atleast_1d(dimensions)
    allowed = range(2, HIGHEST_DIMENSION + 1)
    if given.ndim != 1 or not 0 < len(given) == len({m for m in given.tolist() if m in allowed}):
        raise ValueError(f"dimensions must be different whole numbers from 2 to {HIGHEST_DIMENSION}, not {dimensions}")
    return np.sort(given).astype(np.int64)


def _curve(embedding: int, counts: NDArray[np.int64], fit: Floats) -> CorrelationCurve:
    first, last = counts.searchsorted((1, counts[-1])).tolist() if counts[-1] else (0, -1)
    shown = slice(first, last + 1)
    region = slice(int(fit[_START]) - first, int(fit[_STOP]) - first) if fit[_STOP] else slice(0, 0)
    delay, theiler, points, components = (int(fit[column]) for column in (_DELAY, _THEILER, _POINTS, _AXES))
    radii, sums = RADII[shown] * fit[_SIZE], counts[shown] / counts[-1]
    return CorrelationCurve(int(embedding), radii, sums, region, float(fit[_SLOPE]), delay, theiler, points, components)


@kernel()
def measure(
    traces: Floats, embeddings: NDArray[np.int64], max_points: int, share: float
) -> tuple[Floats, NDArray[np.int64], Floats]:
    """D2, its quality and the limit's flag for each row of `traces`, which it overwrites.

    Also gives the last row's pair counts and fit at each embedding. Counts beyond `share` of all pairs may be left
    out: from LARGEST_SUM up, that changes nothing else.
    """
    values = np.empty((3, len(traces)))
    counts, fits = np.empty((len(embeddings), BINS), np.int64), np.empty((len(embeddings), _WIDTH + 1))
    for i in range(len(traces)):
        values[0, i], values[1, i], values[2, i] = _measure_one(traces[i], embeddings, max_points, share, counts, fits)
    return values, counts, fits


@kernel(inline="always")
def _measure_one(
    x: Floats, embeddings: NDArray[np.int64], max_points: int, share: float, counts: NDArray[np.int64], fits: Floats
) -> tuple[float, float, float]:
    if not _centre(x):
        return np.nan, np.nan, np.nan

    span = SPAN * autocorrelation_time(x)
    for row in range(len(embeddings)):
        delay = max(int(span / (embeddings[row] - 1) + 0.5), 1)
        vectors = len(x) - (embeddings[row] - 1) * delay
        count = min(vectors, max_points)
        theiler = max(int(span + 0.5), 1)
        apart = int(np.ceil(theiler * count / vectors)) + (count < vectors)
        for between in (False, True):
            points, axes, size = embed(x, embeddings[row], delay, count, between)
            count_pairs(points, apart, counts[row], share)
            # A smooth rhythm in step with the sampling repeats a few points. Its orbit lies between them.
            if counts[row, 0] < REPEATED * counts[row, -1] or span < 2 * SPAN:
                break
        fit = fits[row]
        fit[_DELAY], fit[_THEILER], fit[_POINTS], fit[_AXES], fit[_SIZE] = delay, theiler, count, axes, size
        fit[_START], fit[_STOP], fit[_SLOPE], fit[_WIDTH] = scaling_region(counts[row])

    weighted, widths, lowest, highest = 0.0, 0.0, np.inf, 0.0
    for fit in fits:
        if fit[_WIDTH] > 0:
            weighted, widths = weighted + fit[_SLOPE] * fit[_WIDTH], widths + fit[_WIDTH]
            lowest, highest = min(lowest, fit[_SLOPE]), max(highest, fit[_SLOPE])
    if widths == 0:
        return np.nan, 0.0, np.nan
    dimension = weighted / widths
    # The slope of noise rises with the embedding dimension; that of an attractor does not.
    agreement = max(1 - (highest - lowest) / max(embeddings[-1] - embeddings[0], 1), 0.0)
    quality = min(widths / len(embeddings) / np.log(10.0), 1.0) * agreement
    return dimension, quality, 1.0 if dimension > 2 * np.log10(fits[-1, _POINTS]) else 0.0


@inner_kernel()
def _centre(x: Floats) -> bool:
    """Remove the mean. False if the signal is flat or not finite."""
    origin = x[0]
    for i in range(len(x)):
        x[i] -= origin
    mean, energy = total_of(x) / len(x), dot(x, x)
    for i in range(len(x)):
        x[i] -= mean
    return 0 < energy < np.inf
