"""A signal on disk, whatever its format."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..channels import Channel


@dataclass(frozen=True, slots=True)
class Annotation:
    """`onset` is in seconds from the first sample."""

    onset: float
    duration: float
    text: str


@dataclass(frozen=True)
class Recording:
    """One evenly sampled signal, read in pieces so that memory does not grow with its length."""

    path: Path
    format: str
    rate: float
    samples: int
    channels: tuple[Channel, ...]
    read: Callable[[int, int], NDArray[Any]]
    """Samples `start` to `stop` as (samples, channels), in each channel's unit."""
    stamps: Callable[[int, int], NDArray[np.float64]] | None = None
    """The same samples' own timestamps, in seconds from the first, where the file has them. Gaps show here."""
    annotations: tuple[Annotation, ...] = ()
    notes: tuple[str, ...] = ()
    """What the user should be told: a cut file, channels left out, a guess that was made."""
    simulated: bool = False
    stamps_are_exact: bool = False
    """True if the stamps were counted and not measured, so that any step in them is a gap."""
    started: datetime | None = None

    def spans(self, most_values: int = 1 << 19) -> Iterator[tuple[int, int]]:
        """(start, stop) pairs that cover the recording in pieces of bounded size."""
        step = max(1, most_values // len(self.channels))
        for start in range(0, self.samples, step):
            yield start, min(start + step, self.samples)
