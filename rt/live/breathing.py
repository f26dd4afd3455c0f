"""Breathing from a stream of its own, put on the signal's samples."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from drivers.errors import InputError
from drivers.lsl.inlet import Inlet
from processing.feature import Floats
from processing.timestamps import DEFAULT_TOLERANCE

from ..engine.breathing import trace_column
from ..schema.signal import Breath
from .clock import SignalClock

KEPT_SECONDS = 15.0
WARN_EVERY = 10.0
FIRST_WARNING = 2.0  # seconds of signal, by when a sound stream has begun


class BreathingDesk:
    """Gives the trace as it was `delay` seconds before each signal sample, or NaN if that has not arrived.

    The delay is fixed, so the engine can allow for it whatever the network does, and nothing is ever waited for.
    """

    def __init__(self, settings: Breath, auxiliary: Sequence[Inlet], signal_rate: float) -> None:
        name = settings.stream
        inlet = next((inlet for inlet in auxiliary if inlet.header.name == name), None)
        if inlet is None:
            raise InputError(f"features.breath.stream: '{name}' is not among the run's streams. Add --aux '{name}'.")
        self.inlet, self._rate, self._signal_rate = inlet, inlet.header.rate, signal_rate
        if self._rate < 2 * settings.band[1]:
            raise InputError(
                f"features.breath.stream: '{name}' declares {self._rate:g} Hz, and breathing as fast as "
                f"{settings.band[1]:g} Hz needs a regular rate of twice that. Lower 'band', or send it faster."
            )
        self._column, self._delay = trace_column(settings, inlet.header.channels), settings.delay
        self._clock, self._count = SignalClock(self._rate, DEFAULT_TOLERANCE), 0
        self._times, self._values = np.empty(0), np.empty(0)
        self._next_warning = math.nan
        self.warnings: list[str] = []

    def receive(self, samples: NDArray[Any], stamps: Floats, now: float) -> None:
        values = samples[:, self._column]
        while len(stamps):
            if count := self._clock.follow(stamps, self.inlet.offset):
                self._keep(self._clock.time_of(self._count) + np.arange(count) / self._rate, values[:count])
                self._count, values, stamps = self._count + count, values[count:], stamps[count:]
                continue
            found = self._clock.resume(stamps, self.inlet.offset, now)
            self._count += found.missing
            if found.missing and len(self._times):
                self._keep(self._times[-1:] + 1 / self._rate, np.full(1, np.nan))
            if found.jump:
                self.warnings.append(
                    f"The timestamps of '{self.inlet.header.name}' are off by {-found.jump:+.6g} s, and were "
                    "re-anchored to its arrival. The time that it takes to arrive now shifts the phase of breathing."
                )

    def trace(self, first: float, count: int) -> Floats:
        """For `count` samples of the signal, the first of which was taken at `first` on this machine's clock."""
        wanted = first - self._delay + np.arange(count) / self._signal_rate
        newest = self._times[-1] if len(self._times) else -math.inf
        if math.isnan(self._next_warning):
            self._next_warning = first + FIRST_WARNING
        if wanted[-1] > newest and first >= self._next_warning:
            self._next_warning = first + WARN_EVERY
            late = f"is {wanted[-1] + self._delay - newest:.2f} s behind" if len(self._times) else "has sent nothing"
            self.warnings.append(
                f"Breathing is unknown: stream '{self.inlet.header.name}' {late}, and 'delay' in [features.breath] "
                f"allows {self._delay:g} s."
            )
        if not len(self._times):
            return np.full(count, np.nan)
        return np.asarray(np.interp(wanted, self._times, self._values, np.nan, np.nan))

    def _keep(self, times: Floats, values: NDArray[Any]) -> None:
        kept = -math.ceil(KEPT_SECONDS * self._rate)
        rising = np.maximum(times, self._times[-1]) if len(self._times) else times
        self._times = np.concatenate([self._times[kept:], rising])
        self._values = np.concatenate([self._values[kept:], values])
