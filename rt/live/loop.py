"""The loop: it wakes on samples, and waits for nothing else."""

import math
import statistics
import threading
from collections import deque
from collections.abc import Callable
from dataclasses import replace

from drivers.errors import InputError
from drivers.lsl.library import lsl
from drivers.stimulators.guarded import Guarded

from ..events import Event
from ..gate import Gate
from ..schema.protocol import Protocol
from .arming import Arming
from .inputs import Inputs
from .interlocks import Fault, Interlocks
from .report import status_of
from .take import Take
from .undisturbed import undisturbed

TURN_SECONDS = 0.01
AWAKE_SECONDS = 0.002
STATUS_EVERY = 0.1
LATENCIES_KEPT = 512
RESUME_EVERY = 1.0


class Loop:
    """Other threads speak to it only through `post`, and read `take.broadcast`."""

    def __init__(
        self,
        protocol: Protocol,
        inputs: Inputs,
        stimulator: Guarded,
        gate: Gate,
        take: Take,
        next_take: Callable[[], Take],
    ) -> None:
        self._inputs, self._stimulator, self._next_take = inputs, stimulator, next_take
        self.take = take
        self._now: Callable[[], float] = lsl().local_clock
        self.interlocks = Interlocks(protocol)
        self.arming = Arming(gate, stimulator, self.interlocks, self._now)
        self._blind = protocol.blind
        self._actions: deque[Event] = deque()
        self._door, self._accepting = threading.RLock(), True  # a signal handler may post during a post
        self.before_end: list[Callable[[], None]] = []
        self.ended: str | None = None
        self._deadline = math.inf
        self._latencies: deque[float] = deque(maxlen=LATENCIES_KEPT)
        self._ages: deque[float] = deque(maxlen=LATENCIES_KEPT)
        self._next_status = -math.inf
        self._warned_of_rate = self._disk_is_failing = False
        self._next_resumption = -math.inf

    def post(self, action: Event) -> bool:
        """False if it is too late for the action to be recorded."""
        with self._door:
            if self._accepting:
                self._actions.append(action)
            return self._accepting

    def run(self, duration: float | None) -> None:
        self._deadline = self._now() + (duration or math.inf)
        try:
            with undisturbed():
                while not self.ended:
                    self._turn(TURN_SECONDS)
                    if self.take.engine.control.finished:
                        self.ended = "the protocol finished"
                    elif self._now() >= self._deadline:
                        self.ended = "the duration is over"
        finally:
            self._stimulator.stop()  # before anything that could fail
            self._wind_down()

    def _turn(self, patience: float) -> None:
        samples, stamps = self._inputs.signal.pull(patience)
        now = self._now()
        self.arming.watch(self.take, now)  # before the new samples, which would hide how long they were awaited
        while self._actions:
            self._perform(self._actions.popleft(), now)
        take = self.take
        if not self.ended:
            self.arming.begin_if_due(take)
        if len(stamps):
            self.interlocks.last_arrival = now
            take.take_signal(samples, stamps, now, after_gap=lambda: self.arming.watch(take, self._now()))
            self._latencies.append(self._now() - now)
            self._ages.append(take.age(now))
        take.take_others(now)
        take.take_results()
        self._hear_stimulator()
        if not self.ended:
            self.arming.arm_if_waiting(take)
        take.put_out()
        if now >= self._next_status:
            self._next_status = now + STATUS_EVERY
            if not self.ended:
                self._tend_recorder(now)
            self._report(now)
        engine = take.engine
        decision_is_next = 0 < engine.next_decision - engine.sample <= len(stamps) <= AWAKE_SECONDS * engine.rate
        if decision_is_next and engine.control.gate.armed:
            engine.work_ahead()
            self._inputs.signal.stay_awake(1.5 * AWAKE_SECONDS)

    def _perform(self, action: Event, now: float) -> None:
        self._next_status, take = now, self.take
        match action.pop("kind"):
            case kind if self.ended and kind != "note":
                pass
            case "arm":
                self.arming.ask(take, action, action.pop("wait"))
            case "stop":
                self.arming.stop(take, action)
            case "finish":
                self.ended = action["reason"]
                self.arming.end(take, action["reason"])
            case "window gone":
                self.interlocks.console_heard = None
                self.arming.trip(take, Fault("console", "the window is gone"))
                self._warn("The window is gone. Recording goes on.")
            case "record":
                self.interlocks.should_be_recording = action["on"]
                if not action["on"]:
                    self._stop_recording("stopped by the operator")
                elif not take.recording and (problem := self._start_recording()):
                    self._warn(f"Recording did not start. {problem}")
            case "note" if not take.recording:
                self._warn(f"Not recording, so this note is not saved: {action['text']}")
            case kind:
                take.act({"kind": kind, **action})

    def _warn(self, text: str) -> None:
        self.take.act({"kind": "warning", "text": text})

    def _stop_recording(self, reason: str) -> None:
        if self.take.recording:
            self.arming.end(self.take, "the recording was stopped")
            self._hear_stimulator()
            self.take.stop_recording(reason)

    def _start_recording(self) -> str | None:
        """What went wrong, if anything did."""
        try:
            old, self.take = self.take, self._next_take()
        except InputError as error:
            return str(error)
        old.close()
        return None

    def _tend_recorder(self, now: float) -> None:
        """What cannot be written is held. When no more can be, that file ends, and a new one follows it to disk."""
        recorder = self.take.recorder
        if self._disk_is_failing != bool(failure := recorder.failure):
            self._disk_is_failing = bool(failure)
            self._warn(
                f"Recording is at risk: {failure}." if failure else "Writing works again, and nothing held is lost."
            )
        if self.take.recording and recorder.is_full:
            self._warn("Memory for unwritten data is full: recording pauses.")
            self._stop_recording("the disk could not be written for too long")
        elif self.interlocks.should_be_recording and recorder.closed and now >= self._next_resumption:
            self._next_resumption = now + RESUME_EVERY
            self._start_recording()

    def _hear_stimulator(self) -> None:
        for report in self._stimulator.poll():
            if report.kind == "onset":
                self.take.act({**report.details, "kind": "onset", "number": report.number, "at": report.time})
                continue
            fault = {"fault": report.reason} if report.kind == "fault" else {}
            self.take.act({"kind": "device", "at": report.time, **fault, "details": report.details})
            if fault:
                # Some faults can befall only a real trial.
                reason = "the stimulator stopped or failed" if self._blind else report.reason
                self.arming.trip(self.take, Fault("device", reason))

    def _report(self, now: float) -> None:
        take = self.take
        faults = list(self.interlocks.faults(take, now))
        wrong_rate = next((fault for fault in faults if fault.cause == "rate"), None)
        if wrong_rate and not self._warned_of_rate:
            self._warned_of_rate = True
            self._warn(f"The rate is wrong: {wrong_rate.reason}.")
        status = status_of(take.engine, now, take.counts["flash"])
        left = min(self._deadline - now, math.inf if status.protocol_left is None else status.protocol_left)
        take.broadcast.status = replace(
            status,
            protocol_left=max(0.0, left) if math.isfinite(left) else None,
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
            with self._door:
                self._accepting = False
            self.arming.end(self.take, reason)
            # What liblsl already holds was received, so it belongs in the file.
            turns = max(inlet.pulls_waiting() for inlet in self._inputs.all)
            for _ in range(1 + turns):
                self._turn(0.0)
            self._report(self._now())
        finally:
            self._accepting = False
            self.take.stop_recording(reason)
            self.take.close()
