"""Proving why each flash happened, by making every decision again from the raw samples."""

import math
import os
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from drivers.errors import InputError
from drivers.stimulators.base import Flash
from drivers.stimulators.virtual import NoLight

from .engine.control import OWN_CAUSES
from .engine.core import CONTROL_ACTIONS, Engine, Task
from .engine.stages import FeatureFactory
from .events import Event, describe
from .gate import STOP_SECONDS, Gate, Ledger, Moment
from .session import Session, fed_to

DECISIONS = ("trigger", "flash", "sham", "block", "rest", "abnormal", "finished", "arm", "disarm")
LATE_SECONDS = 1.0
TOLERANCE = 1e-5  # another processor rounds the features differently


@dataclass(frozen=True)
class Verification:
    """`decisions` were confirmed. `difference` describes the first that was not, and is None if all were."""

    decisions: int
    difference: str | None

    @property
    def passed(self) -> bool:
        return self.difference is None


def verify(path: str | os.PathLike[str], features: Sequence[FeatureFactory] = ()) -> Verification:
    """Replay a session. `features` are the classes of your own that its rules read."""
    return Replay(Session(path), features).run()


def _is_decision(event: Event) -> bool:
    return event["kind"] in DECISIONS or (event["kind"] == "refused" and event.get("action") == "flash")


def _is_action(event: Event) -> bool:
    return event["kind"] in (*CONTROL_ACTIONS, "marker") and event.get("cause") not in OWN_CAUSES


class _Recorded(NoLight):
    """Stands in for the session's clock and stimulator, giving the readings and objections that they gave."""

    def __init__(self, events: list[Event], description: dict[str, Any]) -> None:
        self.hardware, self.notice = description["hardware"], description["notice"]
        self._readings = deque(event for event in events if "age" in event and _is_decision(event))
        self._current: Event = {"clock": 0.0, "age": 0.0}

    def moment(self, sample: int) -> Moment:
        if self._readings:
            self._current = self._readings.popleft()
        return Moment(self._current["clock"], self._current["age"])

    def objection(self, flash: Flash) -> str | None:
        return self._current["reason"] if self._current.get("code") == "stimulator" else None


