"""Causal filters that start afresh after unknown samples."""

import numpy as np
from numpy.typing import ArrayLike

from .feature import Floats, as_chunk
from .kernel import kernel

NOTCH_QUALITY = 30
BAND_ORDER = 4


class CausalFilter:
    """DC removal, mains notch, band-pass and decimation in one pass over (samples, channels).

    `dc` is a first-order high-pass corner, `notch` a mains frequency (its harmonics go too) and `band` the edges
    of a Butterworth filter, all in Hz; a lower edge of 0 makes it a low-pass. A channel starts, and restarts after
    NaN, as if it had always held its first value, so an offset causes no transient and a gap leaves no trace.
    """

    def __init__(
        self,
        rate: float,
        channels: int,
        dc: float | None = None,
        notch: float | None = None,
        band: tuple[float, float] | None = None,
        decimate: int = 1,
    ) -> None:
        if decimate < 1:
            raise ValueError(f"decimate must be 1 or more, not {decimate}")
        self.rate = rate / decimate
        self._decimate = decimate
        self._sections = _design(rate, dc, notch, band, decimate)
        self._passes_dc = not dc and not (band and band[0] > 0)
        self._state = np.zeros((len(self._sections), 2, channels))
        self._origin = np.full(channels, np.nan)
        self._unknown = np.zeros(channels)
        self._taken = 0
        self.process(np.empty((0, channels)))

    def process(self, chunk: ArrayLike) -> Floats:
        """The filtered samples that `chunk` completed, at `self.rate`."""
        samples = as_chunk(chunk, len(self._origin))
        if not len(self._sections):
            return samples
        phase = self._taken % self._decimate
        self._taken += len(samples)
        out = np.empty(((phase + len(samples)) // self._decimate, samples.shape[1]))
        _run(
            samples,
            self._sections,
            self._state,
            self._origin,
            self._unknown,
            self._passes_dc,
            self._decimate,
            phase,
            out,
        )
        return out


def _design(
    rate: float, dc: float | None, notch: float | None, band: tuple[float, float] | None, decimate: int
) -> Floats:
    if dc is None and notch is None and band is None and decimate == 1:
        return np.empty((0, 6))
    from scipy import signal

    nyquist = rate / decimate / 2
    for name, hertz, limit in (("dc", dc, nyquist), ("notch", notch, rate / 2), ("band", band and band[1], nyquist)):
        if hertz is not None and not 0 < hertz < limit:
            raise ValueError(f"{name} at {hertz:g} Hz must lie between 0 and half the sampling rate, {limit:g} Hz")
    parts = []
    if dc:
        parts.append(signal.butter(1, dc, "highpass", fs=rate, output="sos"))
    if notch:
        for harmonic in (notch, 2 * notch, 3 * notch):
            if harmonic == notch or harmonic < nyquist:
                parts.append(signal.tf2sos(*signal.iirnotch(harmonic, NOTCH_QUALITY, fs=rate)))
    if band:
        low, high = band
        if not 0 <= low < high:
            raise ValueError(f"a band runs from a lower to a higher frequency, not from {low:g} to {high:g} Hz")
        edges, kind = ((low, high), "bandpass") if low else (high, "lowpass")
        parts.append(signal.butter(BAND_ORDER, edges, kind, fs=rate, output="sos"))
    if decimate > 1:
        # An odd order, so that the gain at DC is exactly 1.
        parts.append(signal.ellip(7, 0.02, 70, 0.8 * nyquist, fs=rate, output="sos"))
    return np.ascontiguousarray(np.vstack(parts))


@kernel()
def _run(
    samples: Floats,
    sections: Floats,
    state: Floats,
    origin: Floats,
    unknown: Floats,
    passes_dc: bool,
    decimate: int,
    phase: int,
    out: Floats,
) -> None:
    channels = samples.shape[1]
    value = np.empty(channels)
    written = 0
    for row in range(len(samples)):
        for c in range(channels):
            x = samples[row, c]
            if not np.isfinite(x):
                origin[c] = np.nan
                unknown[c] = np.nan
                value[c] = 0.0
                continue
            if np.isnan(origin[c]):
                origin[c] = x
                for s in range(len(sections)):
                    state[s, 0, c] = state[s, 1, c] = 0.0
            value[c] = x - origin[c]
        for s in range(len(sections)):
            b0, b1, b2, a1, a2 = sections[s, 0], sections[s, 1], sections[s, 2], sections[s, 4], sections[s, 5]
            first, second = state[s, 0], state[s, 1]
            for c in range(channels):
                x = value[c]
                y = b0 * x + first[c]
                first[c] = b1 * x - a1 * y + second[c]
                second[c] = b2 * x - a2 * y
                value[c] = y
        phase += 1
        if phase == decimate:
            for c in range(channels):
                out[written, c] = value[c] + unknown[c] + (origin[c] if passes_dc else 0.0)
                unknown[c] = 0.0
            written += 1
            phase = 0
