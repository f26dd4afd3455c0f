"""The parts of a 62.5 Hz LFP that follow breathing and stimuli: by regression, and by the paper's ICA."""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from .feature import Floats
from .slow_series import RATE, lagged_correlation

LAGS = np.arange(-2, 5) / 8  # of the trace, in periods
HARMONICS = 4
_TERMS = 1 + len(LAGS) + 2 * HARMONICS
ABOVE_NOISE = 3.0  # in power
_STRETCH = 250  # samples
_BLOCK = 1 << 15
_MOST_ICA_SAMPLES = 100_000


def response_design(samples: int, onsets: Floats, groups: NDArray[np.int64], length: int) -> sparse.csr_array:
    """Columns that add a response of `length` samples for each group at each of its onsets, in seconds.

    An onset between two samples is spread over four by Keys' cubic, since rounding would blur a sharp response.
    """
    position = onsets * RATE
    rows = np.floor(position).astype(int)[:, None] + np.arange(-1, 3)
    d = np.abs(rows - position[:, None])
    weights = np.where(d <= 1, (1.5 * d - 2.5) * d * d + 1, ((2.5 - 0.5 * d) * d - 4) * d + 2)
    lags = np.arange(length)
    rows, columns, weights = np.broadcast_arrays(
        rows[..., None] + lags, groups[:, None, None] * length + lags, weights[..., None]
    )
    inside = (rows >= 0) & (rows < samples)
    shape = samples, (int(groups.max(initial=-1)) + 1) * length
    return sparse.csr_array((weights[inside], (rows[inside], columns[inside])), shape=shape)


