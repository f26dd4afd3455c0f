"""Detrended fluctuation analysis of an array."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .bands import as_band, check_rate
from .dfa_kernels import squared_fluctuations
from .feature import Floats
from .lane_ring import Ints, ring_rows
from .lanes import lane_zeros

SMALLEST_BOX = 4
SIZES_PER_BAND = 8


@dataclass(frozen=True, slots=True)
class Fluctuation:
    """F(k) for each box size k, shaped (scales,) or (scales, channels), and the slope of ln F on ln k."""

    scales: Ints
    fluctuations: Floats
    exponent: float | Floats


def band_scales(rate: float, band: Sequence[float]) -> Ints:
    """A band's box sizes: 8 log-spaced values of rate / f, rounded, without repeats or sizes under 4."""
    check_rate(rate)
    low, high = as_band(band)
    sizes = np.unique(np.rint(np.geomspace(rate / high, rate / low, SIZES_PER_BAND)).astype(np.int64))
    return sizes[sizes >= SMALLEST_BOX]


def slope_weights(scales: Ints) -> Floats:
    """The weights whose sum with ln F² is the least-squares slope of ln F on ln k."""
    centred = np.log(scales) - np.log(scales).mean()
    return centred / (2 * (centred**2).sum())


def dfa(x: ArrayLike, scales: ArrayLike) -> Fluctuation:
    """Detrended fluctuation analysis of `x`, which is 1-D or (samples, channels).

    The cumulative sum of `x` is cut, from its start, into adjacent boxes of k samples, for each k in `scales`.
    F(k) is the RMS of what is left once each box's least-squares line is removed. A channel that holds NaN or
    infinity gives NaN, and a constant one gives F = 0 and a NaN exponent.
    """
    signal = np.asarray(x, dtype=np.float64)
    if signal.ndim not in (1, 2):
        raise ValueError(f"x must be 1-D or shaped (samples, channels), not {signal.shape}")
    sizes = _as_scales(scales, len(signal))
    traces = np.array(np.atleast_2d(signal.T), order="C")
    squares = np.full((len(sizes), len(traces)), np.nan)
    scratch = lane_zeros(1, ring_rows(int(sizes.max())))
    for channel in np.flatnonzero(np.isfinite(traces).all(axis=1)):
        squares[:, channel] = squared_fluctuations(traces[channel], sizes, scratch)
    usable = np.where(np.isfinite(squares) & (squares > 0), squares, np.nan)
    exponent = (slope_weights(sizes)[:, None] * np.log(usable)).sum(axis=0)
    if signal.ndim == 1:
        return Fluctuation(sizes, np.sqrt(squares[:, 0]), float(exponent[0]))
    return Fluctuation(sizes, np.sqrt(squares), exponent)


def _as_scales(scales: ArrayLike, samples: int) -> Ints:
    sizes = np.asarray(scales, dtype=np.float64)
    if sizes.ndim != 1 or not (sizes == np.rint(sizes)).all():
        raise ValueError(f"scales must be a list of whole numbers of samples, not {scales!r}")
    if len(set(sizes.tolist())) < 2:
        raise ValueError(f"a slope needs at least two different scales, not {sizes.tolist()}")
    if sizes.min() < 3:
        raise ValueError(f"scales must be at least 3 samples, since a line fits fewer exactly, not {sizes.min():g}")
    if sizes.max() > samples:
        raise ValueError(f"a scale of {sizes.max():g} samples is longer than x, which has {samples}")
    return sizes.astype(np.int64)
