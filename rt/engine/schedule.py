"""The protocol's blocks and open-loop flashes, in samples."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass

from ..schema.blocks import Block
from ..schema.protocol import Protocol
from .rules import Trigger

YOKED_LEAD = 0.03


@dataclass(frozen=True)
class Period:
    """Block `number` as it is run. `stop` is infinite for a protocol without blocks."""

    block: Block
    number: int
    start: int
    stop: float


Cue = Period | Trigger | None
"""A block starts, a flash is due, or (None) the last block is over."""


class Schedule:
    def __init__(self, protocol: Protocol, rate: float) -> None:
        self._rate = rate
        self._blocks = protocol.running_order()
        if not self._blocks:
            self._blocks = [Block(kind="baseline", duration=protocol.baseline)] if protocol.baseline else []
            self._blocks.append(Block.model_construct(kind="closed-loop", name=None if protocol.rules else "monitor"))
        self.count = len(self._blocks)
        self.duration = sum(block.duration or math.inf for block in self._blocks)
        dark = itertools.takewhile(lambda block: block.kind in ("baseline", "rest"), self._blocks)
        self.dark_at_first = sum(block.duration or 0.0 for block in dark)
        self.began: int | None = None
        self.due: float = math.inf
        self._cue: Cue = None

    def begin(self, sample: int) -> None:
        self.began = sample
        self._cues = self.cues_from(sample)
        self.take()

    def take(self) -> Cue:
        """The cue that is `due`."""
        cue = self._cue
        self.due, self._cue = next(self._cues, (math.inf, None))
        return cue

    def cues_from(self, origin: int) -> Iterator[tuple[float, Cue]]:
        elapsed, start = 0.0, origin
        for number, block in enumerate(self._blocks, 1):
            if block.duration is None:
                yield start, Period(block, number, start, math.inf)
                return
            elapsed += block.duration
            stop = origin + round(elapsed * self._rate)
            yield start, Period(block, number, start, stop)
            yield from self._flashes(block, start, block.duration)
            start = stop
        yield start, None

    def _flashes(self, block: Block, start: int, duration: float) -> Iterator[tuple[float, Cue]]:
        if block.flash:
            flash = block.flash.flash()
            repeats = math.floor((duration - flash.duration + 1e-9) / block.every) if block.every else 0
            for repeat in range(repeats + 1):
                yield start + round(repeat * (block.every or 0) * self._rate), Trigger(block.label, flash, patient=True)
        for timed in sorted(block.flashes or (), key=lambda timed: timed.time):
            if timed.time + timed.flash.duration <= duration + 1e-9:
                offset = max(0, math.floor((timed.time - YOKED_LEAD) * self._rate))
                yield start + offset, Trigger(block.label, timed.flash, timed.time - offset / self._rate, patient=True)