class Regression:
    """The LFP as delayed copies of the trace, harmonics of the breathing phase, and responses to stimuli.

    One least-squares fit of all of them untangles responses that overlap, or that come at one phase of the breath.
    """

    def __init__(self, lfp: Floats, trace: Floats, phase: Floats, period: float) -> None:
        self.lfp, self._phase = lfp, phase
        self._lags = np.rint(LAGS * period * RATE).astype(int)
        self._trace = trace / np.nanstd(trace)

    def fit(self, start: int = 0, stop: int | None = None, design: sparse.csr_array | None = None) -> Floats:
        """The breathing terms' weights, and then those of `design`'s columns, for each channel."""
        grams, crosses = self._sums(start, len(self.lfp) if stop is None else stop, design)
        return _solved(grams.sum(axis=0), crosses.sum(axis=0))

    def fit_jointly(self, start: int = 0, stop: int | None = None, design: sparse.csr_array | None = None) -> Floats:
        """As `fit`, but keeping of each component only the patterns across channels that stand above its noise.

        Channels mostly share a waveform, so this averages much of their noise away. The noise is measured as the
        difference between two fits to alternate stretches of the recording.
        """
        grams, crosses = self._sums(start, len(self.lfp) if stop is None else stop, design)
        gram, scale = grams.sum(axis=0), np.nanstd(self.lfp, axis=0)
        weights = _solved(gram, crosses.sum(axis=0)) / scale
        noise = (_solved(grams[0], crosses[0]) - _solved(grams[1], crosses[1])) / 2 / scale
        for part in (slice(1, _TERMS), slice(_TERMS, None)):
            powers, patterns = np.linalg.eigh(weights[part].T @ gram[part, part] @ weights[part])
            floor = np.linalg.eigvalsh(noise[part].T @ gram[part, part] @ noise[part])[-1]
            kept = patterns[:, powers >= min(ABOVE_NOISE * floor, powers[-1])]
            weights[part] = weights[part] @ kept @ kept.T
        return weights * scale

    def breathing(self, weights: Floats, start: int = 0, stop: int | None = None) -> Floats:
        """The breathing component; NaN where the trace is unknown."""
        pieces = self._terms(start, len(self.lfp) if stop is None else stop)
        return np.concatenate([terms[:, 1:] @ weights[1:_TERMS] for _, terms in pieces])

    @staticmethod
    def responses(weights: Floats) -> Floats:
        return weights[_TERMS:]

    def held_out_share(self, design: sparse.csr_array | None = None) -> Floats:
        """Of each channel's variance: what the breathing component fitted to one half explains of the other."""
        known = np.flatnonzero(np.isfinite(self._trace + self.lfp.sum(axis=1)))
        half = int(known[len(known) // 2])
        first, second = self.fit_jointly(0, half, design), self.fit_jointly(half, None, design)
        left = self.lfp - np.concatenate([self.breathing(second, 0, half), self.breathing(first, half)])
        return 1 - np.nanvar(left, axis=0) / np.nanvar(self.lfp + 0 * left, axis=0)

    def _sums(self, start: int, stop: int, design: sparse.csr_array | None) -> tuple[Floats, Floats]:
        """The normal equations of the even and of the odd stretches."""
        size = _TERMS + (0 if design is None else design.shape[1])
        grams, crosses = np.zeros((2, size, size)), np.zeros((2, size, self.lfp.shape[1]))
        for rows, every in self._terms(start, stop):
            known = np.isfinite(every.sum(axis=1) + self.lfp[rows].sum(axis=1))
            odd = np.arange(rows.start, rows.stop) // _STRETCH % 2
            for half, (gram, cross) in enumerate(zip(grams, crosses, strict=True)):
                chosen = np.flatnonzero(known & (odd == half))
                terms, lfp = every[chosen], self.lfp[rows][chosen]
                gram[:_TERMS, :_TERMS] += terms.T @ terms
                cross[:_TERMS] += terms.T @ lfp
                if design is not None:
                    responses = design[rows.start + chosen].T
                    gram[_TERMS:, :_TERMS] += responses @ terms
                    gram[:_TERMS, _TERMS:] = gram[_TERMS:, :_TERMS].T
                    gram[_TERMS:, _TERMS:] += (responses @ responses.T).toarray()
                    cross[_TERMS:] += responses @ lfp
        return grams, crosses

    def _terms(self, start: int, stop: int) -> Iterator[tuple[slice, Floats]]:
        for at in range(start, stop, _BLOCK):
            rows = slice(at, min(at + _BLOCK, stop))
            index = np.arange(rows.start, rows.stop)
            delayed = self._trace[(index[:, None] - self._lags).clip(0, len(self._trace) - 1)]
            angles = self._phase[rows, None] * np.arange(1, HARMONICS + 1)
            waves = np.nan_to_num(np.hstack([np.cos(angles), np.sin(angles)]))  # between breaths, there is no wave
            yield rows, np.column_stack([np.ones(len(index)), delayed, waves])


def _solved(gram: Floats, cross: Floats) -> Floats:
    return np.linalg.solve(gram + np.diag(1e-3 * gram.diagonal() + 1e-9), cross).astype(np.float64)


@dataclass(frozen=True)
class Independent:
    """`sources` (samples, components) have unit variance, and are in order of `r`: their highest correlation with
    the trace within half a period, which is at `lag` seconds. `mixing` is (channels, components)."""

    sources: Floats
    mixing: Floats
    r: Floats
    lag: Floats
    converged: bool


def independent_components(delta: Floats, trace: Floats, period: float, seed: int) -> Independent | None:
    """FastICA of (samples, channels). None if the channels hold fewer than two different signals."""
    from sklearn.decomposition import FastICA
    from sklearn.exceptions import ConvergenceWarning

    known = np.flatnonzero(np.isfinite(delta).all(axis=1))
    scale = delta[known].std(axis=0)
    some = delta[known[:: -(-len(known) // _MOST_ICA_SAMPLES)]] / scale
    sizes = np.linalg.svd(some - some.mean(axis=0), compute_uv=False)
    rank = int((sizes > 1e-3 * sizes[0]).sum())  # an average reference costs one
    if rank < 2:
        return None
    ica = FastICA(rank, whiten="unit-variance", max_iter=500, random_state=seed)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)
        ica.fit(some)
    sources = (delta / scale - ica.mean_) @ ica.components_.T
    most = round(period * RATE / 2)
    curves = np.array([lagged_correlation(trace, source, most) for source in sources.T])
    best = np.abs(curves).argmax(axis=1)
    r = curves[np.arange(rank), best]
    order, signs = np.argsort(-np.abs(r)), np.sign(r)
    mixing = (ica.mixing_ * scale[:, None] * signs)[:, order]
    return Independent(
        (sources * signs)[:, order], mixing, np.abs(r)[order], (best - most)[order] / RATE, ica.n_iter_ < ica.max_iter
    )
