"""The curves behind the features, from plain arrays. These run off the GUI thread, and import what they need there."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from processing.feature import Floats
from processing.known_mean import known_mean

if TYPE_CHECKING:
    from processing.dimension import CorrelationDimension

SPECTRUM_SEGMENT = 2.0
SCALOGRAM_COLUMNS_A_SECOND = 25


def spectrum(signal: Floats, rate: float) -> tuple[Floats, Floats]:
    """Welch's density over half-overlapping Hann segments, leaving out those with an unknown sample."""
    size = max(4, round(SPECTRUM_SEGMENT * rate))
    if len(signal) < size:
        raise ValueError(f"waiting for {SPECTRUM_SEGMENT:g} s of signal.")
    segments = np.lib.stride_tricks.sliding_window_view(signal, size)[:: -(size // 2)]
    segments = segments[np.isfinite(segments).all(axis=1)]
    if not len(segments):
        raise ValueError("the signal is missing, flat or railed.")
    taper = np.hanning(size + 1)[:-1]
    power = np.abs(np.fft.rfft((segments - segments.mean(axis=1, keepdims=True)) * taper)) ** 2
    inner = slice(1, (size + 1) // 2)
    return np.arange(size, dtype=np.float64)[inner] * rate / size, 2 * power.mean(axis=0)[inner] / (
        rate * (taper**2).sum()
    )


@dataclass(frozen=True)
class Scalogram:
    """`decibels` is (frequencies, columns), from `start` to `stop` seconds."""

    start: float
    stop: float
    frequencies: Floats
    decibels: Floats


def scalogram_of(signal: Floats, start: float, rate: float, top: float) -> Scalogram:
    from processing.morlet import scalogram

    frequencies = np.linspace(1.0, min(top, 0.45 * rate), 59)
    group = max(1, round(rate / SCALOGRAM_COLUMNS_A_SECOND))
    skipped = -round(start * rate) % group  # columns are fixed in time, so that the picture scrolls unchanged
    columns = (len(signal) - skipped) // group
    if columns < 2 or frequencies[-1] <= 1:
        raise ValueError("waiting for more signal." if frequencies[-1] > 1 else "the rate is too slow for a scalogram.")
    if not np.isfinite(signal).any():
        raise ValueError("the signal is missing, flat or railed.")
    power = scalogram(signal, rate, frequencies)[:, skipped : skipped + columns * group]
    means = known_mean(power.reshape(len(frequencies), columns, group).transpose(2, 0, 1))
    first = start + skipped / rate
    return Scalogram(
        first, first + columns * group / rate, frequencies, 10 * np.log10(np.where(means > 0, means, np.nan))
    )


@dataclass(frozen=True)
class BandFit:
    """Common logarithms of the box length in ms and of F, with the fitted line at the same lengths."""

    lengths: Floats
    fluctuations: Floats
    line: Floats
    exponent: float


def fluctuation_curve(
    signal: Floats, rate: float, bands: Mapping[str, Sequence[float]]
) -> tuple[BandFit, dict[str, BandFit]]:
    """The whole log-log curve, and each band's stretch of it."""
    from processing.fluctuation import band_scales, dfa

    def fit(scales: Any) -> BandFit:
        found = dfa(signal, scales)
        if not found.fluctuations.all():
            raise ValueError("the signal is flat.")
        x, y = np.log10(1000 * found.scales / rate), np.log10(found.fluctuations)
        return BandFit(x, y, y.mean() + found.exponent * (x - x.mean()), float(found.exponent))

    usable = {name: scales for name, band in bands.items() if len(scales := band_scales(rate, band)) > 1}
    if not usable:
        raise ValueError("the rate is too slow for the DFA bands.")
    sizes = np.concatenate(list(usable.values()))
    whole = np.unique(np.concatenate([sizes, np.rint(np.geomspace(sizes.min(), sizes.max(), 24))]))
    return fit(whole), {name: fit(scales) for name, scales in usable.items()}


def correlation_sums(signal: Floats, rate: float, window: float, settings: Mapping[str, Any]) -> "CorrelationDimension":
    """Of the last `window` seconds, after the band-pass that the running feature has."""
    from processing.dimension import correlation_dimension
    from processing.filters import CausalFilter
    from processing.running_dimension import POINTS

    if band := settings.get("band"):
        signal = CausalFilter(rate, 1, band=(band[0], band[1])).process(signal[:, None])[:, 0]
    found = correlation_dimension(signal[-round(window * rate) :], settings.get("dimensions", (4, 5, 6)), POINTS)
    if not found.curves:
        raise ValueError("the signal is flat.")
    return found


def phases_at(
    times: Floats,
    signal: Floats,
    start: float,
    rate: float,
    source_rate: float,
    band: tuple[float, float],
    filters: Mapping[str, Any],
) -> Floats:
    """The band's phase at `times`, with hindsight, as it was before the input's `filters` shifted it."""
    from processing.filters import CausalFilter
    from processing.offline_phase import reference_phase

    hertz = np.linspace(*band, 9)
    dc, notch, passed = (filters.get(key) for key in ("dc", "notch", "band"))
    chain = CausalFilter(source_rate, 2 * len(hertz), dc, notch, passed, round(source_rate / rate))
    angles = 2 * np.pi * np.arange(round(10 * source_rate))[:, None] / source_rate * hertz
    probed = chain.process(np.hstack([np.cos(angles), np.sin(angles)]))
    turned = probed[-1, : len(hertz)] + 1j * probed[-1, len(hertz) :]
    shifts = np.unwrap(np.angle(turned * np.exp(-2j * np.pi * hertz * (len(probed) - 1) / rate)))

    # The shift is undone at each frequency of the band. It reaches only as far as the filters' short delay there.
    known = np.isfinite(signal)
    centred = np.where(known, signal - known_mean(signal), 0.0)
    undo = np.exp(-1j * np.interp(np.fft.rfftfreq(2 * len(signal), 1 / rate), hertz, shifts))
    restored = np.fft.irfft(np.fft.rfft(centred, 2 * len(signal)) * undo)[: len(signal)]
    analytic = reference_phase(np.where(known, restored, np.nan), rate, band)
    return np.angle(np.interp((times - start) * rate, np.arange(len(signal)), analytic, np.nan, np.nan))


def breath_phases_at(times: Floats, trace_times: Floats, trace: Floats, band: tuple[float, float]) -> Floats:
    """The phase of breathing at `times`, with hindsight, from the trace as it was at each hop."""
    from processing.breath_cycles import phase_in_hindsight

    if len(trace) < 2:
        raise ValueError("waiting for the breathing trace.")
    step = float(np.median(np.diff(trace_times)))
    even = np.interp(np.arange(trace_times[0], trace_times[-1], step), trace_times, trace)
    return phase_in_hindsight(even, 1 / step, band, times - trace_times[0])
