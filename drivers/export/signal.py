"""What the writers are given."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime

import numpy as np
from numpy.typing import NDArray

from ..channels import Channel
from ..files.recording import Annotation

GAP = "BAD_gap"
"""MNE leaves out whatever lies under an annotation that begins with BAD."""

_MOST_VALUES = 1 << 17
_BREAKS = re.compile("[\x00-\x1f\x7f\x85\u2028\u2029]")


@dataclass(frozen=True)
class Signal:
    """Evenly spaced samples, with NaN where they are missing. The annotations lie within them, in order."""

    rate: float
    channels: tuple[Channel, ...]
    samples: int
    read: Callable[[int, int], NDArray[np.float64]]
    annotations: Sequence[Annotation] = ()
    fits_float32: bool = False
    """True if the samples are known to lose nothing as 32-bit floats."""
    started: datetime | None = None
    simulated: bool = False

    def blocks(self, multiple: int = 1) -> Iterator[tuple[int, NDArray[np.float64]]]:
        """(first sample, samples) in pieces of bounded size. All but the last are a `multiple` long."""
        step = multiple * max(1, _MOST_VALUES // (len(self.channels) * multiple))
        for start in range(0, self.samples, step):
            yield start, self.read(start, min(start + step, self.samples))


def one_line(text: str) -> str:
    """Control characters, which the formats use as separators, become spaces."""
    return _BREAKS.sub(" ", text).encode(errors="replace").decode()


def text_notes(format: str, texts: Sequence[str], written: Sequence[str], why: str) -> list[str]:
    changed = sum(text != other for text, other in zip(texts, written, strict=True))
    return [f"{changed} annotation(s) were changed, since {format} {why}."] * bool(changed)
