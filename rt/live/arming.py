"""When the gate is armed and disarmed in a live run, and when the blocks start."""

import math
from collections.abc import Callable

from drivers.stimulators.guarded import Guarded

from ..engine.control import WATCH_WARM_UP
from ..events import Event
from ..gate import Gate
from .interlocks import Fault, Interlocks
from .take import Take


class Arming:
    """An arm that is `waiting` for the interlocks is forgotten at any sign of trouble, so nothing undoes a stop."""

    def __init__(self, gate: Gate, stimulator: Guarded, interlocks: Interlocks, now: Callable[[], float]) -> None:
        self._gate, self._stimulator, self._interlocks, self._now = gate, stimulator, interlocks, now
        self.waiting: Event | None = None
        self.begins_unarmed = False
        self._fault_at = -math.inf
        self._left_armed = False

    def ask(self, take: Take, action: Event, wait: bool) -> None:
        if action["at"] <= self._fault_at:
            self._refuse(take, action, Fault("overtaken", "a fault came after it was asked for"))
        elif wait and not self._gate.armed:
            self.waiting = action
        else:
            self._arm(take, action)

    def watch(self, take: Take, now: float) -> None:
        if self._left_armed and not self._gate.armed:  # the engine has stopped the light by itself
            self._left_armed, self._fault_at = False, now
        if self._gate.armed and (fault := self._first_fault(take, now)):
            self.trip(take, fault)

    def trip(self, take: Take, fault: Fault) -> None:
        self._left_armed, self._fault_at = False, self._now()
        self.give_up(take, fault)
        if self._gate.armed:
            take.act({"kind": "disarm", "cause": fault.cause, "reason": fault.reason})

    def stop(self, take: Take, action: Event) -> None:
        self._left_armed, self.waiting = False, None
        take.act({"kind": "disarm", "cause": "operator", "reason": "stopped by the operator", **action})

    def end(self, take: Take, reason: str) -> None:
        ending = Fault("end", reason)
        self.give_up(take, self._first_fault(take, self._now()) or ending)
        self.trip(take, ending)

    def give_up(self, take: Take, fault: Fault) -> None:
        if self.waiting:
            self._refuse(take, {**self.waiting, "at": self._now()}, fault)
            self.waiting = None

    def arm_if_waiting(self, take: Take) -> None:
        if self.waiting and not self._first_fault(take, self._now()):
            self._arm(take, {**self.waiting, "at": self._now()})

    def begin_if_due(self, take: Take) -> None:
        """Timed blocks wait for the arm, and for the abnormal-EEG stop if their light would come before it sees."""
        control = take.engine.control
        if control.schedule.began is not None:
            return
        if not (control.protocol.blocks and control.protocol.gives_light):
            due = True
        elif self._gate.armed:
            due = control.schedule.dark_at_first >= WATCH_WARM_UP or control.is_watched(take.engine.sample)
        else:
            due = self.begins_unarmed and not self.waiting and not take.counts["arm"]
        if due:
            take.act({"kind": "begin"})

    def _first_fault(self, take: Take, now: float) -> Fault | None:
        return next(self._interlocks.faults(take, now), None)

    def _arm(self, take: Take, action: Event) -> None:
        self.waiting = None
        if fault := self._first_fault(take, self._now()):
            self._refuse(take, action, fault)
            return
        self._stimulator.rearm()
        take.act({"kind": "arm", **action})
        self._left_armed = self._gate.armed
        self.begin_if_due(take)

    def _refuse(self, take: Take, action: Event, fault: Fault) -> None:
        take.act({**action, "kind": "refused", "action": "arm", "code": fault.cause, "reason": fault.reason})
