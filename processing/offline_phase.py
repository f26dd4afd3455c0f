"""The phase of a finished recording, against which live estimates and flashes are judged."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .settings import as_band

Complexes = NDArray[np.complex128]


def analytic_taps(rate: float, band: tuple[float, float]) -> Complexes:
    """A Hamming band-pass run forwards and backwards, and the Hilbert transform, as one centred complex filter."""
    low, high = band
    half = round(max(3 / low, 1.5 / (high - low)) * rate / 2)
    times = np.arange(-half, half + 1) / rate
    envelope = np.sinc((high - low) * times) * np.hamming(len(times))
    once = envelope / envelope.sum() * np.exp(1j * np.pi * (low + high) * times)
    twice = 2 * np.fft.ifft(np.fft.fft(once, 2 * len(once) - 1) ** 2)
    return twice - twice.mean()


def reference_phase(x: ArrayLike, rate: float, band: tuple[float, float]) -> Complexes:
    """The band's analytic signal: its angle is the phase (0 at a peak) and its modulus the amplitude.

    `x` is (samples,) or (samples, channels). The filter has no delay, and reaches three periods of the band's low
    edge either way (more in a narrow band). The result is NaN where it reaches past an end, touches a NaN or an
    infinity, or sees only a flat signal.
    """
    signal = np.asarray(x, dtype=np.float64)
    if signal.ndim not in (1, 2):
        raise ValueError(f"the signal must be shaped (samples,) or (samples, channels), not {signal.shape}")
    taps = analytic_taps(rate, as_band(band, rate, "the phase band"))
    analytic = np.full(signal.shape, complex(np.nan, np.nan))
    if len(signal) >= len(taps):
        inner = analytic.reshape(len(signal), -1)[len(taps) // 2 : -(len(taps) // 2)]
        for channel, column in enumerate(signal.reshape(len(signal), -1).T):
            inner[:, channel] = _filter(column, taps)
    return analytic


def _filter(x: NDArray[np.float64], taps: Complexes) -> Complexes:
    from scipy.signal import oaconvolve

    known = np.isfinite(x)
    analytic = oaconvolve(np.where(known, x - x[np.argmax(known)] if known.any() else 0, 0), taps, "valid")
    analytic[_any_within(~known, len(taps)) | ~_any_within(x[1:] != x[:-1], len(taps) - 1)] = complex(np.nan, np.nan)
    return analytic


def _any_within(flags: NDArray[np.bool_], length: int) -> NDArray[np.bool_]:
    counts = np.concatenate([[0], np.cumsum(flags)])
    return counts[length:] > counts[:-length]


def circular_mean(angles: ArrayLike) -> float:
    """The mean direction in radians, from -π to π. Unknown angles are left out; NaN if none is left."""
    return float(np.angle(_mean_vector(angles)))


def circular_sd(angles: ArrayLike) -> float:
    """√(-2 ln R) in radians, where R is the mean vector's length. Unknown angles are left out; NaN if none is left."""
    with np.errstate(divide="ignore"):
        return float(np.sqrt(2 * np.log(1 / np.minimum(np.abs(_mean_vector(angles)), 1))))


def _mean_vector(angles: ArrayLike) -> complex:
    given = np.asarray(angles, dtype=np.float64)
    known = given[np.isfinite(given)]
    return complex(np.exp(1j * known).mean()) if len(known) else complex(np.nan, np.nan)
