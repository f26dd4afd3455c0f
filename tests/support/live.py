"""Watching a live experiment."""

from contextlib import contextmanager

from drivers import Stimulator
from rt.live.broadcast import Cursor
from rt.live.operated import OperatedExperiment
from tests.support.waiting import wait_for

# A busy test machine can stall any process for longer than the default allows.
PATIENT = {"stale": 30, "min_pause": 0.2, "stop_on_abnormal": False}
MONITOR = {"features": {}}
MANUAL = {"features": {}, "manual_light": True, "safety": PATIENT}
ON_MARKER = {"features": {}, "rules": [{"marker": "go", "flash": {"duration": 0.02}}], "safety": PATIENT}
PULSE = {"duration": 0.02}
OFTEN = {"features": {}, "safety": PATIENT}
OFTEN["rules"] = [{"feature": "level", "channel": "O1", "above": -1000, "refractory": 0.4, "flash": PULSE}]


class Lamp(Stimulator):
    """A user's own stimulator."""

    def __init__(self):
        self.calls, self.reports = [], []

    def start(self, number, flash, at):
        self.calls.append(flash)

    def stop(self):
        self.calls.append("stop")

    def poll(self):
        return [self.reports.pop()] if self.reports else []


class Watch:
    def __init__(self, experiment):
        self.experiment = experiment
        self._broadcast, self._cursor, self._events = experiment.broadcast, Cursor(), []

    @property
    def status(self):
        return self.experiment.broadcast.status

    def events(self, kind=None, **fields):
        self._events += self._broadcast.new_events(self._cursor)
        if self._broadcast is not self.experiment.broadcast:
            self._events += self._broadcast.new_events(self._cursor)
            self._broadcast, self._cursor = self.experiment.broadcast, Cursor()
        wanted = {"kind": kind, **fields} if kind else {}
        return [event for event in self._events if wanted.items() <= event.items()]

    def event(self, kind, count=1, **fields):
        """Wait for that many such events, and return the last of them."""
        wait_for(lambda: len(self.events(kind, **fields)) >= count, f"{count} {kind} event(s) with {fields}")
        return self.events(kind, **fields)[count - 1]

    def warning(self, words):
        return wait_for(lambda: [e for e in self.events("warning") if words in e["text"]], f"a warning of {words}")[0]

    def more_signal(self, seconds):
        until = self.status.time + seconds
        wait_for(lambda: self.status.time >= until, f"{until:.1f} s of signal")

    def arm(self, **options):
        count = len(self.events("arm"))
        self.experiment.arm(**options)
        self.event("arm", count + 1)


@contextmanager
def watched(protocol, stream, out, **options):
    with OperatedExperiment(protocol, stream=stream, out=out, **options) as experiment:
        yield Watch(experiment)
