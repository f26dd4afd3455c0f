"""The complex Morlet transform of an array, on the scale of PyWavelets' `cmor2.0-1.0`."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .bands import WAVELET_BANDS, Band, Bands, as_bands, check_rate
from .feature import Floats

_GRID_STEP = 0.5
# Periods of silence that keep the two ends of an FFT apart. A wavelet's envelope is down to 2e-8 there.
_PADDING = 6


@dataclass(frozen=True, slots=True)
class WaveletEnergy:
    """By band: |CWT|² summed per second, and its share of the whole grid's. Numbers, or one per channel."""

    energy: dict[str, float | Floats]
    percent: dict[str, float | Floats]


def scalogram(x: ArrayLike, rate: float, frequencies: ArrayLike) -> Floats:
    """|CWT|² of `x`, shaped (frequencies, samples), or (frequencies, samples, channels) if `x` has channels.

    Each channel's mean is removed, and it counts as zero beyond its ends, so values within 3 / f seconds of an
    end are too low. Values that near to a NaN or infinity are NaN.
    """
    grid = as_frequencies(frequencies, rate)
    transform = _Transform(x, rate, grid.min())
    power = np.empty((len(grid), *np.shape(x)))
    for row, frequency in zip(power, grid, strict=True):
        row[...] = transform.power(frequency).T.reshape(row.shape)
    return power


def wavelet_energy(
    x: ArrayLike, rate: float, bands: Bands | None = None, frequencies: ArrayLike | None = None
) -> WaveletEnergy:
    """Each band's mean energy per second over all of `x`, which is 1-D or (samples, channels).

    This is `scalogram` summed over time and over the grid's frequencies in the band, low <= f < high. A channel
    that holds NaN or infinity gives NaN, and a constant one gives zero energy and NaN percentages.
    """
    named = as_bands(bands, WAVELET_BANDS)
    grid = frequency_grid(rate, named, frequencies)
    transform = _Transform(x, rate, grid[0])
    by_frequency = np.array([transform.power(frequency).mean(axis=1) * rate for frequency in grid])
    total = by_frequency.sum(axis=0)
    energy = {name: by_frequency[in_band(grid, band)].sum(axis=0) for name, band in named.items()}
    percent = {name: 100 * value / np.where(total > 0, total, np.nan) for name, value in energy.items()}
    if np.ndim(x) == 1:
        energy, percent = ({name: float(value[0]) for name, value in both.items()} for both in (energy, percent))
    return WaveletEnergy(energy, percent)


def morlet_response(frequency: float, rate: float, at: Floats) -> Floats:
    """The gain of one wavelet at the frequencies `at`, which lie between -rate / 2 and rate / 2.

    The wavelet is exp(-u² / 2 + 2πiu) / √(2πa), with u = t / a and a = rate / frequency. Like PyWavelets we
    integrate it over each sample, hence the sinc. What lies beyond rate / 2 folds back to negative frequencies.
    """
    gain = np.zeros(len(at))
    for image in (at, at + rate):
        near = np.flatnonzero(np.abs(image - frequency) < 1.5 * frequency)
        gain[near] += np.exp(-2 * (np.pi * (image[near] / frequency - 1)) ** 2) * np.sinc(image[near] / rate)
    return gain * math.sqrt(rate / frequency)


def in_band(grid: Floats, band: Band) -> NDArray[np.bool_]:
    return (grid >= band[0]) & (grid < band[1])


def as_frequencies(frequencies: ArrayLike, rate: float) -> Floats:
    check_rate(rate)
    grid = np.asarray(frequencies, dtype=np.float64)
    if grid.ndim != 1 or not len(grid) or not (grid > 0).all():
        raise ValueError(f"frequencies must be a list of positive numbers of Hz, not {frequencies!r}")
    if grid.max() >= rate / 2:
        raise ValueError(f"a rate of {rate:g} Hz is too slow for a wavelet at {grid.max():g} Hz: stay under half of it")
    return grid


def frequency_grid(rate: float, bands: dict[str, Band], frequencies: ArrayLike | None) -> Floats:
    """`frequencies` in order; or every 0.5 Hz in the default bands, as far as the rate allows, and in `bands`."""
    check_rate(rate)
    if frequencies is None:
        for name, (low, high) in bands.items():
            if (math.ceil(high / _GRID_STEP) - 1) * _GRID_STEP >= rate / 2:
                raise ValueError(
                    f"a rate of {rate:g} Hz is too slow for the wavelet band {name} ({low:g}-{high:g} Hz): "
                    f"use bands below {rate / 2:g} Hz, or a faster signal"
                )
        edges = np.ceil(np.array([*WAVELET_BANDS.values(), *bands.values()]) / _GRID_STEP)
        grid = np.unique(np.concatenate([np.arange(low, high) for low, high in edges])) * _GRID_STEP
        grid = grid[grid < rate / 2]
    else:
        grid = np.unique(as_frequencies(frequencies, rate))
    for name, band in bands.items():
        if not in_band(grid, band).any():
            raise ValueError(
                f"the wavelet band {name} ({band[0]:g}-{band[1]:g} Hz) holds none of the grid's frequencies: "
                "widen it, or give frequencies that lie inside it"
            )
    return grid


class _Transform:
    """A signal's spectrum, from which each frequency's power follows by one inverse FFT."""

    def __init__(self, x: ArrayLike, rate: float, lowest: float) -> None:
        from scipy import fft

        signal = np.asarray(x, dtype=np.float64)
        if signal.ndim not in (1, 2) or not signal.size:
            raise ValueError(f"x must be 1-D or shaped (samples, channels), and not empty, not {signal.shape}")
        if signal.ndim == 2 and signal.shape[1] > len(signal):
            raise ValueError(
                f"x must be shaped (samples, channels), but {signal.shape} has more channels than samples: "
                "if it is (channels, samples), as in MNE, give x.T"
            )
        traces = np.atleast_2d(signal.T)
        known = np.isfinite(traces)
        # Taking out a sample first makes a constant channel exactly zero.
        level = np.take_along_axis(np.where(known, traces, 0), known.argmax(axis=1)[:, None], axis=1)
        traces = np.where(known, traces - level, 0)
        traces -= known * (traces.sum(axis=1) / np.maximum(known.sum(axis=1), 1))[:, None]

        size = fft.next_fast_len(len(signal) + math.ceil(_PADDING * rate / lowest))
        self._spectrum = fft.fft(traces, size)
        self._bins = fft.fftfreq(size, 1 / rate)
        self._inverse = fft.ifft
        self._rate, self._samples = rate, len(signal)
        self._clearance = None if known.all() else _distance_to_unknown(known)

    def power(self, frequency: float) -> Floats:
        """|CWT|² shaped (channels, samples)."""
        filtered = self._spectrum * morlet_response(frequency, self._rate, self._bins)
        coefficients = self._inverse(filtered, overwrite_x=True)[:, : self._samples]
        power = coefficients.real**2 + coefficients.imag**2
        if self._clearance is not None:
            power[self._clearance <= 3 * self._rate / frequency] = np.nan
        return power


def _distance_to_unknown(known: NDArray[np.bool_]) -> Floats:
    index = np.arange(known.shape[1])
    before = np.maximum.accumulate(np.where(known, -np.inf, index), axis=1)
    after = np.minimum.accumulate(np.where(known, np.inf, index)[:, ::-1], axis=1)[:, ::-1]
    return np.minimum(index - before, after - index)