class Replay:
    def __init__(self, session: Session, features: Sequence[FeatureFactory] = ()) -> None:
        self._session, self.timeline = session, session.timeline
        protocol = session.protocol.with_features(())  # only what the rules read can change a decision
        self._fed = fed_to(protocol, self.timeline, session)
        self._events = session.events
        self._complete = bool(session.of_kind("end")) and not (session.file.cut or session.of_kind("failure"))
        if failures := session.of_kind("failure"):
            self._events = self._events[: self._events.index(failures[0])]
        if not self._complete:
            self._events = [event for event in self._events if event["sample"] <= self._fed.samples]
        if not self._events or self._events[0]["kind"] != "start":
            raise InputError(f"{session.path} is cut or damaged before its first event, so there is nothing to verify.")
        start = self._events[0]
        try:
            recorded = _Recorded(self._events, start["stimulator"])
            gate = Gate(protocol.safety, recorded, Ledger(**start["ledger"]))
            self._engine = Engine(protocol, self.timeline.source, gate, recorded.moment, features, defer=True)
        except (KeyError, TypeError):
            raise InputError(f"{session.path} is damaged: its first event is incomplete.") from None
        except InputError as error:
            advice = "If its rules read a feature of your own, call rt.verify(path, features=[...]) from Python."
            raise InputError(f"{session.path} cannot be replayed. {error} {advice}") from None
        self._tasks: dict[tuple[str, int], Task] = {}

    def run(self, progress: Callable[[int], None] = lambda sample: None) -> Verification:
        recorded = deque(filter(_is_decision, self._events))
        confirmed = 0
        try:
            for replayed in self._decisions(progress):
                if not recorded and not self._complete:
                    break  # the samples reached the disk, and what came of them did not
                if not recorded or _differing_keys(recorded[0], replayed):
                    return Verification(confirmed, _difference(recorded[0] if recorded else None, replayed))
                recorded.popleft()
                confirmed += 1
            return Verification(confirmed, _difference(recorded[0], None) if recorded else self._stray_onset())
        except (KeyError, TypeError) as error:
            raise InputError(f"{self._session.path} is damaged: an event is malformed ({error}).") from None

    def _decisions(self, progress: Callable[[int], None]) -> Iterator[Event]:
        engine = self._engine
        for event in self._events:
            is_result = event["kind"] == "result" and event["feature"] in engine.stages
            if is_result or _is_action(event):
                yield from self._feed_until(event["sample"], progress)
                if not is_result:
                    engine.act({key: value for key, value in event.items() if key not in ("clock", "age")})
                elif task := self._claim(event["feature"], event["due"]):
                    engine.finish(task, task.job.run())
                yield from self._taken()
        yield from self._feed_until(self._fed.samples, progress)

    def _feed_until(self, sample: int, progress: Callable[[int], None]) -> Iterator[Event]:
        for chunk in self._fed.chunks(self._engine.sample, sample):
            self._engine.feed(chunk)
            yield from self._taken()
            progress(self._engine.sample)

    def _taken(self) -> Iterator[Event]:
        step = self._engine.take()
        self._tasks |= {(task.stage, task.sample): task for task in step.tasks}
        return filter(_is_decision, step.events)

    def _claim(self, stage: str, due: int) -> Task | None:
        """Results come in order, so that stage's earlier tasks were skipped."""
        task = self._tasks.get((stage, due))
        self._tasks = {key: other for key, other in self._tasks.items() if key[0] != stage or key[1] > due}
        return task

    def _stray_onset(self) -> str | None:
        """A reported pulse must belong to a flash, within its count and its time, and come before any stop."""
        left: dict[int | None, int] = {}
        windows: dict[int | None, tuple[float, float]] = {}
        since_stop: list[int] = []
        for event in self._events:
            if event["kind"] == "flash":
                left[event["number"]] = event["count"]
                windows[event["number"]] = event["at"] - STOP_SECONDS, event["at"] + event["duration"] + LATE_SECONDS
                since_stop.append(event["number"])
            elif event["kind"] == "disarm":
                windows |= {n: (windows[n][0], min(windows[n][1], event["clock"] + STOP_SECONDS)) for n in since_stop}
                since_stop = []
            elif event["kind"] == "onset":
                number = event["number"]
                left[number] = left.get(number, 0) - 1
                if left[number] < 0 or not windows[number][0] <= event["at"] <= windows[number][1]:
                    return f"At {event['time']:.3f} s the stimulator reported a pulse that the gate had not allowed."
        return None


def _same(recorded: Any, replayed: Any) -> bool:
    if isinstance(recorded, dict) and isinstance(replayed, dict):
        return not _differing_keys(recorded, replayed)
    if isinstance(recorded, list) and isinstance(replayed, list | tuple):
        return len(recorded) == len(replayed) and all(map(_same, recorded, replayed))
    if isinstance(replayed, float):
        if recorded is None:
            return not math.isfinite(replayed)
        return isinstance(recorded, int | float) and math.isclose(recorded, replayed, rel_tol=TOLERANCE, abs_tol=1e-6)
    return recorded == replayed


def _differing_keys(recorded: Event, replayed: Event) -> list[str]:
    # Wording may improve between versions; `code` and `cause` carry the meaning.
    return [key for key in recorded if key != "reason" and not _same(recorded[key], replayed.get(key))]


def _difference(recorded: Event | None, replayed: Event | None) -> str:
    if recorded and (not replayed or recorded["sample"] < replayed["sample"]):
        return f"The session has {_named(recorded)}, which the replay does not give."
    assert replayed
    if not recorded or replayed["sample"] < recorded["sample"]:
        return f"The replay gives {_named(replayed)}, which the session does not have."
    if recorded["kind"] != replayed["kind"]:
        return f"The session has {_named(recorded)}, where the replay gives {_named(replayed)}."
    key = _differing_keys(recorded, replayed)[0]
    return f"The session has {_named(recorded)} with {key} {recorded[key]}; the replay gives {replayed.get(key)}."


def _named(event: Event) -> str:
    what = describe(event) or f"{event['kind']} {event.get('number', '')} of {event.get('source', '')}"
    return f"'{what}' at {event['time']:.3f} s (sample {event['sample']})"
