"""The shape that every streaming feature has."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]


@dataclass(frozen=True, slots=True)
class Output:
    """One named value that a feature gives for each channel.

    `unit` may hold `{signal}`, which stands for the input's unit. `delay` is the seconds from a change in
    the signal until the value has moved half way, the wait for future samples included.
    """

    name: str
    unit: str = ""
    delay: float = 0.0


@dataclass(frozen=True, slots=True)
class Update:
    """New values, shaped (names, channels). NaN means unknown.

    `sample` is how many samples the feature had taken when it could give them. `time` is the end of the
    stretch they describe, in seconds from the first sample: `sample / rate`, unless they needed later signal.
    """

    sample: int
    time: float
    names: tuple[str, ...]
    values: Floats

    def __getitem__(self, name: str) -> Floats:
        """One output's value on each channel."""
        if name not in self.names:
            raise KeyError(f"this update holds {', '.join(self.names)}, not {name}")
        return self.values[self.names.index(name)]


class Feature(ABC):
    """A computation on a stream, whose results do not depend on how the stream is cut into chunks."""

    outputs: tuple[Output, ...]

    @abstractmethod
    def process(self, chunk: ArrayLike) -> list[Update]:
        """Take (samples, channels), NaN where unknown, and return the updates it completed, in order."""


@dataclass(frozen=True, slots=True)
class Job:
    """Slow work that fell due at `sample`. `run` shares no state, so any thread may call it, or none."""

    sample: int
    run: Callable[[], Any]


class SlowFeature(Feature):
    """A feature whose slow part a live loop can hand to a worker."""

    @abstractmethod
    def samples_until_job(self) -> int | None:
        """How many more samples (at least 1) until a job may fall due; None if none ever will."""

    @abstractmethod
    def advance(self, chunk: ArrayLike) -> tuple[list[Update], list[Job]]:
        """Do only the quick part of `process`."""

    @abstractmethod
    def finish(self, result: Any) -> list[Update]:
        """Let what a job returned take effect from now on."""

    def process(self, chunk: ArrayLike) -> list[Update]:
        rest = np.asarray(chunk)
        updates: list[Update] = []
        while True:
            count = self.samples_until_job() or len(rest)
            quick, jobs = self.advance(rest[:count])
            updates += quick
            for job in jobs:
                updates += self.finish(job.run())
            rest = rest[count:]
            if not len(rest):
                return updates


def as_chunk(chunk: ArrayLike, channels: int) -> Floats:
    """`chunk` as writable, C-ordered float64 (samples, channels), the one type our kernels are compiled for."""
    array = np.asarray(chunk, dtype=np.float64, order="C")
    if array.ndim == 1 and (channels == 1 or array.size == 0):
        array = array.reshape(-1, channels)
    if array.ndim != 2 or array.shape[1] != channels:
        raise ValueError(f"a chunk must be shaped (samples, {channels}), not {array.shape}")
    return array if array.flags.writeable else array.copy()


def as_samples(seconds: float, rate: float, what: str) -> int:
    """A duration as the nearest whole number of samples, at least one."""
    if not (np.isfinite(rate) and rate > 0):
        raise ValueError(f"the rate must be a positive number of Hz, not {rate}")
    if not np.isfinite(seconds) or round(seconds * rate) < 1:
        raise ValueError(f"{what} of {seconds:g} s is less than one sample at {rate:g} Hz")
    return round(seconds * rate)
