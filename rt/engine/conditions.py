"""Conditions on features, sleep states and markers, with their memory."""

import bisect
import itertools
import math
from collections import deque
from collections.abc import Iterator

from processing.sleep_calibration import STATES

from ..schema.rules import Condition
from .board import Board

LEAST_BASELINE_VALUES = 5
PERCENTILE_WARM_UP = 10.0
STEERING_STEP = 0.3


class Threshold:
    """`level` is in the terms of its key: a value, a z-score or a percentile."""

    def __init__(self, condition: Condition, board: Board) -> None:
        self.gauge = board.gauge(condition.feature, condition.channel)
        self.key = condition.threshold_key
        self.level: float = getattr(condition, self.key)
        self.above = self.key.startswith("above")
        self.value = self.compared_with = math.nan
        self._hysteresis = condition.hysteresis
        self._met = False
        self._count, self._mean, self._squares = 0, 0.0, 0.0
        self._spread = math.nan
        self._history_samples = condition.history * board.rate
        self._warm_up_samples = min(condition.history, PERCENTILE_WARM_UP) * board.rate
        self._history: deque[tuple[int, float]] = deque()
        self._ranked: list[float] = []
        self._warm = False

    def observe(self, sample: int, in_baseline: bool) -> None:
        self.value = value = self.gauge.read(sample)
        margin = self._hysteresis * (self._spread if self.key.endswith("_z") else 1.0) if self._met else 0.0
        self.compared_with = limit = self.limit()
        self._met = value > limit - margin if self.above else value < limit + margin
        if math.isnan(value):
            return
        if self.key.endswith("_percentile"):
            self._remember(sample, value)
        elif in_baseline:
            self._count += 1
            step = value - self._mean
            self._mean += step / self._count
            self._squares += step * (value - self._mean)

    def holds(self, sample: int) -> bool:
        return self._met and not math.isnan(self.gauge.read(sample))

    def limit(self) -> float:
        """The threshold in the feature's own unit; NaN while there is nothing to base it on."""
        if self.key.endswith("_z"):
            return self._mean + self.level * self._spread
        if not self.key.endswith("_percentile"):
            return self.level
        if not self._warm:
            return math.nan
        place, share = divmod(self.level / 100 * (len(self._ranked) - 1), 1)
        lower, upper = self._ranked[int(place)], self._ranked[min(int(place) + 1, len(self._ranked) - 1)]
        return lower + share * (upper - lower)

    def set_level(self, level: float) -> None:
        self.level, self._met = level, False

    def start_baseline(self) -> None:
        self._count, self._mean, self._squares, self._spread = 0, 0.0, 0.0, math.nan

    def end_baseline(self) -> bool:
        """Whether the condition now has the baseline it needs."""
        if self._count >= LEAST_BASELINE_VALUES and self._squares > 0:
            self._spread = math.sqrt(self._squares / (self._count - 1))
        return not (self.key.endswith("_z") and math.isnan(self._spread))

    def steer(self, triggers_short: float) -> None:
        """Widen the percentile's tail when triggers fall short of their rate, and narrow it when they exceed it."""
        if self.key.endswith("_percentile") and self._warm:
            tail = 100 - self.level if self.above else self.level
            tail = min(max(tail * math.exp(min(STEERING_STEP * triggers_short, 10.0)), 0.05), 99.0)
            self.level = 100 - tail if self.above else tail

    def why_not(self, sample: int) -> str:
        if math.isnan(self.gauge.read(sample)):
            return f"{self.gauge.label} is unknown"
        if math.isnan(self.limit()):
            return f"{self.gauge.label} has no {'baseline' if self.key.endswith('_z') else 'history'} yet"
        return f"{self.gauge.label} is not {'above' if self.above else 'below'} {self.limit():.4g}"

    def leaves(self) -> Iterator["Leaf"]:
        yield self

    def _remember(self, sample: int, value: float) -> None:
        self._history.append((sample, value))
        bisect.insort(self._ranked, value)
        self._warm = sample - self._history[0][0] >= self._warm_up_samples
        while self._history[0][0] <= sample - self._history_samples:
            del self._ranked[bisect.bisect_left(self._ranked, self._history.popleft()[1])]
        self._warm = self._warm and len(self._ranked) > 1


