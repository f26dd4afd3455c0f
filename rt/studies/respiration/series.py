"""Reading the LFP and breathing in blocks, down to the 62.5 Hz series that the rest of the study uses."""

from dataclasses import dataclass, replace

import numpy as np

from drivers.errors import InputError
from processing.breath_cycles import Breaths, dominant_frequency, find_breaths
from processing.feature import Floats
from processing.offline_phase import reference_phase
from processing.slow_series import MARGIN, RATE, bridged, resampled, without_drift

from ..case import Case, Signal
from ..content import listed
from .settings import RespirationSettings
from .trace import Trace

GAMMA = (30.0, 80.0)
FEWEST_BREATHS = 5
_BLOCK_VALUES = 1 << 19


@dataclass(frozen=True)
class Series:
    """`lfp` and `gamma`, its 30-80 Hz amplitude, are (samples, channels). `lfp` and `trace` are free of drift.

    `level` is the trace's mean as it was recorded. `gamma` is None if the LFP was sampled too slowly.
    """

    names: list[str]
    unit: str
    lfp: Floats
    gamma: Floats | None
    trace: Floats
    level: float
    breaths: Breaths
    period: float
    phase: Floats


def read_series(case: Case, source: Trace, settings: RespirationSettings) -> Series:
    times = np.arange(int((case.timeline.samples - 1) / case.rate * RATE) + 1) / RATE
    trace = _trace_at(source, times)
    breaths = _breaths(source, trace, case.seconds, settings)
    period = float(np.nanmedian(breaths.periods))

    signal = case.signal()
    breathing = source.channel.name if source.timeline is case.timeline else None
    if breathing in signal.names and settings.reference and source.channel.is_brain:
        raise InputError(
            f"The breathing channel '{breathing}' is named like LFP, so a reference could mix it into the others. "
            "Leave out the reference, or rename the channel to Resp."
        )
    columns = [index for index, name in enumerate(signal.names) if name != breathing]
    lfp, gamma = _lfp_at(signal, columns, times)
    usable = (np.isfinite(lfp).mean(axis=0) >= 0.5).nonzero()[0]
    if len(usable) < len(columns):
        lost = [signal.names[column] for place, column in enumerate(columns) if place not in usable]
        case.notes.append(f"Left out, being flat or unknown for over half the time: {listed(lost)}.")
        lfp, gamma = lfp[:, usable], None if gamma is None else gamma[:, usable]
    corner = min(0.1, 0.25 / period)
    for column in lfp.T:
        column[:] = without_drift(column, corner)
    names, units = ([given[columns[place]] for place in usable] for given in (signal.names, signal.units))
    unit = units[0] if len(set(units)) == 1 else ""
    level = float(np.nanmean(trace))
    return Series(names, unit, lfp, gamma, without_drift(trace, corner), level, breaths, period, breaths.phase(times))


def _trace_at(source: Trace, times: Floats) -> Floats:
    trace = np.full(len(times), np.nan)
    step, margin = round(60 * RATE), round(MARGIN * source.rate) + 8
    for start in range(0, len(times), step):
        positions = source.own_times(times[start : start + step]) * source.rate
        first = max(int(positions.min()) - margin, 0)
        piece = source.read(first, max(int(positions.max()) + margin, 0))
        trace[start : start + step] = resampled(piece, source.rate, positions - first)
    return trace


def _breaths(source: Trace, trace: Floats, seconds: float, settings: RespirationSettings) -> Breaths:
    name = f"The breathing trace '{source.channel.name}' ({source.origin}, at {source.rate:.6g} Hz)"
    if not np.isfinite(trace).any():
        raise InputError(f"{name} has no known sample while the LFP was recorded.")
    low, high = settings.breathing_band
    if source.rate < 5 * low:
        raise InputError(f"{name} is sampled too slowly to show a breath.")
    frequency = dominant_frequency(bridged(trace), RATE, (low, min(high, source.rate / 4)))
    if np.isnan(frequency):
        raise InputError(f"{name} is flat, or too short to show a breath.")
    own = find_breaths(source.read, source.timeline.samples, source.rate, frequency)
    troughs, peaks = source.lfp_times(own.troughs), source.lfp_times(own.peaks)
    inside = (troughs >= 0) & (peaks <= seconds)
    joined = own.joined & np.append(inside[1:], False)
    breaths = replace(own, troughs=troughs, peaks=peaks, joined=joined)
    breaths = Breaths(**{field: values[inside] for field, values in vars(breaths).items()})
    if breaths.joined.sum() < FEWEST_BREATHS:
        raise InputError(
            f"{name} shows only {breaths.joined.sum()} whole breaths of {low:g}-{high:g} Hz, and {FEWEST_BREATHS} "
            "are needed. Check that it is the right channel (--set breathing=CHANNEL), and its rate."
        )
    return breaths


def _lfp_at(signal: Signal, columns: list[int], times: Floats) -> tuple[Floats, Floats | None]:
    lfp = np.empty((len(times), len(columns)))
    gamma = np.empty_like(lfp) if signal.rate > 2 * GAMMA[1] else None
    seconds = np.clip(_BLOCK_VALUES / len(signal.names) / signal.rate, 5, 60)
    step, margin = round(seconds * RATE), round(MARGIN * signal.rate)
    for start in range(0, len(times) if columns else 0, step):
        rows = slice(start, start + step)
        positions = times[rows] * signal.rate
        first = max(int(positions[0]) - margin, 0)
        block = signal.read(first, min(int(positions[-1]) + margin, signal.samples))
        for place, column in enumerate(columns):
            lfp[rows, place] = resampled(block[:, column], signal.rate, positions - first)
            if gamma is not None:
                amplitude = np.abs(reference_phase(block[:, column], signal.rate, GAMMA))
                gamma[rows, place] = resampled(amplitude, signal.rate, positions - first)
    return lfp, gamma
