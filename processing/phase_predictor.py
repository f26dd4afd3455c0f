"""A ridge regression from the latest samples to the analytic signal that a zero-phase filter will later find."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from .dot import dot
from .echt import nuisance_basis
from .feature import Floats
from .kernel import kernel
from .offline_phase import analytic_taps

RIDGE = 3e-4  # on the newest sample's weight, relative to the band's energy
RIDGE_GROWTH = 10.0  # e-folds from the newest sample to the oldest, which can say least
ARTEFACT = 4.0  # a stretch whose range is this many times the median is left out
FEWEST_WINDOWS = 4
MOST_EXAMPLES = 6000

Predictors = tuple[Floats, NDArray[np.bool_]]


@dataclass(frozen=True)
class PredictorDesign:
    """Fits four rows of weights a channel: the analytic signal's two parts at the next sample, and `horizon` later."""

    length: int
    horizon: int
    taps: Floats
    basis: Floats

    @classmethod
    def for_band(cls, length: int, horizon: int, rate: float, band: tuple[float, float]) -> "PredictorDesign":
        taps = analytic_taps(rate, band)[::-1]
        return cls(length, horizon, np.array([taps.real, taps.imag]), nuisance_basis(length, rate, band))

    @property
    def before(self) -> int:
        """The samples that an example needs before the one that it predicts."""
        return max(self.length, self.taps.shape[1] // 2)

    @property
    def extent(self) -> int:
        """The samples that an example needs in all."""
        return self.before + self.horizon + self.taps.shape[1] // 2 + 1

    @property
    def fewest_samples(self) -> int:
        return self.extent + FEWEST_WINDOWS * self.length

    def fit(self, ring: Floats, oldest: int) -> Predictors:
        """Weights (channels, 4, length) from a ring of samples, and which channels had enough clean signal."""
        weights = np.zeros((ring.shape[1], 4, self.length))
        fitted = np.zeros(ring.shape[1], bool)
        for channel in range(ring.shape[1]):
            x = np.roll(ring[:, channel], -oldest)
            ranges = _ranges(x, self.extent)
            usable = ranges > 0
            if usable.any():
                usable &= ranges <= ARTEFACT * np.median(ranges[usable])
            places = np.flatnonzero(usable) + self.before
            if len(places) >= FEWEST_WINDOWS * self.length:
                weights[channel] = self._solve(x, places[:: -(-len(places) // MOST_EXAMPLES)].copy())
                fitted[channel] = np.isfinite(weights[channel]).all()
        return weights, fitted

    def _solve(self, x: Floats, places: NDArray[np.int64]) -> Floats:
        gram, products = np.zeros((self.length, self.length)), np.zeros((4, self.length))
        energy = _accumulate(x, places, self.taps, self.horizon, gram, products)
        ridge = RIDGE * np.exp(np.linspace(RIDGE_GROWTH, 0, self.length))
        return _solve_ridge(gram, products, energy, ridge, self.basis)

    def compile(self) -> None:
        x = np.arange(float(self.extent))
        _ranges(x, self.extent)
        self._solve(x, np.array([self.before], np.int64))


@kernel()
def _ranges(x: Floats, extent: int) -> Floats:
    """Each stretch's range; 0 if it is not all finite."""
    ranges = np.empty(len(x) - extent + 1)
    for start in range(len(ranges)):
        stretch = x[start : start + extent]
        lowest = highest = stretch[0]
        for value in stretch:
            lowest, highest = min(lowest, value), max(highest, value)
        ranges[start] = highest - lowest if dot(stretch, stretch) < np.inf else 0.0
    return ranges


@kernel()
def _accumulate(
    x: Floats, places: NDArray[np.int64], taps: Floats, horizon: int, gram: Floats, products: Floats
) -> float:
    """Add the examples to the normal equations (lower triangle), and give their targets' energy."""
    length, reach = len(gram), taps.shape[1] // 2
    window = np.empty(length)
    energy = 0.0
    for place in places:
        for i in range(length):
            window[i] = x[place - length + i] - x[place - 1]
        for i in range(length):
            value = window[i]
            for j in range(i + 1):
                gram[i, j] += value * window[j]
        for row in range(4):
            target = dot(taps[row % 2], x[place + row // 2 * horizon - reach :])
            energy += target * target / 2
            for i in range(length):
                products[row, i] += target * window[i]
    return energy


@kernel()
def _solve_ridge(gram: Floats, weights: Floats, energy: float, ridge: Floats, basis: Floats) -> Floats:
    """Solve in place by Cholesky's method, for weights blind to `basis` even if calibration held none of it."""
    length = len(gram)
    for i in range(length):
        gram[i, i] += energy * ridge[i]
        for j in range(i + 1):
            rest = gram[i, j] - dot(gram[i, :j], gram[j])
            for row in range(len(basis)):
                rest += 1e4 * energy * basis[row, i] * basis[row, j]
            gram[i, j] = np.sqrt(rest) if i == j else rest / gram[j, j]
    for row in range(len(weights)):
        w = weights[row]
        for i in range(length):
            w[i] = (w[i] - dot(gram[i, :i], w)) / gram[i, i]
        for i in range(length - 1, -1, -1):
            w[i] /= gram[i, i]
            for j in range(i):
                w[j] -= gram[i, j] * w[i]
        for nuisance in range(len(basis)):
            share = dot(basis[nuisance], w)
            for i in range(length):
                w[i] -= share * basis[nuisance, i]
    return weights
