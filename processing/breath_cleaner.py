"""Takes the breathing component out of the LFP as it arrives."""

import numpy as np
from numpy.typing import ArrayLike

from .feature import Floats, as_chunk
from .kernel import kernel
from .running_breath import RODENT_BAND
from .settings import as_band, as_channel_count

TERMS = 8
RIDGE = 1e-3  # of the terms' mean power
WILDEST = 6.0  # mean errors: the most that one sample can pull on the fit
_ORIGIN, _DRIFT, _SCALE, _AGE = range(4)


class BreathCleaner:
    """Takes chunks of `channels` LFP columns and then the breathing trace, and gives the LFP columns, cleaned.

    From each channel it subtracts the filtered copy of the trace that best fitted it over about the last `memory`
    seconds (by default, 15 of the slowest breaths). The LFP itself is neither filtered nor delayed. Nothing is
    subtracted until two of the slowest breaths have passed. Where the trace is unknown, so is the result.
    """

    def __init__(
        self, rate: float, channels: int, band: tuple[float, float] = RODENT_BAND, memory: float | None = None
    ) -> None:
        self._channels = as_channel_count(channels)
        low, high = as_band(band, rate, "the breathing band")
        memory = 15 / low if memory is None else memory
        if not 2 / low <= memory < np.inf:
            raise ValueError(f"breathing as slow as {low:g} Hz needs a memory of {2 / low:g} s or more, not {memory:g}")
        self._block = max(round(rate / low / 8), 1)
        self._kept = float(np.exp(-self._block / rate / memory))
        self._pole = float(np.exp(-4 * np.pi * np.sqrt(low * high) / rate))
        self._drift = float(1 - np.exp(-np.pi * low / rate))
        self._warm = round(2 / low * rate)
        self._taken = 0
        self._filters = np.zeros((2, TERMS))
        self._levels = np.zeros((4, channels + 1))
        self._levels[_ORIGIN] = np.nan
        self._gram = np.zeros((TERMS, TERMS))
        self._cross, self._weights = np.zeros((TERMS, channels)), np.zeros((TERMS, channels))
        self.process(np.empty((0, channels + 1)))

    def process(self, chunk: ArrayLike) -> Floats:
        """One row for each row of `chunk`."""
        samples = as_chunk(chunk, self._channels + 1)
        cleaned = np.empty((len(samples), self._channels))
        _clean(
            samples, self._taken, self._block, self._warm, self._kept, self._pole, self._drift,
            self._filters, self._levels, self._gram, self._cross, self._weights, cleaned,
        )  # fmt: skip
        self._taken += len(samples)
        return cleaned


@kernel()
def _clean(
    samples: Floats, taken: int, block: int, warm: int, kept: float, pole: float, drift: float,
    filters: Floats, levels: Floats, gram: Floats, cross: Floats, weights: Floats, cleaned: Floats,
) -> None:  # fmt: skip
    """Least squares on Laguerre filters of the trace, which span its recent past with few, unlike terms."""
    channels = cleaned.shape[1]
    terms, steady = np.empty(TERMS), np.empty(TERMS)
    target = np.empty(channels)
    for row in range(len(samples)):
        x = _without_drift(samples[row, -1], levels, channels, drift)
        if np.isnan(x):
            filters[:] = 0.0
            levels[_ORIGIN] = np.nan
            cleaned[row] = np.nan
            continue
        # The fit compares the LFP and the terms through the same high-pass, so an offset changes nothing.
        carried = (1 - pole) * x
        for k in range(TERMS):
            before = filters[0, k]
            terms[k] = filters[0, k] = pole * before + carried
            carried = before - pole * terms[k]
            filters[1, k] += drift * (terms[k] - filters[1, k])
            steady[k] = terms[k] - filters[1, k]
        cleaned[row] = samples[row, :channels]
        target[:] = 0.0
        for k in range(TERMS):
            for channel in range(channels):
                cleaned[row, channel] -= weights[k, channel] * terms[k]
                target[channel] += weights[k, channel] * steady[k]
        for channel in range(channels):
            error = _without_drift(samples[row, channel], levels, channel, drift) - target[channel]
            if np.isnan(error):  # Its own prediction stands in, which leaves the channel's fit as it was.
                cleaned[row, channel] = np.nan
            else:
                target[channel] += _tamed(error, levels, channel, warm)
        for k in range(TERMS):
            for j in range(k + 1):
                gram[k, j] += steady[k] * steady[j]
            for channel in range(channels):
                cross[k, channel] += steady[k] * target[channel]
        if (taken + row + 1) % block == 0:
            levels[_AGE, channels] += block
            if levels[_AGE, channels] >= warm:
                _solve(gram, cross, weights)
            gram *= kept
            cross *= kept


@kernel(inline="always")
def _without_drift(x: float, levels: Floats, column: int, drift: float) -> float:
    if not np.isfinite(x):
        levels[_ORIGIN, column] = np.nan
        return np.nan
    if np.isnan(levels[_ORIGIN, column]):
        levels[_ORIGIN, column], levels[_DRIFT, column] = x, 0.0
    x -= levels[_ORIGIN, column]
    levels[_DRIFT, column] += drift * (x - levels[_DRIFT, column])
    return x - levels[_DRIFT, column]


@kernel(inline="always")
def _tamed(error: float, levels: Floats, channel: int, warm: int) -> float:
    age = levels[_AGE, channel] = min(levels[_AGE, channel] + 1, warm)
    limit = WILDEST * levels[_SCALE, channel]
    if age == warm and limit > 0:
        error = min(max(error, -limit), limit)
    levels[_SCALE, channel] += (abs(error) - levels[_SCALE, channel]) / age
    return error


@kernel()
def _solve(gram: Floats, cross: Floats, weights: Floats) -> None:
    """By Cholesky's method, written out because BLAS may round differently on the machine that replays."""
    ridge = 0.0
    for k in range(TERMS):
        ridge += RIDGE * gram[k, k] / TERMS
    if not 1e-200 < ridge < np.inf:
        gram[:] = cross[:] = weights[:] = 0.0
        return
    lower = np.zeros((TERMS, TERMS))
    for k in range(TERMS):
        for j in range(k + 1):
            rest = gram[k, j]
            for i in range(j):
                rest -= lower[k, i] * lower[j, i]
            lower[k, j] = np.sqrt(rest + ridge) if j == k else rest / lower[j, j]
    for channel in range(weights.shape[1]):
        for k in range(TERMS):
            rest = cross[k, channel]
            for i in range(k):
                rest -= lower[k, i] * weights[i, channel]
            weights[k, channel] = rest / lower[k, k]
        for k in range(TERMS - 1, -1, -1):
            rest = weights[k, channel]
            for i in range(k + 1, TERMS):
                rest -= lower[i, k] * weights[i, channel]
            weights[k, channel] = rest / lower[k, k]
