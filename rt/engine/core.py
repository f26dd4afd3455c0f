"""The engine: one step for live runs, file analysis and replay."""

import heapq
import itertools
import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from drivers.errors import InputError
from processing.abnormal import AbnormalEEG, alarm
from processing.feature import Floats, Job, SlowFeature, Update
from processing.quality import VERDICTS, Quality

from ..events import Event
from ..gate import Gate
from ..schema.protocol import Protocol
from .board import Board
from .conditioning import Conditioner, Source
from .control import Clock, Control
from .stages import FeatureFactory, Stage, build_stages

CONTROL_ACTIONS = ("begin", "arm", "disarm", "test", "threshold")
UNIT_CHECK_SECONDS = 2.0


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

    How samples are cut into chunks changes nothing. With `defer`, slow work comes out as tasks, and takes effect when
    `finish` is called; otherwise it takes effect where it fell due.
    """

    def __init__(
        self,
        protocol: Protocol,
        source: Source,
        gate: Gate,
        clock: Clock,
        features: Sequence[FeatureFactory] = (),
        defer: bool = False,
    ) -> None:
        self.rate = source.rate
        self.sample = 0
        self.conditioner = Conditioner(protocol.input, source)
        self.stages = {stage.name: stage for stage in build_stages(protocol, self.conditioner, features)}
        self.columns = [column for stage in self.stages.values() for column in stage.columns]
        self.notes = [note for stage in self.stages.values() for note in getattr(stage.feature, "notes", ())]
        self._board = Board(list(self.stages.values()), self.conditioner, self.rate)
        self.control = Control(protocol, self._board, gate, clock)
        self.verdicts = np.zeros(len(source.channels), np.int64)
        self._abnormal = self._abnormal_watch() if protocol.gives_light else None
        self._defer = defer
        self._sizes_unchecked = True
        self._markers: list[tuple[int, int, Event]] = []
        self._arrival = itertools.count()
        self._updates: list[Update] = []
        self._tasks: list[Task] = []
        self._traces: list[Floats] = []

    def feed(self, raw: NDArray[Any]) -> None:
        """Take (samples, channels) as the source gives them."""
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

    def take(self) -> Step:
        """All that happened since the last call."""
        step = Step(self._updates, self.control.events, self._tasks, self._traces)
        self._updates, self.control.events, self._tasks, self._traces = [], [], [], []
        return step

    def _abnormal_watch(self) -> AbnormalEEG | None:
        # Every EEG channel is watched, whichever few the protocol reads.
        self._watched = self.conditioner.brain
        try:
            return AbnormalEEG(self.rate, len(self._watched))
        except ValueError as error:
            if self.control.protocol.safety.stop_on_abnormal:
                raise InputError(f"Light cannot be used on this signal: {error}.") from None
            return None

    def _next_stop(self) -> float:
        stop = min(self.control.schedule.due, self._markers[0][0] if self._markers else math.inf)
        if not self._defer:
            for stage in self.stages.values():
                if isinstance(stage.feature, SlowFeature) and (count := stage.feature.samples_until_job()):
                    stop = min(stop, (self.sample // stage.stride + count) * stage.stride)
        return stop

    def _advance(self, raw: NDArray[Any]) -> None:
        conditioned = self.conditioner.process(raw)
        self._traces.append(conditioned.filtered)
        updates: dict[int, list[tuple[Stage, Update]]] = defaultdict(list)
        tasks = []
        for stage in self.stages.values():
            signal = stage.signal(conditioned)
            if not len(signal):
                continue
            if isinstance(stage.feature, SlowFeature):
                completed, jobs = stage.feature.advance(signal)
                tasks += [Task(stage.name, job.sample * stage.stride, job) for job in jobs]
            else:
                completed = stage.feature.process(signal)
            for update in completed:
                updates[update.sample * stage.stride].append((stage, update))
        scores = self._abnormal.process(conditioned.every[:, self._watched]) if self._abnormal else ()
        alarms = {update.sample: pattern for update in scores if (pattern := alarm(update))}
        verdicts = {quality.sample: quality for quality in conditioned.quality}

        self.sample += len(raw)
        for sample in sorted({*updates, *alarms, *verdicts}):
            if sample in verdicts:
                self._note_quality(verdicts[sample])
            if sample in alarms:
                self.control.on_abnormal(sample, alarms[sample])
            self._post(sample, updates.get(sample, []))
        if self._defer:
            self._tasks += tasks
        else:
            for task in tasks:
                self._adopt(self.stages[task.stage], task.job.run())

    def _adopt(self, stage: Stage, result: Any) -> None:
        assert isinstance(stage.feature, SlowFeature)
        self._post(self.sample, [(stage, update) for update in stage.feature.finish(result)])

    def _post(self, sample: int, updates: list[tuple[Stage, Update]]) -> None:
        for stage, update in updates:
            self._board.post(update, update.sample * stage.stride + stage.lifetime * self.rate)
            self._updates.append(update if update.sample == sample else replace(update, sample=sample))
        if updates:
            self.control.on_updates(sample, {name for _, update in updates for name in update.names})

    def _note_quality(self, quality: Quality) -> None:
        if self._sizes_unchecked and quality.sample >= UNIT_CHECK_SECONDS * self.rate:
            self._sizes_unchecked = False
            if doubt := self.conditioner.doubt_about_units():
                self.control.emit("warning", quality.sample, text=doubt)
        changed = np.flatnonzero(quality.verdicts != self.verdicts)
        self.verdicts = quality.verdicts
        if len(changed):
            names = self.conditioner.source_names
            self.control.emit(
                "quality", quality.sample, channels={names[c]: VERDICTS[self.verdicts[c]] for c in changed}
            )

    def _release_markers(self) -> None:
        while self._markers and self._markers[0][0] <= self.sample:
            fields = heapq.heappop(self._markers)[2]
            self.control.emit("marker", self.sample, **fields)
            self.control.on_marker(self.sample, fields["text"])
