"""The 62.5 Hz series of the breathing study: resampling, drift, wavelet-packet bands and lagged correlation."""

import numpy as np
from scipy import ndimage, signal

from .feature import Floats

RATE = 62.5
MARGIN = 1.5  # seconds that `resampled` needs on each side of what it is asked for
LEVEL = 5
WAVELET = "db38"
NODES = {"delta": (1, 4), "theta": (4, 8), "alpha": (8, 13), "beta": (13, 31)}
PACKET_BANDS = {name: (low * RATE / 2 / 2**LEVEL, high * RATE / 2 / 2**LEVEL) for name, (low, high) in NODES.items()}


def bridged(x: Floats) -> Floats:
    """One channel, with straight lines across unknown samples so that it can be filtered."""
    known = np.isfinite(x)
    if known.all():
        return x
    return np.interp(np.arange(len(x)), np.flatnonzero(known), x[known]) if known.any() else np.zeros(len(x))


def resampled(x: Floats, rate: float, positions: Floats) -> Floats:
    """One channel below 30.3 Hz, with no delay, at `positions` counted in its samples. NaN near unknown samples."""
    if len(x) < 2:
        return np.full(len(positions), np.nan)
    smooth = bridged(x)
    if rate > RATE * 1.04:
        taps = signal.firwin(2 * round(0.9 * rate) + 1, RATE / 2, fs=rate)
        level = smooth.mean()
        smooth = signal.oaconvolve(np.pad(smooth - level, len(taps) // 2, "reflect"), taps, "valid") + level
    values = ndimage.map_coordinates(smooth, [positions], order=3, mode="nearest")
    spoilt = ndimage.maximum_filter1d(~np.isfinite(x), 2 * max(round(0.05 * rate), 1) + 1)
    values[spoilt[np.clip(np.rint(positions).astype(int), 0, len(x) - 1)]] = np.nan
    values[(positions < -0.5) | (positions > len(x) - 0.5)] = np.nan
    return values


def without_drift(x: Floats, corner: float) -> Floats:
    """One channel less its Gaussian-weighted local mean, which takes half the amplitude at `corner` Hz."""
    known = np.isfinite(x)
    sigma = np.sqrt(2 * np.log(2)) / (2 * np.pi * corner) * RATE
    weights = signal.windows.gaussian(2 * round(4 * sigma) + 1, sigma)
    centred = x - (x[known].mean() if known.any() else 0)
    total, count = (signal.oaconvolve(v, weights, "same") for v in (np.where(known, centred, 0), known.astype(float)))
    return centred - total / np.maximum(count, 1e-6)


def packet_band(x: Floats, band: str) -> Floats:
    """One channel rebuilt from the wavelet packets of one band alone."""
    import pywt

    tree = pywt.WaveletPacket(np.array(bridged(x)), WAVELET, "symmetric", maxlevel=LEVEL)
    low, high = NODES[band]
    for place, node in enumerate(tree.get_level(LEVEL, "freq")):
        if not low <= place < high:
            node.data = np.zeros_like(node.data)
    return np.where(np.isfinite(x), tree.reconstruct(update=False)[: len(x)], np.nan)


def pearson(a: Floats, b: Floats) -> float:
    """Over the samples known in both. NaN if either is constant there."""
    known = np.isfinite(a + b)
    if known.sum() < 3 or np.ptp(a[known]) == 0 or np.ptp(b[known]) == 0:
        return np.nan
    return float(np.corrcoef(a[known], b[known])[0, 1])


def lagged_correlation(a: Floats, b: Floats, most: int) -> Floats:
    """The correlation of a[t] with b[t + lag], for lags from -`most` to `most`, by the usual (biased) estimate."""
    known = np.isfinite(a + b)
    x, y = (np.where(known, v - v[known].mean(), 0) for v in (a, b))
    return signal.correlate(np.pad(y, most), x, "valid", "fft") / np.sqrt((x @ x) * (y @ y))
