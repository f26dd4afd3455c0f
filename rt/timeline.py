"""A recording on the engine's time base: evenly spaced samples, with those lost in gaps as NaN."""

import bisect
import itertools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from drivers.files.recording import Annotation, Recording
from processing.feature import Floats
from processing.timestamps import DEFAULT_TOLERANCE, TimestampFollower

from .engine.conditioning import Source

LONGEST_GAP = 3600.0  # a longer step in a file's timestamps is taken for a jump of the clock
MOST_VALUES = 1 << 18


@dataclass(frozen=True)
class Timeline:
    """`gaps` holds (first missing sample, how many), in order. `stored` samples were received."""

    source: Source
    stored: int
    read_stored: Callable[[int, int], NDArray[Any]]
    gaps: Sequence[tuple[int, int]] = ()
    annotations: Sequence[Annotation] = ()
    notes: Sequence[str] = field(default=())
    simulated: bool = False

    @cached_property
    def _missing_before(self) -> list[int]:
        return [0, *itertools.accumulate(missing for _, missing in self.gaps)]

    @property
    def samples(self) -> int:
        return self.stored + self._missing_before[-1]

    def read(self, start: int, stop: int) -> Floats:
        stop = min(stop, self.samples)
        out = np.full((max(0, stop - start), len(self.source.channels)), np.nan)
        passed = bisect.bisect_right(self.gaps, start, key=lambda gap: gap[0])
        at = max(start, sum(self.gaps[passed - 1])) if passed else start
        while at < stop:
            gap_start, missing = self.gaps[passed] if passed < len(self.gaps) else (stop, 0)
            until, shift = min(gap_start, stop), self._missing_before[passed]
            if until > at:
                with np.errstate(invalid="ignore"):  # widening a signalling NaN would warn
                    out[at - start : until - start] = self.read_stored(at - shift, until - shift)
            at, passed = gap_start + missing, passed + 1
        return out

    def chunks(self, start: int = 0, stop: int | None = None) -> Iterator[Floats]:
        """The samples in pieces of bounded size."""
        stop = self.samples if stop is None else min(stop, self.samples)
        step = max(1, min(MOST_VALUES // len(self.source.channels), round(10 * self.source.rate)))
        for at in range(start, stop, step):
            yield self.read(at, min(at + step, stop))


def timeline_of(recording: Recording, tolerance: float = DEFAULT_TOLERANCE) -> Timeline:
    """Gaps are found in the file's timestamps, and annotations are placed by them."""
    source = Source(recording.rate, recording.channels, recording.read(0, 1).dtype)
    gaps: list[tuple[int, int]] = []
    annotations = list(recording.annotations)
    if recording.stamps and recording.stamps_are_exact:
        gaps, annotations = _count_gaps(recording, recording.stamps)
    elif recording.stamps:
        gaps, annotations = _follow_stamps(recording, recording.stamps, tolerance)
    notes = list(recording.notes)
    if gaps:
        seconds = sum(missing for _, missing in gaps) / recording.rate
        notes.append(f"The timestamps show {len(gaps)} gap(s), {seconds:.3g} s in all.")
    return Timeline(source, recording.samples, recording.read, gaps, annotations, notes, recording.simulated)


def _count_gaps(
    recording: Recording, read_stamps: Callable[[int, int], Floats]
) -> tuple[list[tuple[int, int]], list[Annotation]]:
    rate, gaps, total = recording.rate, [], 0
    resumed_at, shifts = [], [0.0]
    for start, stop in recording.spans():
        stamps = read_stamps(start, stop + 1)
        lost = np.diff(stamps) * rate - 1
        for index in np.flatnonzero(np.abs(lost) >= 0.5).tolist():
            missing = max(1, round(lost[index])) if 0 < lost[index] <= LONGEST_GAP * rate else 1
            gaps.append((start + index + 1 + total, missing))
            total += missing
            resumed_at.append(stamps[index + 1] - 0.5 / rate)
            shifts.append(sum(gaps[-1]) / rate - float(stamps[index + 1]))
    return gaps, [replace(a, onset=a.onset + shifts[bisect.bisect(resumed_at, a.onset)]) for a in recording.annotations]


def _follow_stamps(
    recording: Recording, read_stamps: Callable[[int, int], Floats], tolerance: float
) -> tuple[list[tuple[int, int]], list[Annotation]]:
    rate = recording.rate
    follower = TimestampFollower(rate, tolerance)
    waiting = sorted(recording.annotations, key=lambda annotation: -annotation.onset)
    gaps, placed = [], []
    sample, last_stamp = 0, 0.0
    for start, stop in recording.spans():
        stamps = np.ascontiguousarray(read_stamps(start, stop), dtype=np.float64).copy()
        while len(stamps):
            if count := follower.follow(stamps):
                rising = np.fmax.accumulate(stamps[:count])
                while waiting and waiting[-1].onset <= rising[-1]:
                    annotation = waiting.pop()
                    index = int(np.searchsorted(rising, annotation.onset))
                    placed.append(replace(annotation, onset=(sample + index) / rate + annotation.onset - rising[index]))
                sample, last_stamp, stamps = sample + count, rising[-1], stamps[count:]
                continue
            step = follower.step_to(stamps[0])
            missing = max(1, round(step * rate)) if 0 < step <= LONGEST_GAP else 1
            gaps.append((sample, missing))
            sample += missing
            follower.restart(sample, stamps[0])
    placed += [replace(late, onset=(sample - 1) / rate + late.onset - last_stamp) for late in reversed(waiting)]
    return gaps, placed