class OnMarker:
    """Holds at the marker, and for `within` seconds after it."""

    def __init__(self, condition: Condition, rate: float) -> None:
        self._texts = condition.marker or ()
        self._folded = {text.strip().casefold() for text in self._texts}
        self._within = round(condition.within * rate)
        self._until = -1

    def matches(self, text: str) -> bool:
        return text.strip().casefold() in self._folded

    def hear(self, sample: int) -> None:
        self._until = sample + self._within

    def forget_instant(self) -> None:
        """Another marker on the same sample must not find this one still holding."""
        if not self._within:
            self._until = -1

    def holds(self, sample: int) -> bool:
        return sample <= self._until

    def why_not(self, sample: int) -> str:
        return "waiting for marker " + " or ".join(f"'{text}'" for text in self._texts)

    def leaves(self) -> Iterator["Leaf"]:
        yield self


class InState:
    def __init__(self, condition: Condition, board: Board) -> None:
        self.gauge = board.gauge("sleep_state", None)
        self._states = condition.state or ()

    def state(self, sample: int) -> str | None:
        code = self.gauge.read(sample)
        return None if math.isnan(code) else STATES[int(code)]

    def observe(self, sample: int, in_baseline: bool) -> None:
        pass

    def holds(self, sample: int) -> bool:
        return self.state(sample) in self._states

    def why_not(self, sample: int) -> str:
        return f"the state is {self.state(sample) or 'unknown'}, not {' or '.join(self._states)}"

    def leaves(self) -> Iterator["Leaf"]:
        yield self


class OnTransition(InState):
    """Holds at the change, and for `within` seconds after it while the state is known."""

    def __init__(self, condition: Condition, board: Board) -> None:
        super().__init__(condition, board)
        assert condition.transition
        self._old, self._new = condition.transition.old, condition.transition.new
        self._changes = [
            board.gauge(f"sleep_{old}_to_{new}", None)
            for old, new in itertools.permutations(STATES, 2)
            if self._old in (None, old) and self._new in (None, new)
        ]
        self._within, self._until = round(condition.within * board.rate), -1

    def observe(self, sample: int, in_baseline: bool) -> None:
        if any(change.read(sample) == 1 for change in self._changes):
            self._until = sample + self._within

    def holds(self, sample: int) -> bool:
        return sample <= self._until and self.state(sample) is not None

    def why_not(self, sample: int) -> str:
        return f"waiting for a change from {self._old or 'any state'} to {self._new or 'another'}"


class Group:
    def __init__(self, parts: list["Node"], needs_all: bool) -> None:
        self._parts, self._needs_all = parts, needs_all

    def holds(self, sample: int) -> bool:
        return (all if self._needs_all else any)(part.holds(sample) for part in self._parts)

    def why_not(self, sample: int) -> str:
        return "; ".join(part.why_not(sample) for part in self._parts if not part.holds(sample))

    def leaves(self) -> Iterator["Leaf"]:
        for part in self._parts:
            yield from part.leaves()


Leaf = Threshold | OnMarker | InState
Node = Leaf | Group


def build_condition(condition: Condition, board: Board) -> Node:
    if condition.feature is not None:
        return Threshold(condition, board)
    if condition.marker:
        return OnMarker(condition, board.rate)
    if condition.state:
        return InState(condition, board)
    if condition.transition:
        return OnTransition(condition, board)
    parts = [build_condition(part, board) for part in condition.all or condition.any or ()]
    return Group(parts, needs_all=condition.any is None)
