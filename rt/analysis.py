"""Features of a recording, and what a protocol would have done with it."""

import os
from collections import Counter, deque
from collections.abc import Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

from drivers.errors import InputError, suggest
from drivers.stimulators.virtual import NoLight

from .engine.conditioning import Conditioner
from .engine.core import Engine, Step, Task
from .engine.stages import FeatureFactory
from .gate import Gate, Moment
from .opening import open_timeline
from .schema.loading import ProtocolSource, load_protocol
from .schema.protocol import Protocol
from .schema.signal import FAMILIES, FeatureTable
from .session import fed_to

MOST_RUNNING = 16


class Analysis:
    """The live engine, driven from a file. A given protocol is armed from the start, on the recording's own clock.

    Without one, a session is analysed with the input and feature settings that it was recorded with.
    """

    def __init__(
        self,
        path: str | os.PathLike[str],
        protocol: ProtocolSource = None,
        families: Sequence[str] | None = None,
        channels: Sequence[str] | None = None,
        rate: float | None = None,
        stream: str | None = None,
        features: Sequence[FeatureFactory] = (),
    ) -> None:
        settings = load_protocol(protocol)
        for family in families or ():
            if family not in FAMILIES:
                raise InputError(f"Unknown feature '{family}'. {suggest(family, FAMILIES)}")
        rate = settings.input.rate if rate is None else rate
        self.timeline, session = open_timeline(path, rate, stream, settings.input.gap)
        if session and protocol is None:
            settings = settings.model_copy(
                update={"input": session.protocol.input, "features": session.protocol.features}
            )
        if families:
            settings = settings.with_features(families)
        self.channels: list[str] | None = None
        if channels:
            settings, self.channels = self._on_channels(settings, channels)
        self.protocol = settings
        self._fed = fed_to(settings, self.timeline, session)
        source = self.timeline.source
        on_threads = {"d2"} - settings.families_read()  # nothing waits for it, so every core can work on it
        gate = Gate(settings.safety, NoLight())
        self.engine = Engine(
            settings, source, gate, lambda sample: Moment(sample / source.rate, 0.0), features, on_threads
        )
        stages = [
            stage for name, stage in self.engine.stages.items() if name in (families or [name]) or name not in FAMILIES
        ]
        self.columns = [column for stage in stages for column in stage.columns]
        self.obstacles = {rule.name: Counter[str]() for rule in self.engine.control.rules}
        self.notes = [*self.timeline.notes, *self.engine.notes]

    def steps(self) -> Iterator[Step]:
        engine = self.engine
        if self.protocol.gives_light:
            engine.act({"kind": "arm"})
        engine.act({"kind": "begin"})
        for annotation in self.timeline.annotations:
            engine.act({"kind": "marker", "time": annotation.onset, "text": annotation.text})
        with ThreadPoolExecutor(os.cpu_count()) as pool:
            running: deque[tuple[Task, Future[Any]]] = deque()
            for chunk in self._fed.chunks():
                engine.feed(chunk)
                step = engine.take()
                running.extend((task, pool.submit(task.job.run)) for task in step.tasks)
                for rule in engine.control.rules:
                    if engine.sample < rule.active_until and (obstacle := rule.obstacle(engine.sample)):
                        self.obstacles[rule.name][obstacle] += 1
                yield step
                while len(running) > (MOST_RUNNING if engine.sample < self._fed.samples else 0):
                    task, future = running.popleft()
                    engine.finish(task, future.result())
            yield engine.take()

    def _on_channels(self, protocol: Protocol, wanted: Sequence[str]) -> tuple[Protocol, list[str]]:
        """Compute on the wanted channels, and on any that the rules read."""
        settings = protocol.input.model_copy(update={"channels": tuple(wanted)})
        shown = Conditioner(settings, self.timeline.source).names
        if protocol.rules:
            in_use = Conditioner(protocol.input, self.timeline.source).names
            if set(shown) <= set(in_use):
                return protocol, shown
            settings = settings.model_copy(update={"channels": (*in_use, *shown)})
        assert protocol.features
        tables = {
            name: table.model_copy(update={"channels": None})
            for name, table in protocol.features.chosen().items()
            if isinstance(table, FeatureTable)
        }
        features = protocol.features.model_copy(update=tables)
        return protocol.model_copy(update={"input": settings, "features": features}), shown
