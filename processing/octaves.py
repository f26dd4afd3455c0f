"""Energy by level of a seven-level dyadic wavelet transform at 256 Hz."""

import warnings

import numpy as np

from .feature import Floats

RATE, LEVELS = 256, 7
OCTAVES = {
    **{f"D{level}": (RATE / 2 ** (level + 1), RATE / 2**level) for level in range(1, LEVELS + 1)},
    "A7": (0.0, RATE / 2 ** (LEVELS + 1)),
}


def octave_energy(x: Floats, rate: float, wavelet: str = "db4") -> Floats:
    """Mean square by level of OCTAVES and channel, which add up to the variance. NaN for under a second of signal.

    `x` is (samples, channels). It is resampled to 256 Hz, so that each level is the same band at any rate.
    """
    import pywt
    from scipy.signal import resample

    signal = x if rate == RATE else resample(x, max(1, round(len(x) * RATE / rate)))
    signal = signal[: len(signal) >> LEVELS << LEVELS]
    if len(signal) < RATE:
        return np.full((len(OCTAVES), x.shape[1]), np.nan)
    with warnings.catch_warnings(action="ignore"):  # of edge effects, which the periodic form does not lose energy to
        parts = pywt.wavedec(signal - signal.mean(axis=0), wavelet, "periodization", LEVELS, axis=0)
    return np.array([(part**2).sum(axis=0) for part in reversed(parts)]) / len(signal)
