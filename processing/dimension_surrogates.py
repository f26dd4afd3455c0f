"""Whether a D2 is any lower than that of noise with the same spectrum."""

from collections.abc import Sequence

import numpy as np
from scipy import stats

from .dimension import correlation_dimension
from .feature import Floats
from .running_dimension import POINTS


def phase_randomised(x: Floats, rng: np.random.Generator) -> Floats:
    """A signal with the same periodogram, and so the same linear properties, and nothing else of `x`."""
    spectrum = np.fft.rfft(x)
    free = slice(1, (len(x) + 1) // 2)
    spectrum[free] *= np.exp(2j * np.pi * rng.random(len(spectrum[free])))
    return np.fft.irfft(spectrum, len(x))


def end_matched(x: Floats, compared: int) -> Floats:
    """The stretch of `x`, at least 80 % of it, that joins up best with itself over `compared` samples.

    A surrogate treats its original as periodic. A jump at the join would spread through it as broadband noise and
    raise its D2, so that plain filtered noise would seem to have the lower dimension.
    """
    spare = len(x) // 10
    pieces = np.lib.stride_tricks.sliding_window_view(x, min(compared, spare))
    heads, tails = pieces[:spare], pieces[-spare:]
    mismatch = sum((heads[:, None, i] - tails[None, :, i]) ** 2 for i in range(pieces.shape[1]))
    start, stop = np.unravel_index(np.argmin(mismatch), (spare, spare))
    return x[start : len(pieces) - spare + stop]


def against_surrogates(
    x: Floats, cycle: float, count: int, dimensions: Sequence[int], rng: np.random.Generator
) -> Floats:
    """D2 of a band-passed window whose main rhythm has `cycle` samples, and then that of `count` surrogates."""
    own = end_matched(x, round(cycle))
    signals = [own, *(phase_randomised(own, rng) for _ in range(count))]
    return np.array([correlation_dimension(signal, dimensions, POINTS).dimension for signal in signals])


def lower_than_surrogates(table: Floats) -> tuple[float, float, int]:
    """For rows from `against_surrogates` of separate windows: the mean share of surrogates that lie below their
    original (0.5 by chance), the one-sided p-value of its being lower (van Elteren's test), and the rows used."""
    table = table[np.isfinite(table[:, 0]) & np.isfinite(table[:, 1:]).any(axis=1)]
    if not len(table):
        return np.nan, np.nan, 0
    own, others = table[:, :1], table[:, 1:]
    counts = np.isfinite(others).sum(axis=1)
    shares = ((others < own).sum(axis=1) + (others == own).sum(axis=1) / 2) / counts
    z = (shares - 0.5).sum() / np.sqrt(((counts + 2) / (12 * counts)).sum())
    return float(shares.mean()), float(stats.norm.cdf(z)), len(table)
