"""The engine: one step for live runs, file analysis and replay."""

import heapq
import itertools
import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from operator import itemgetter
from typing import Any

import numpy as np
from numpy.typing import NDArray

from processing.feature import Floats, Job, Update
from processing.quality import VERDICTS, Quality

from ..events import Event
from ..gate import Gate
from ..schema.protocol import Protocol
from .board import Board
from .breathing import conditioner_for
from .conditioning import Conditioned, Source
from .control import Clock, Control
from .stages import FeatureFactory, Stage, build_stages, scout_for
from .watch import Watch

CONTROL_ACTIONS = ("begin", "arm", "disarm", "test", "threshold")
UNIT_CHECK_SECONDS = 2.0

_by_sample = itemgetter(0)


@dataclass(frozen=True, slots=True)
class Task:
    """A slow feature's job, which fell due at the engine's `sample`."""

    stage: str
    sample: int
    job: Job


@dataclass(frozen=True, slots=True)
class Step:
    """Each update's `sample` is the engine's at which it took effect. `traces` are the filtered samples."""

    updates: list[Update]
    events: list[Event]
    tasks: list[Task]
    traces: list[Floats]


class Engine:
    """Time is `sample`, the count of samples fed, with those lost in gaps fed as NaN.

    How samples are cut into chunks changes nothing. Slow work takes effect where it fell due; but with `defer` (for
    all features, or those named) it comes out as tasks, and takes effect when `finish` is called.
    """

    def __init__(
        self,
        protocol: Protocol,
        source: Source,
        gate: Gate,
        clock: Clock,
        features: Sequence[FeatureFactory] = (),
        defer: bool | Collection[str] = False,
    ) -> None:
        self.rate = source.rate
        self.sample = self._last_decision = 0
        self.next_decision = 0
        """The sample at which the rules will probably get new values."""
        self.conditioner = conditioner_for(protocol, source)
        self.stages = {stage.name: stage for stage in build_stages(protocol, self.conditioner, features)}
        self.columns = [column for stage in self.stages.values() for column in stage.columns]
        self.notes = [note for stage in self.stages.values() for note in getattr(stage.feature, "notes", ())]
        self._board = Board(list(self.stages.values()), self.conditioner, self.rate)
        self.control = Control(protocol, self._board, gate, clock)
        self.verdicts = np.zeros(len(source.channels), np.int64)
        self._watch = Watch(self.conditioner, self.control)
        stages = list(self.stages.values())
        self._read_by_rules: list[Stage] = []
        self._only_shown: list[Stage] = []
        for stage in stages:
            read = self._board.channels_read(stage)
            if read and (scout := scout_for(stage, read, protocol, self.conditioner)):
                self._board.read_from(scout)
                self._read_by_rules.append(scout)
                read = []
            (self._read_by_rules if read else self._only_shown).append(stage)
        self._deferred = set(self.stages if defer is True else defer or ())
        self._run_at_once = [(stage, stage.slow) for stage in stages if stage.slow and stage.name not in self._deferred]
        self._sizes_unchecked = True
        self._markers: list[tuple[int, int, Event]] = []
        self._arrival = itertools.count()
        self._updates: list[Update] = []
        self._tasks: list[Task] = []
        self._traces: list[Floats] = []

    def feed(self, raw: NDArray[Any]) -> None:
        """Take (samples, channels) as the source gives them, and then the breathing trace if another stream has it."""
        start = 0
        while start < len(raw):
            count = int(min(len(raw) - start, self._next_stop() - self.sample))
            self._advance(raw[start : start + count])
            start += count
            self.control.run_schedule(self.sample)
            self._release_markers()

    def act(self, action: Event) -> None:
        """Let something from outside take effect now. It comes back as an event, from which replay can repeat it."""
        fields = {key: value for key, value in action.items() if key not in ("kind", "sample")}
        if action["kind"] in CONTROL_ACTIONS:
            getattr(self.control, action["kind"])(self.sample, **fields)
        elif action["kind"] == "marker":
            due = math.ceil(action["time"] * self.rate - 1e-6)
            heapq.heappush(self._markers, (due, next(self._arrival), fields))
            self._release_markers()
        else:
            self.control.emit(action["kind"], self.sample, **fields)

    def finish(self, task: Task, result: Any) -> None:
        """Let a deferred task's result take effect now."""
        self.control.emit("result", self.sample, feature=task.stage, due=task.sample)
        self._adopt(self.stages[task.stage], result)

    def work_ahead(self) -> None:
        """Use idle time on what the rules will need next."""
        for stage in self._read_by_rules:
            if work := getattr(stage.feature, "_work_ahead", None):
                work()

    def give_up_markers(self) -> None:
        """Record those that lie beyond the last sample. No rule hears them."""
        while self._markers:
            self.control.emit("marker", self.sample, **heapq.heappop(self._markers)[2])

    def take(self) -> Step:
        """All that happened since the last call."""
        step = Step(self._updates, self.control.events, self._tasks, self._traces)
        self._updates, self.control.events, self._tasks, self._traces = [], [], [], []
        return step

    def _next_stop(self) -> float:
        stop = min(self.control.schedule.due, self._markers[0][0] if self._markers else math.inf)
        for stage, feature in self._run_at_once:
            if count := feature.samples_until_job():
                stop = min(stop, (self.sample // stage.stride + count) * stage.stride)
        return stop

    def _advance(self, raw: NDArray[Any]) -> None:
        """Rules decide before anything that they do not need is computed. What comes out is put back in order."""
        conditioned = self.conditioner.process(raw)
        first, first_event = self.sample, len(self.control.events)
        self.sample += len(raw)
        tasks: list[Task] = []
        completed, watched = self._compute(self._read_by_rules, conditioned, tasks), 0
        if completed:
            completed.sort(key=_by_sample)
            for sample, group in itertools.groupby(completed, _by_sample):
                self._watch.look_at(raw[watched : sample - 1 - first])
                watched = sample - 1 - first
                self._decide(sample, [(stage, update) for _, stage, update in group])
                self.next_decision, self._last_decision = 2 * sample - self._last_decision, sample
        self._watch.look_at(raw[watched:])
        completed += self._compute(self._only_shown, conditioned, tasks)
        if completed:
            completed.sort(key=_by_sample)
            self._updates += [_at(sample, update) for sample, stage, update in completed if stage.shown]
        self._traces.append(conditioned.filtered)
        if conditioned.quality:
            for quality in conditioned.quality:
                self._note_quality(quality)
            self.control.events[first_event:] = sorted(self.control.events[first_event:], key=itemgetter("sample"))
        for task in tasks:
            if task.stage in self._deferred:
                self._tasks.append(task)
            else:
                self._adopt(self.stages[task.stage], task.job.run())

    def _compute(
        self, stages: list[Stage], conditioned: Conditioned, tasks: list[Task]
    ) -> list[tuple[int, Stage, Update]]:
        completed = []
        for stage in stages:
            if not len(signal := stage.signal(conditioned)):
                continue
            if stage.slow:
                updates, jobs = stage.slow.advance(signal)
                for job in jobs:
                    tasks.append(Task(stage.name, job.sample * stage.stride, job))
            else:
                updates = stage.feature.process(signal)
            for update in updates:
                completed.append((update.sample * stage.stride, stage, update))
        return completed

    def _decide(self, sample: int, updates: list[tuple[Stage, Update]]) -> None:
        updated: set[str] = set()
        for stage, update in updates:
            self._board.post(update, update.sample * stage.stride + stage.lifetime * self.rate)
            updated.update(update.names)
        self.control.on_updates(sample, updated)

    def _adopt(self, stage: Stage, result: Any) -> None:
        assert stage.slow
        if updates := stage.slow.finish(result):
            self._decide(self.sample, [(stage, update) for update in updates])
            self._updates += [_at(self.sample, update) for update in updates]

    def _note_quality(self, quality: Quality) -> None:
        if self._sizes_unchecked and quality.sample >= UNIT_CHECK_SECONDS * self.rate:
            self._sizes_unchecked = False
            if doubt := self.conditioner.doubt_about_units(quality):
                self.control.emit("warning", quality.sample, text=doubt)
        changed = np.flatnonzero(quality.verdicts != self.verdicts)
        self.verdicts = quality.verdicts
        if len(changed):
            verdicts = {self.conditioner.source_names[c]: VERDICTS[self.verdicts[c]] for c in changed}
            self.control.emit("quality", quality.sample, channels=verdicts)

    def _release_markers(self) -> None:
        while self._markers and self._markers[0][0] <= self.sample:
            due, _, fields = heapq.heappop(self._markers)
            self.control.emit("marker", self.sample, **fields)
            self.control.on_marker(self.sample, fields["text"], late=(self.sample - due) / self.rate)


def _at(sample: int, update: Update) -> Update:
    return update if update.sample == sample else Update(sample, update.time, update.names, update.values)
