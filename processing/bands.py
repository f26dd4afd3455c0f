"""The named frequency bands, in Hz. The two methods were published with different ones."""

import math
from collections.abc import Mapping, Sequence

Band = tuple[float, float]
Bands = Mapping[str, Sequence[float]]

DFA_BANDS: dict[str, Band] = {
    "delta": (1.0, 6.0),
    "theta": (6.0, 10.0),
    "alpha": (10.0, 15.0),
    "beta": (22.0, 30.0),
    "gamma": (35.0, 45.0),
}

# Half-open: 8 Hz is alpha.
WAVELET_BANDS: dict[str, Band] = {
    "delta": (1.0, 4.0),
    "theta": (4.0, 8.0),
    "alpha": (8.0, 13.0),
    "beta": (13.0, 30.0),
}


def check_rate(rate: float) -> None:
    if not (math.isfinite(rate) and rate > 0):
        raise ValueError(f"the rate must be a positive number of Hz, not {rate}")


def as_band(band: Sequence[float], what: str = "a band") -> Band:
    try:
        low, high = map(float, band)
    except (TypeError, ValueError):
        low = high = math.nan
    if isinstance(band, str) or not 0 < low < high < math.inf:
        raise ValueError(f"{what} must be (low, high) in Hz with 0 < low < high, not {band!r}")
    return low, high


def as_bands(bands: Bands | None, default: Bands) -> dict[str, Band]:
    bands = default if bands is None else bands
    if not isinstance(bands, Mapping) or not bands or not all(isinstance(name, str) and name for name in bands):
        raise ValueError(f"bands must give at least one name its (low, high) in Hz, not {bands!r}")
    return {name: as_band(band, f"the band {name}") for name, band in bands.items()}
