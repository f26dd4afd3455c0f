"""What is measured on segments of the signal itself: driving, spectra and the dyadic table."""

import itertools
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np

from processing.contrasts import holm
from processing.driving import DrivingMeter, above_control
from processing.feature import Floats
from processing.octaves import OCTAVES, octave_energy

from ..case import Signal
from .energy import Energy
from .periods import Period
from .settings import PhoticSettings

SEGMENT_SECONDS = 5.0
FEWEST_CONTROLS = 3.0
SPECTRUM_STEP, SPECTRUM_TOP = 0.1, 70.0


class _Mean:
    def __init__(self) -> None:
        self._sum: Any = 0.0
        self._count: Any = 0

    def add(self, values: Floats) -> None:
        self._sum, self._count = self._sum + np.nan_to_num(values), self._count + np.isfinite(values)

    def result(self) -> Floats:
        return self._sum / np.where(self._count > 0, self._count, np.nan)


def measure_segments(signal: Signal, energy: Energy, periods: list[Period], settings: PhoticSettings) -> dict[str, Any]:
    """Driving is by label, as (harmonics, channels)."""
    rate, harmonics = signal.rate, range(1, settings.harmonics + 1)
    lights = [period for period in periods if period.kind == "light" and period.frequency]
    frequencies = {
        label: float(np.median([one.frequency or 0 for one in lights if one.label == label]))
        for label in dict.fromkeys(period.label for period in lights)
    }
    meters = {key: DrivingMeter(len(signal.names)) for key in itertools.product(frequencies, harmonics, (True, False))}
    hertz = np.arange(1, min(SPECTRUM_TOP, 0.45 * rate), SPECTRUM_STEP)
    spectra: dict[str, _Mean] = defaultdict(_Mean)
    octaves: dict[str, _Mean] = defaultdict(_Mean)
    clean = {label: np.zeros(len(signal.names)) for label in frequencies}
    for period in periods:
        for since, segment in _segments(signal, energy, period) if period.kind != "sham" else ():
            octaves[period.kind].add(octave_energy(segment, rate, settings.wavelet))
            spectra[period.label].add(_spectrum(segment, rate, hertz))
            lit = period.kind == "light"
            if lit and period.frequency:
                clean[period.label] += np.isfinite(segment).all(axis=0) * len(segment) / rate
            for label, frequency in ({period.label: period.frequency} if lit else frequencies).items():
                for harmonic in harmonics if frequency else ():
                    meters[label, harmonic, lit].add(segment, rate, harmonic * (frequency or 0), since)

    driving: dict[str, dict[str, Any]] = {}
    for label, frequency in frequencies.items():
        lighted, rest = ([meters[label, harmonic, side].result() for harmonic in harmonics] for side in (True, False))
        controlled = [
            np.where(control.segments >= FEWEST_CONTROLS, np.maximum(own.p, above_control(own, control)), own.p)
            for own, control in zip(lighted, rest, strict=True)
        ]
        driving[label] = {
            "frequency": frequency,
            "seconds": float(clean[label].max()),
            **{key: np.array([getattr(one, key) for one in lighted]) for key in ("ratio", "locking", "p_locking")},
            "rest_ratio": np.array([one.ratio for one in rest]),
            "p": np.array(controlled),
            "controlled": bool((rest[0].segments >= FEWEST_CONTROLS).any()),
        }
    for key in ("p", "p_locking"):
        for one, p in zip(driving.values(), holm([one[key] for one in driving.values()]), strict=True):
            one[key] = p
    absent = np.full((len(OCTAVES), len(signal.names)), np.nan)
    return {
        "driving": driving,
        "hertz": hertz,
        "spectra": {label: mean.result() for label, mean in spectra.items()},
        "octaves": np.array([octaves[kind].result() if kind in octaves else absent for kind in ("rest", "light")]),
    }


def _segments(signal: Signal, energy: Energy, period: Period) -> Iterator[tuple[float, Floats]]:
    """Equal parts of about 5 s, each with its time from the period's start. A channel with an artefact is NaN."""
    first = round(period.start * signal.rate)
    parts = max(1, round((period.stop - period.start) / SEGMENT_SECONDS))
    size = round((period.stop - period.start) * signal.rate) // parts
    for start in range(first, first + parts * size, size):
        segment = signal.read(start, start + size)
        seconds = start / signal.rate, max(1, round(size / signal.rate))
        loud = np.isfinite(energy.raw_total(*seconds)) & np.isnan(energy.ted(*seconds)[:, -1])
        segment[:, loud.any(axis=0)] = np.nan
        yield start / signal.rate - period.start, segment


def _spectrum(segment: Floats, rate: float, hertz: Floats) -> Floats:
    taper = np.hanning(len(segment) + 1)[:-1, None]
    size = max(len(segment), round(rate / SPECTRUM_STEP))
    power = np.abs(np.fft.rfft((segment - segment.mean(axis=0)) * taper, size, axis=0)) ** 2
    return power[np.rint(hertz * size / rate).astype(int)] * 2 / (rate * (taper**2).sum())
