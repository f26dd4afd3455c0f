"""The loop: it wakes on samples, and waits for nothing else."""

import math
import statistics
from collections import deque
from collections.abc import Callable
from dataclasses import replace

from drivers.errors import InputError
from drivers.lsl.library import lsl
from drivers.stimulators.guarded import Guarded

from ..events import Event
from ..gate import Gate
from ..schema.protocol import Protocol
from .inputs import Inputs
from .interlocks import Interlocks
from .report import status_of
from .take import Take
from .undisturbed import undisturbed

TURN_SECONDS = 0.01
STATUS_EVERY = 0.1
LATENCIES_KEPT = 512


class Loop:
    """Other threads speak to it only through `actions`, and read `take.broadcast`."""

    def __init__(
        self,
        protocol: Protocol,
        inputs: Inputs,
        stimulator: Guarded,
        gate: Gate,
        take: Take,
        next_take: Callable[[], Take],
    ) -> None:
        self._inputs, self._stimulator, self._gate, self._next_take = inputs, stimulator, gate, next_take
        self.take = take
        self.interlocks = Interlocks(protocol)
        self.actions: deque[Event] = deque()
        self.waiting_arm: Event | None = None
        self.before_end: list[Callable[[], None]] = []
        self.ended: str | None = None
        self.begins_unarmed = not (protocol.blocks and protocol.gives_light)
        self._now: Callable[[], float] = lsl().local_clock
        self._latencies: deque[float] = deque(maxlen=LATENCIES_KEPT)
        self._ages: deque[float] = deque(maxlen=LATENCIES_KEPT)
        self._next_status = -math.inf
        self._warned_of_rate = self._disk_is_failing = self._resume_recording = False

    def run(self, duration: float | None) -> None:
        deadline = self._now() + (duration or math.inf)
        try:
            with undisturbed():
                while not self.ended:
                    self._turn(TURN_SECONDS)
                    if self.take.engine.control.finished:
                        self.ended = "the protocol finished"
                    elif self._now() >= deadline:
                        self.ended = "the duration is over"
        finally:
            self._stimulator.stop()  # before anything that could fail
            self._wind_down()

    def _turn(self, patience: float) -> None:
        samples, stamps = self._inputs.signal.pull(patience)
        now = self._now()
        self._watch(now)  # before the new samples, which would hide how long they were awaited
        while self.actions:
            self._perform(self.actions.popleft(), now)
        take = self.take
        if self.begins_unarmed and take.engine.control.schedule.began is None and not self._arm_is_imminent():
            take.act({"kind": "begin"})
        if len(stamps):
            self.interlocks.last_arrival = now
            take.take_signal(samples, stamps, now, after_gap=lambda: self._watch(self._now()))
            self._latencies.append(self._now() - now)
            self._ages.append(take.age(now))
        take.take_others(now)
        take.take_results()
        self._hear_stimulator()
        if self.waiting_arm and not self.ended and not any(self.interlocks.faults(take, self._now())):
            self._arm({**self.waiting_arm, "at": self._now()})
        take.put_out()
        if now >= self._next_status:
            self._next_status = now + STATUS_EVERY
            self._tend_recorder()
            self._report(now)

    def _arm_is_imminent(self) -> bool:
        # Timed blocks must not start without the light that was asked for.
        return bool(self.waiting_arm and self.take.engine.control.protocol.blocks)

    def _watch(self, now: float) -> None:
        if self._gate.armed and (fault := next(self.interlocks.faults(self.take, now), None)):
            self._disarm(fault.cause, fault.reason)

    def _disarm(self, cause: str, reason: str, **fields: object) -> None:
        self.take.act({"kind": "disarm", "cause": cause, "reason": reason, **fields})

    def _arm(self, action: Event) -> None:
        self.waiting_arm = None
        if fault := next(self.interlocks.faults(self.take, self._now()), None):
            self.take.act({**action, "kind": "refused", "action": "arm", "code": fault.cause, "reason": fault.reason})
            return
        self._stimulator.rearm()
        self.take.act(action)
        if self._gate.armed:
            self.take.act({"kind": "begin"})

    def _perform(self, action: Event, now: float) -> None:
        self._next_status = now
        match action.pop("kind"):
            case kind if self.ended and kind != "note":
                pass
            case "arm" if action.pop("wait"):
                self.waiting_arm = {"kind": "arm", **action}
            case "arm":
                self._arm({"kind": "arm", **action})
            case "stop":
                self.waiting_arm = None
                self._disarm("operator", "stopped by the operator", **action)
            case "finish":
                self.ended = action["reason"]
                self._go_dark(action["reason"])
            case "window gone":
                self.waiting_arm = self.interlocks.console_heard = None
                if self._gate.armed:
                    self._disarm("console", "the window is gone")
                self.take.act({"kind": "warning", "text": "The window is gone. Recording goes on."})
            case "record":
                self._resume_recording = False
                self._switch_recording(action["on"], "stopped by the operator")
            case "note" if not self.take.recording:
                self.take.act(
                    {"kind": "warning", "text": f"Not recording, so this note is not saved: {action['text']}"}
                )
            case kind:
                self.take.act({"kind": kind, **action})

    def _go_dark(self, reason: str) -> None:
        if self._gate.armed:
            self._disarm("end", reason)

    def _switch_recording(self, on: bool, reason: str = "") -> None:
        if on == self.take.recording:
            return
        if not on:
            self.waiting_arm = None
            self._go_dark("the recording was stopped")
            self._hear_stimulator()
            self.take.stop_recording(reason)
            return
        try:
            old, self.take = self.take, self._next_take()
            old.close()
        except InputError as error:
            self.take.act({"kind": "warning", "text": f"Recording did not start. {error}"})

    def _tend_recorder(self) -> None:
        """What cannot be written is held. When no more can be, that file ends, and a new one follows it to disk."""
        recorder = self.take.recorder
        if self._disk_is_failing != bool(failure := recorder.failure):
            self._disk_is_failing = bool(failure)
            text = (
                f"Recording is at risk: {failure}."
                if failure
                else "Writing works again, and all that was held is saved."
            )
            self.take.act({"kind": "warning", "text": text})
        if self.take.recording and recorder.is_full:
            self.take.act({"kind": "warning", "text": "Memory for unwritten data is full: recording pauses."})
            self._switch_recording(False, "the disk could not be written for too long")
            self._resume_recording = True
        elif self._resume_recording and recorder.closed:
            self._resume_recording = False
            self._switch_recording(True)

    def _hear_stimulator(self) -> None:
        for report in self._stimulator.poll():
            if report.kind == "onset":
                self.take.act({**report.details, "kind": "onset", "number": report.number, "at": report.time})
                continue
            fault = {"fault": report.reason} if report.kind == "fault" else {}
            self.take.act({"kind": "device", "at": report.time, **fault, "details": report.details})
            if fault and self._gate.armed:
                self._disarm("device", report.reason)

    def _report(self, now: float) -> None:
        take = self.take
        faults = list(self.interlocks.faults(take, now))
        wrong_rate = next((fault for fault in faults if fault.cause == "rate"), None)
        if wrong_rate and not self._warned_of_rate:
            self._warned_of_rate = True
            take.act({"kind": "warning", "text": f"The rate is wrong: {wrong_rate.reason}."})
        take.broadcast.status = replace(
            status_of(take.engine, now, take.counts["flash"]),
            interlock=faults[0].reason if faults else None,
            alarms=tuple(fault.reason for fault in faults if fault.alarm),
            measured_rate=take.clock.measured_rate(),
            gaps=take.counts["gap"],
            skipped=take.counts["skipped hops"],
            data_age=statistics.median(self._ages) if self._ages else None,
            loop_median=statistics.median(self._latencies) if self._latencies else None,
            loop_slowest=max(self._latencies, default=None),
            recording=take.recording,
            free_bytes=take.recorder.free_bytes,
        )

    def _wind_down(self) -> None:
        reason = self.ended = self.ended or "an internal error"
        try:
            for last_word in self.before_end:
                last_word()
            if self.waiting_arm:
                fault = next(self.interlocks.faults(self.take, self._now()), None)
                never = {"code": fault.cause, "reason": fault.reason} if fault else {"code": "end", "reason": reason}
                self.take.act({"kind": "refused", "action": "arm", **never})
            self.waiting_arm = None
            self._go_dark(reason)
            # What liblsl already holds was received, so it belongs in the file.
            turns = max(inlet.pulls_waiting() for inlet in self._inputs.all)
            for _ in range(1 + turns):
                self._turn(0.0)
            self._report(self._now())
        finally:
            self.take.stop_recording(reason)
            self.take.close()
