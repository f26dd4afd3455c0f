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

FILTERS_AT_ONCE = 4

# Where a centred wavelet is cut off, in periods of the band's lowest frequency.
_EXACT_REACH = 3.25
# A causal filter's length in the same periods, and how its skirts fall: see `_causal_gain`.
_CAUSAL_LENGTH = 4.0
_SKIRT_LEVEL = 0.01
# Components with less than this share of the strongest one's energy are dropped.
_NEGLIGIBLE = 1e-6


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
        rows = _stretch(_principal(np.vstack([self.wavelets.real, self.wavelets.imag])), samples)
        rows = _principal(rows, _NEGLIGIBLE, FILTERS_AT_ONCE)
        knots = -(-rows.shape[1] // self.step)
        padded = np.pad(rows, ((0, -len(rows) % FILTERS_AT_ONCE), (knots * self.step - rows.shape[1], 0)))
        bank = self.step * padded.reshape(len(padded), knots, self.step).T[::-1]
        # Cutting the tails lets a trace of offset and drift through. Take that out.
        for trend in (np.ones(knots), np.arange(knots) - (knots - 1) / 2):
            bank = bank - trend[:, None] * (trend @ bank)[:, None] / (trend @ trend)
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
    bins = np.fft.fftfreq(ring_rows(3 * reach), 1 / rate)
    boost = _droop_boost(bins, rate, step, spline)
    taps = np.arange(reach, -reach - 1, -1)
    wavelets = [np.fft.ifft(morlet_response(frequency, rate, bins) * boost)[taps] for frequency in frequencies]
    return BandFilters(frequencies, step, spline, np.array(wavelets), reach + len(spline) // 2)


def causal_filters(frequencies: Floats, rate: float) -> BandFilters:
    """One filter with the gain of all the band's wavelets together, and the least delay that gain allows."""
    step, spline = _spline(rate, 16 * frequencies[-1], order=4)
    length = math.ceil(_CAUSAL_LENGTH * rate / frequencies[0])
    bins = np.fft.fftfreq(ring_rows(8 * length), 1 / rate)
    gain = _causal_gain(frequencies, rate, bins) * np.maximum(_droop_boost(bins, rate, step, spline), 1)
    cepstrum = np.fft.ifft(np.log(gain))
    cepstrum[1 : len(bins) // 2] *= 2
    cepstrum[len(bins) // 2 + 1 :] = 0
    response = np.fft.ifft(np.exp(np.fft.fft(cepstrum)))[:length]
    return BandFilters(frequencies, step, spline, response[None, ::-1], 0)


def _causal_gain(frequencies: Floats, rate: float, bins: Floats) -> Floats:
    """The band's gain, with skirts that fall as a power where a Gaussian's would cost ever more delay."""
    power = np.zeros(len(bins))
    skirts = np.zeros(len(bins))
    for frequency in frequencies:
        power += morlet_response(frequency, rate, bins) ** 2
        relative = bins / frequency
        skirts += rate / frequency * (relative**2 / (relative**2 + 0.25)) ** 2 / (1 + (2 * (relative - 1)) ** 2) ** 3
    widened = power + _SKIRT_LEVEL * skirts
    widened[0] = widened[1] / 1500
    return np.sqrt(widened * power.sum() / widened.sum())


def _spline(rate: float, knot_rate: float, order: int) -> tuple[int, Floats]:
    """The longest step that keeps `knot_rate`, and a smoother with `order` zeros wherever aliases come from."""
    step = max(1, int(rate / knot_rate))
    spline = np.ones(1)
    for _ in range(order):
        spline = np.convolve(spline, np.full(step, 1 / step))
    return step, spline


def _droop_boost(bins: Floats, rate: float, step: int, spline: Floats) -> Floats:
    gain = np.abs(np.fft.fft(spline, len(bins)))
    return np.divide(1, gain, out=np.zeros(len(bins)), where=np.abs(bins) * step <= 0.501 * rate)


def _principal(rows: Floats, negligible: float = _NEGLIGIBLE / 1e4, multiple: int = 1) -> Floats:
    """Fewer rows whose squared products with any signal have the same sum."""
    energies, directions = np.linalg.eigh(rows @ rows.T)
    count = int((energies > negligible * energies[-1]).sum())
    return directions[:, -(count + -count % multiple) :].T @ rows


def _stretch(rows: Floats, samples: int) -> Floats:
    """The principal components of `rows` at `samples` neighbouring positions, built up by doubling."""
    if samples == 1:
        return rows
    half = _stretch(rows, samples // 2)
    parts = [(half, 0), (half, samples // 2)] + [(rows, samples - 1)] * (samples % 2)
    width = rows.shape[1] + samples - 1
    return _principal(np.vstack([np.pad(part, ((0, 0), (at, width - at - part.shape[1]))) for part, at in parts]))
