"""Checks of the settings that several features share."""

import numpy as np


def as_channel_count(channels: int) -> int:
    if not isinstance(channels, int | np.integer) or channels < 1:
        raise ValueError(f"channels must be a whole number, 1 or more, not {channels!r}")
    return int(channels)


def as_rate(rate: float) -> float:
    if not (np.isfinite(rate) and rate > 0):
        raise ValueError(f"the rate must be a positive number of Hz, not {rate}")
    return float(rate)


def as_band(band: tuple[float, float], rate: float, what: str) -> tuple[float, float]:
    """The edges of a band that lies below the Nyquist frequency."""
    try:
        low, high = map(float, band)
    except (TypeError, ValueError):
        raise ValueError(f"{what} must be two frequencies in Hz, such as (8, 13), not {band!r}") from None
    if not 0 < low < high < as_rate(rate) / 2:
        raise ValueError(f"{what} needs 0 < low < high < {rate / 2:g} Hz (half the rate), not {low:g}-{high:g} Hz")
    return low, high
