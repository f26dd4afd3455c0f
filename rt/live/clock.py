"""Between the engine's sample count and this machine's clock."""

import math
from collections import deque
from dataclasses import dataclass

from processing.feature import Floats
from processing.timestamps import TimestampFollower

OLDEST_PLAUSIBLE = 10.0
NEWEST_PLAUSIBLE = 1.0
OFFSET_JUMP = 0.1
RATE_WINDOW, LEAST_RATE_WINDOW = 10, 4.0
RATE_TOLERANCE = 0.05


@dataclass(frozen=True, slots=True)
class Break:
    """`missing` samples were lost. `jump` is how far the timestamps had to be moved to be plausible."""

    missing: int
    jump: float


class SignalClock:
    def __init__(self, rate: float, tolerance: float) -> None:
        self._rate, self._tolerance = rate, tolerance
        self._follower = TimestampFollower(rate, tolerance)
        self.started = False
        self._sample = 0
        self._received = 0
        self._offset = 0.0
        self._anchor = 0.0
        self._marks: deque[tuple[int, float]] = deque(maxlen=RATE_WINDOW + 1)

    def follow(self, stamps: Floats, offset: float) -> int:
        """Take samples up to a break, and return how many. After 0, call `resume`."""
        if not self.started or abs(offset - self._offset) > OFFSET_JUMP:
            return 0
        self._offset = offset
        count = self._follower.follow(stamps)
        self._sample += count
        self._received += count
        if (
            count
            and math.isfinite(last := stamps.item(count - 1))
            and (not self._marks or last >= self._marks[-1][1] + 1)
        ):
            self._marks.append((self._received, last))
        return count

    def resume(self, stamps: Floats, offset: float, now: float) -> Break:
        """Go on from the first of `stamps`, which arrived at `now` and do not continue the ones before."""
        stamp = stamps.item(0) if math.isfinite(stamps.item(0)) else now - offset
        earliest = self.time_of(self._sample) - OFFSET_JUMP if self.started else now - OLDEST_PLAUSIBLE
        plausible = [a for a in (self._anchor, 0.0) if earliest <= stamp + offset + a <= now + NEWEST_PLAUSIBLE]
        anchor = plausible[0] if plausible else now - (len(stamps) - 1) / self._rate - stamp - offset
        lost = 0.0
        if self.started:
            moved = offset + anchor - self._offset - self._anchor
            lost = self._follower.step_to(stamp) + moved
            if abs(moved) > OFFSET_JUMP and lost < self._tolerance:
                lost = 0.0
        if not 0 < lost < 0.25:
            self._marks.clear()  # small, frequent losses should show in the measured rate; an outage should not
        found = Break(max(0, round(lost * self._rate)), anchor - self._anchor)
        self.started, self._offset, self._anchor = True, offset, anchor
        self._sample += found.missing
        self._follower.restart(self._sample, stamp)
        return found

    def time_of(self, sample: float) -> float:
        """This machine's clock at a recent sample."""
        return self._follower.stamp_of(sample) + self._offset + self._anchor

    def seconds_at(self, clock: float) -> float:
        """A moment on this machine's clock as seconds from the first sample."""
        return (clock - self.time_of(0)) if self.started else 0.0

    def place(self, corrected: float, now: float) -> float:
        """Another stream's corrected timestamp as seconds from the first sample. An absurd one counts as `now`."""
        for anchor in (0.0, self._anchor):
            if abs(corrected + anchor - now) < 60:
                return self.seconds_at(corrected + anchor)
        return self.seconds_at(now)

    def measured_rate(self) -> float | None:
        if not self._marks or (seconds := self._marks[-1][1] - self._marks[0][1]) < LEAST_RATE_WINDOW:
            return None
        return (self._marks[-1][0] - self._marks[0][0]) / seconds

    def rate_is_wrong(self) -> bool:
        if (measured := self.measured_rate()) is None:
            return False
        jitter = self._tolerance / (self._marks[-1][1] - self._marks[0][1])
        return abs(measured / self._rate - 1) > RATE_TOLERANCE + jitter
