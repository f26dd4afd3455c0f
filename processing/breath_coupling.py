"""Whether the LFP follows breathing: cross-spectra, coherence, and amplitude by breathing phase.

Both tests cut the recording into segments. A surrogate turns each segment's breathing by a random phase, which keeps
every spectrum and every change of amplitude, and breaks only the steady relation between the two signals.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import signal

from .feature import Floats

Complexes = NDArray[np.complex128]

SURROGATES = 1999
FEWEST_SEGMENTS = 6
PHASE_BINS = 18
_TURNS = np.exp(2j * np.pi * np.arange(1024) / 1024)


@dataclass(frozen=True)
class Coupling:
    """Each channel's coupling and its p-value. `threshold` and `p` allow for the number of channels."""

    strength: Floats
    p: Floats
    threshold: float


def segment_length(period: float, rate: float, samples: int) -> int:
    """A power of two that holds about eight breaths and two seconds; half of that if `samples` would make few."""
    length = int(2 ** round(np.log2(max(8 * period, 2.0) * rate)))
    return length if samples >= 20 * length else length // 2


def segment_spectra(x: Floats, length: int) -> Complexes:
    """(segments, frequencies, columns), of the adjacent Hann-windowed segments in which all is known.

    Scaled so that the mean of their squared size, over the rate, is Welch's one-sided density.
    """
    segments = x[: len(x) // length * length].reshape(-1, length, x.shape[1])
    segments = segments[np.isfinite(segments).all(axis=(1, 2))]
    taper = signal.get_window("hann", length)
    segments -= segments.mean(axis=1, keepdims=True)
    segments *= (taper * np.sqrt(2 / (taper @ taper)))[:, None]
    spectra = np.fft.rfft(segments, axis=1)
    spectra[:, [0, -1]] /= np.sqrt(2)
    return spectra


def coherence(spectra: Complexes, reference: Complexes) -> Floats:
    """Magnitude-squared, of each column of `spectra` with `reference`, which is (segments, frequencies)."""
    cross = np.einsum("sfc,sf->fc", spectra, reference.conj())
    power = (np.abs(spectra) ** 2).sum(axis=0) * (np.abs(reference) ** 2).sum(axis=0)[:, None]
    return np.abs(cross) ** 2 / np.where(power > 0, power, np.nan)


def coherence_test(spectra: Complexes, reference: Complexes, peak: int, alpha: float, seed: int) -> Coupling:
    """Coherence at the frequency with index `peak`."""
    ours, theirs = spectra[:, peak], reference[:, peak, None]
    scale = np.sqrt((np.abs(ours) ** 2).sum(axis=0) * (np.abs(theirs) ** 2).sum())
    return _turned(ours * theirs.conj() / scale, alpha, seed)


def amplitude_by_phase(amplitude: Floats, phase: Floats) -> Floats:
    """(bins, channels): the mean in each of 18 bins from -π to π, over the mean of the bins."""
    known = np.isfinite(phase) & np.isfinite(amplitude).all(axis=1)
    bins = ((phase[known] + np.pi) / (2 * np.pi) * PHASE_BINS).astype(int) % PHASE_BINS
    sums = np.column_stack([np.bincount(bins, column[known], PHASE_BINS) for column in amplitude.T])
    counts = np.bincount(bins, minlength=PHASE_BINS)
    means = sums / np.where(counts, counts, np.nan)[:, None]
    return means / np.nanmean(means, axis=0)


def modulation_index(profile: Floats) -> Floats:
    """Tort's: how far each column of `amplitude_by_phase` is from even, from 0 to 1."""
    return np.nanmean(profile * np.log(profile), axis=0) / np.log(len(profile))


def modulation_test(
    amplitude: Floats, phase: Floats, length: int, alpha: float, seed: int
) -> tuple[Complexes, Floats] | None:
    """Each channel's m, where its amplitude is about mean · (1 + |m| cos(phase - angle m)), and the p-value.

    None if too few segments are whole.
    """
    count = len(phase) // length
    sizes, angles = amplitude[: count * length].reshape(count, length, -1), phase[: count * length].reshape(count, -1)
    whole = np.isfinite(angles).all(axis=1) & np.isfinite(sizes).all(axis=(1, 2))
    if whole.sum() < FEWEST_SEGMENTS:
        return None
    sizes = sizes[whole]
    sizes /= sizes.mean(axis=1, keepdims=True)
    vectors = 2 * np.einsum("stc,st->sc", sizes - 1, np.exp(1j * angles[whole])) / length
    return vectors.mean(axis=0), _turned(vectors / np.sqrt((np.abs(vectors) ** 2).sum(axis=0)), alpha, seed).p


def _turned(vectors: Complexes, alpha: float, seed: int) -> Coupling:
    """Tests the squared length of each column's sum against the longest of any column in a surrogate."""
    rng = np.random.default_rng(seed)
    null = np.zeros((SURROGATES, vectors.shape[1]), complex)
    for start in range(0, len(vectors), 256):
        some = vectors[start : start + 256]
        null += _TURNS[rng.integers(len(_TURNS), size=(SURROGATES, len(some)))] @ some
    longest, strength = np.nanmax(np.abs(null) ** 2, axis=1), np.abs(vectors.sum(axis=0)) ** 2
    p = (1 + (longest[:, None] >= strength).sum(axis=0)) / (SURROGATES + 1)
    return Coupling(strength, np.where(np.isfinite(strength), p, np.nan), float(np.quantile(longest, 1 - alpha)))
