"""The filters from which a band's wavelet energy is streamed.

The signal is first smoothed by a B-spline and kept at every `step`-th sample; we call those values knots. The
filters here act on knots, and undo the spline's droop. The energy of a band over a stretch of samples is a sum of
squared filter outputs, one for each frequency and sample. These overlap so much that a dozen or two of their
principal components give the same sum, and only those are evaluated.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from .feature import Floats
from .lane_ring import ring_rows
from .morlet import morlet_response
from .principal_rows import principal_rows

FILTERS_AT_ONCE = 4

# Where a centred wavelet is cut off, in periods of the band's lowest frequency.
_EXACT_REACH = 3.25
# A causal filter's length in the same periods, and the share of energy that it lets in from the next band.
_CAUSAL_LENGTH = 4.0
_FLOOR = 0.004
# Components with less than this share of the strongest one's energy are dropped.
_NEGLIGIBLE = 1e-6
_NEGLIGIBLE_MIDWAY = 1e-8


@dataclass(frozen=True, slots=True)
class BandFilters:
    """`wavelets` (rows, taps) are at the input's rate, oldest sample first, and see `ahead` samples ahead."""

    frequencies: Floats
    step: int
    spline: Floats
    wavelets: NDArray[np.complex128]
    ahead: int

    @property
    def length(self) -> int:
        """How many input samples one coefficient depends on."""
        return self.wavelets.shape[1] + len(self.spline) - 1

    def bank(self, samples: int) -> Floats:
        """Filters whose squared outputs add up to the energy of a stretch, as (phase, knots, filters).

        Row `phase` is for a stretch that ends that many samples after the newest knot.
        """
        rows = principal_rows(np.vstack([self.wavelets.real, self.wavelets.imag]), _NEGLIGIBLE_MIDWAY)
        rows = principal_rows(_stretch(rows, samples), _NEGLIGIBLE, FILTERS_AT_ONCE)
        knots = -(-rows.shape[1] // self.step)
        padded = np.pad(rows, ((0, -len(rows) % FILTERS_AT_ONCE), (knots * self.step - rows.shape[1], 0)))
        bank = self.step * padded.reshape(len(padded), knots, self.step).T[::-1]
        # Cutting the tails lets a trace of offset and drift through. Take that out.
        for trend in (np.ones(knots), np.arange(knots) - (knots - 1) / 2):
            bank = bank - trend[:, None] * np.einsum("k,pkf->pf", trend, bank)[:, None] / (trend**2).sum()
        return np.ascontiguousarray(bank)

    def half_rise(self, rate: float, window: int) -> int:
        """Samples from the start of a sine in mid-band until half of its energy has been reported."""
        centre = math.sqrt(self.frequencies[0] * self.frequencies[-1])
        turns = np.exp(-2j * np.pi * centre / rate * np.arange(self.wavelets.shape[1]))
        power = (np.abs(np.cumsum(self.wavelets[:, ::-1] * turns, axis=1)) ** 2).sum(axis=0)
        total = np.cumsum(np.pad(power, (0, window), mode="edge"))
        energy = total - np.pad(total, (window, 0))[: len(total)]
        return int(np.argmax(energy >= energy[-1] / 2)) + 1 + len(self.spline) // 2


def exact_filters(frequencies: Floats, rate: float) -> BandFilters:
    """The Morlet wavelets themselves."""
    step, spline = _spline(rate, 4.2 * frequencies[-1], order=6)
    reach = math.ceil(_EXACT_REACH * rate / frequencies[0])
    bins = _bins(3 * reach, rate)
    boost = _droop_boost(bins, rate, step, spline)
    taps = np.arange(reach, -reach - 1, -1)
    wavelets = [np.fft.ifft(morlet_response(frequency, rate, bins) * boost)[taps] for frequency in frequencies]
    return BandFilters(frequencies, step, spline, np.array(wavelets), reach + len(spline) // 2)


def causal_filters(frequencies: Floats, rate: float) -> BandFilters:
    """One filter with the gain of all the band's wavelets together, and the least delay that gain allows."""
    step, spline = _spline(rate, 24 * frequencies[-1], order=2)
    length = math.ceil(_CAUSAL_LENGTH * rate / frequencies[0])
    bins = _bins(8 * length, rate)
    gain = _causal_gain(frequencies, rate, bins) * np.maximum(_droop_boost(bins, rate, step, spline), 1)
    cepstrum = np.fft.ifft(np.log(gain))
    cepstrum[1 : len(bins) // 2] *= 2
    cepstrum[len(bins) // 2 + 1 :] = 0
    response = np.fft.ifft(np.exp(np.fft.fft(cepstrum)))[:length]
    return BandFilters(frequencies, step, spline, response[None, ::-1], 0)


def _causal_gain(frequencies: Floats, rate: float, bins: Floats) -> Floats:
    """The band's gain on a floor, since following the Gaussian skirts further down costs ever more delay."""
    power = np.sum([morlet_response(frequency, rate, bins) ** 2 for frequency in frequencies], axis=0)
    distance = np.maximum(np.abs(bins), bins[1] / (2 * np.pi))  # keeps the logarithm finite at 0 Hz
    floor = _FLOOR / (1 + (frequencies[0] / distance) ** 2) / (1 + (distance / (1.5 * frequencies[-1])) ** 4)
    floor[bins < 0] /= 3  # negative frequencies make a steady rhythm's energy ripple
    return np.sqrt(power + power.max() * floor)


def _bins(least: int, rate: float) -> Floats:
    return np.asarray(np.fft.fftfreq(ring_rows(least), 1 / rate), dtype=np.float64)


def _spline(rate: float, knot_rate: float, order: int) -> tuple[int, Floats]:
    """The longest step that keeps `knot_rate`, and a smoother with `order` zeros wherever aliases come from."""
    step = max(1, int(rate / knot_rate))
    spline = np.ones(1)
    for _ in range(order):
        # A running mean. np.convolve would call BLAS.
        spline = np.lib.stride_tricks.sliding_window_view(np.pad(spline, step - 1), step).mean(axis=1)
    return step, spline


def _droop_boost(bins: Floats, rate: float, step: int, spline: Floats) -> Floats:
    gain = np.abs(np.fft.fft(spline, len(bins)))
    return np.divide(1, gain, out=np.zeros(len(bins)), where=np.abs(bins) * step <= 0.501 * rate)


def _stretch(rows: Floats, samples: int) -> Floats:
    """The principal components of `rows` at `samples` neighbouring positions, built up by doubling."""
    if samples == 1:
        return rows
    half = _stretch(rows, samples // 2)
    parts = [(half, 0), (half, samples // 2)] + [(rows, samples - 1)] * (samples % 2)
    shifted, first = np.zeros((sum(len(part) for part, _ in parts), rows.shape[1] + samples - 1)), 0
    for part, at in parts:
        shifted[first : first + len(part), at : at + part.shape[1]] = part
        first += len(part)
    return principal_rows(shifted, _NEGLIGIBLE_MIDWAY)
