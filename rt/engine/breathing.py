"""The breathing trace beside the signal: taking it out of the LFP, and its features."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from drivers.channels import Channel
from drivers.errors import InputError
from processing.feature import Feature, Floats, Output, Update

from ..schema.protocol import Protocol
from ..schema.signal import Breath
from .conditioning import Conditioned, Conditioner, Source, channel_measuring


def trace_column(settings: Breath, channels: Sequence[Channel]) -> int:
    """Among the channels of whichever stream carries it."""
    if settings.stream and settings.trace is None and len(channels) == 1:
        return 0
    return channel_measuring("resp", settings.trace, channels, "features.breath.trace")


def conditioner_for(protocol: Protocol, source: Source) -> Conditioner:
    return BreathConditioner(protocol, source) if protocol.breath else Conditioner(protocol.input, source)


@dataclass(slots=True)
class WithBreathing(Conditioned):
    breathing: Floats
    """The chosen channels, re-referenced but not cleaned, and then the trace."""


class BreathConditioner(Conditioner):
    """A trace from another stream comes as one more column, after the source's channels."""

    def __init__(self, protocol: Protocol, source: Source) -> None:
        from processing.breath_cleaner import BreathCleaner

        super().__init__(protocol.input, source)
        settings = protocol.breath
        assert settings
        self._width, self._sign = len(source.channels), -1.0 if settings.inverted else 1.0
        self._column = self._width if settings.stream else trace_column(settings, source.channels)
        self.trace_name = settings.stream or self.source_names[self._column]
        try:
            self._cleaner = BreathCleaner(source.rate, len(self.names), settings.band) if settings.clean else None
        except ValueError as error:
            raise InputError(f"[features.breath]: {error}.") from None

    def process(self, raw: NDArray[Any]) -> WithBreathing:
        every, quality = self._quality.process(raw[:, : self._width] * self._scale)
        referenced = self._derive.apply(every)
        # The trace is not blanked as EEG is: it may well lie still between breaths.
        breathing = np.column_stack([referenced, self._sign * raw[:, self._column].astype(np.float64)])
        if self._cleaner:
            referenced = self._cleaner.process(breathing)
        return WithBreathing(every, referenced, self._filter.process(referenced), quality, breathing)


class PresentBreath(Feature):
    """RunningBreath for a trace that trails the LFP by a known time.

    The LFP is held back to match it, and the phase is carried forward to the present. Coherence is given for each
    channel, and all else once.
    """

    def __init__(self, rate: float, channels: int, settings: Breath) -> None:
        from processing.running_breath import RunningBreath

        self._running = RunningBreath(rate, channels, settings.band, settings.window, settings.hop)
        self._held = np.full((round(settings.behind * rate), channels), np.nan)
        self._behind, self._step, self._taken = settings.behind, 1 / rate, 0
        self.outputs = (Output("breath_trace", "", settings.behind), *self._running.outputs)
        self.notes = self._running.notes

    def process(self, chunk: ArrayLike) -> list[Update]:
        samples = np.array(chunk, dtype=np.float64)
        if len(self._held):
            queued = np.concatenate([self._held, samples[:, :-1]])
            samples[:, :-1], self._held = queued[: len(samples)], queued[len(samples) :]
        updates = []
        for update in self._running.process(samples):
            sample, names, cycle = update.sample, update.names, update.values[:3, :1].copy()
            turns = cycle[1, 0] / (2 * np.pi) + cycle[2, 0] * self._behind
            cycle[1, 0] = 2 * np.pi * (turns - np.rint(turns))
            if (then := update.time - self._behind - self._step) >= 0:
                updates.append(Update(sample, then, ("breath_trace",), samples[sample - self._taken - 1, -1:, None]))
            updates.append(Update(sample, update.time, names[:3], cycle))
            updates.append(Update(sample, update.time, names[3:], update.values[3:]))
        self._taken += len(samples)
        return updates
