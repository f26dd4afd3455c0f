"""The paper's windows: clean, wholly inside one state, and balanced between day and night."""

import datetime
from typing import Any

import numpy as np
from numpy.typing import NDArray

from processing.bands import Band
from processing.feature import Floats
from processing.fluctuation import SMALLEST_BOX, band_scales, dfa, slope_weights
from processing.lane_ring import Ints
from processing.sleep_calibration import STATES, UNKNOWN

from ..case import Signal
from .scoring import Scoring
from .settings import SleepSettings
from .tracks import Tracks

PHASES = ("day", "night", "unknown")
DAY, NIGHT, UNTIMED = range(3)
CURVE_SIZES = 30
SEGMENT_SECONDS = 4.0
DAY_SECONDS = 86400

Mask = NDArray[np.bool_]


def unclean_hops(tracks: Tracks, scoring: Scoring, factor: float) -> Mask:
    """Each state has its own usual swing, since NREM is several times larger than wake."""
    ends = tracks.ends
    states = scoring.throughout(ends - tracks.hop, ends)
    unclean = np.isnan(tracks.swings)
    groups = {state: tracks.swings[(states == state) & ~unclean] for state in range(len(STATES))}
    usual = {state: np.median(group) for state, group in groups.items() if len(group)}
    usual[UNKNOWN] = max(usual.values(), default=np.inf)
    for state, swing in usual.items():
        unclean |= (states == state) & (tracks.swings > factor * swing)
    for start, stop in scoring.artefacts:
        unclean |= (ends > start) & (ends - tracks.hop < max(stop, start + 1e-6))
    return unclean


def is_clean(starts: Floats, stops: Floats, unclean: Mask, hop: float) -> Mask:
    before = np.concatenate([[0], np.cumsum(unclean)])
    first, last = np.floor(starts / hop + 1e-6).astype(int), np.ceil(stops / hop - 1e-6).astype(int)
    return before[np.clip(last, 0, len(unclean))] == before[np.clip(first, 0, len(unclean))]


def spread_evenly(indexes: Ints, most: int) -> Ints:
    """The middle one of each of `most` equal parts. Nothing is drawn at random, so a rerun gives the same."""
    return indexes if len(indexes) <= most else indexes[((np.arange(most) + 0.5) * len(indexes) / most).astype(int)]


def balanced(phases: Ints, wanted: int) -> Ints:
    """Which windows to average: equally many by day and by night if there are both, and otherwise any."""
    day, night = np.flatnonzero(phases == DAY), np.flatnonzero(phases == NIGHT)
    if each := min(wanted // 2, len(day), len(night)):
        return np.sort(np.concatenate([spread_evenly(day, each), spread_evenly(night, each)]))
    return spread_evenly(np.arange(len(phases)), wanted)


def sample_windows(
    signal: Signal, scoring: Scoring, unclean: Mask, hop: float, settings: SleepSettings
) -> dict[str, Any]:
    """Up to `settings.windows` of each state and phase, of which `balanced` later picks each subject's."""
    length = settings.window
    counts = ((scoring.stops - scoring.starts) / length + 1e-9).astype(int)
    starts = np.concatenate([start + length * np.arange(n) for start, n in zip(scoring.starts, counts, strict=True)])
    states, phases = np.repeat(scoring.states, counts), _phases(starts + length / 2, settings)
    clean = is_clean(starts, starts + length, unclean, hop)
    groups = [clean & (states == state) & (phases == phase) for state in range(3) for phase in range(3)]
    chosen = np.sort(np.concatenate([spread_evenly(np.flatnonzero(group), settings.windows) for group in groups]))
    if not len(chosen):
        raise ValueError(f"no clean window of {length:g} s lies wholly inside one state")

    size = round(length * signal.rate)
    firsts = [min(round(start * signal.rate), signal.samples - size) for start in starts[chosen]]
    described = [_describe(signal.read(first, first + size)[:, 0], signal.rate, settings.bands) for first in firsts]
    known = np.array([np.isfinite(one["exponents"]).any() for one in described])
    if not known.any():
        raise ValueError("its EEG is flat, clipped or missing in every window")
    return {
        "onset": starts[chosen][known],
        "state": states[chosen][known],
        "phase": phases[chosen][known],
        **{
            key: np.array([one[key] for one in described])[known] for key in ("exponents", "spectral", "curve", "power")
        },
        "hertz": described[0]["hertz"],
        "sizes": described[0]["sizes"],
        "whole": np.bincount(states, minlength=len(STATES)),
        "clean": np.bincount(states[clean], minlength=len(STATES)),
    }


def _phases(times: Floats, settings: SleepSettings) -> Ints:
    if settings.start is None:
        return np.full(len(times), UNTIMED)
    dawn = _seconds(settings.lights_on)
    since_dawn = (_seconds(settings.start) + times - dawn) % DAY_SECONDS
    return np.where(since_dawn < (_seconds(settings.lights_off) - dawn) % DAY_SECONDS, DAY, NIGHT)


def _seconds(time: datetime.time) -> int:
    return 3600 * time.hour + 60 * time.minute + time.second


def _describe(x: Floats, rate: float, bands: dict[str, Band]) -> dict[str, Any]:
    """One window's exponents by DFA and from the spectrum's slope, its whole DFA curve, and its spectrum."""
    from scipy.signal import welch

    scales = [band_scales(rate, band) for band in bands.values()]
    largest = min(len(x) // 2, max(2 * rate, *(sizes.max(initial=0) for sizes in scales)))
    curve_sizes = np.unique(np.rint(np.geomspace(SMALLEST_BOX, largest, CURVE_SIZES)).astype(np.int64))
    every = np.unique(np.concatenate([curve_sizes, *scales]))
    hertz, power = welch(x, rate, nperseg=min(len(x), round(SEGMENT_SECONDS * rate)))
    shown = (hertz > 0) & (hertz <= min(0.45 * rate, max(60, *(high for _, high in bands.values()))))
    hertz, power = hertz[shown], power[shown]
    with np.errstate(all="ignore"):
        logs = np.log(dfa(x, every).fluctuations)
        exponents = [2 * slope_weights(k) @ logs[np.searchsorted(every, k)] if len(k) > 1 else np.nan for k in scales]
        spectral = []
        for low, high in bands.values():
            inside = (hertz >= low) & (hertz <= high)
            centred = np.log(hertz[inside]) - np.log(hertz[inside]).sum() / inside.sum()
            eta = -(centred @ np.log(power[inside])) / (centred @ centred)
            spectral.append((1 + eta) / 2)
    curve = logs[np.searchsorted(every, curve_sizes)]
    return {
        "exponents": exponents,
        "spectral": spectral,
        "curve": curve,
        "power": power,
        "hertz": hertz,
        "sizes": curve_sizes,
    }
