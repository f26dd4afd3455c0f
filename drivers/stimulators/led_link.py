"""The conversation with the LED firmware: greeting, heartbeat, acknowledgement and faults. Nothing here waits."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

from . import wire
from .base import Report
from .device_clock import DeviceClock
from .serial_port import SerialPort
from .wire import Cause

HEARTBEAT_INTERVAL = 0.02
HELLO_INTERVAL = 0.1
# Counted, not timed, so that a host which was frozen does not blame the device.
SILENT_AFTER_HEARTBEATS = 25
CLOCK_GOOD_FOR = 1.0
LEASE_GOOD_FOR = 0.1
# A slower exchange does not set the clock: a delay taken for an offset would make stale frames look fresh.
LONGEST_ROUND_TRIP = 0.1
_HELLO = wire.encode(wire.Hello(wire.PROTOCOL))
_STATE_BYTES = len(wire.encode(wire.State(0, 0, 0, 0, 0, 0)))

_REASONS: dict[int, str] = {
    Cause.BOOTED: "the stimulator was reset",
    Cause.GREETED: "the stimulator began a new connection",
    Cause.STOP_BUTTON: "the stimulator's stop button is pressed, or its wire is not connected",
    Cause.NO_HEARTBEAT: "the stimulator went dark because the host's heartbeat stopped",
    Cause.OUT_OF_LIMITS: "the stimulator refused a flash outside its hard limits",
    Cause.TOO_LATE: "the stimulator refused a flash that would have been over 50 ms late",
    Cause.TOO_EARLY: "the stimulator refused a flash that was over 2 s ahead",
    Cause.QUEUE_FULL: "the stimulator refused a flash because 8 were waiting",
    Cause.LOST_COMMAND: "the stimulator did not acknowledge a command",
    Cause.TOO_MUCH_LIGHT: "the stimulator reached its hard limit on time lit",
}


class _Beat(NamedTuple):
    """A heartbeat that awaits its reply, which must acknowledge every command up to `serial`."""

    sent: float
    size: int
    epoch: int
    serial: int


class LedLink:
    def __init__(self, port: SerialPort, clock: Callable[[], float]) -> None:
        self.port = port
        self.device_clock = DeviceClock()
        self.reader = wire.FrameReader()
        self.reports: list[Report] = []
        self.identity: wire.Identity | None = None
        self.heard_anything = False
        self.button_open = False
        self.round_trip = math.inf
        """The shortest since it was last set to infinity."""
        self._clock = clock
        self._losses = port.losses
        self._numbers: dict[int, int] = {}
        self._serial = 0
        self._started = False  # in this epoch
        self._faulted = False  # since the last reply, so that silence would be the same trouble
        self._beats: dict[int, _Beat] = {}
        self._epoch = self._unanswered = 0
        self._greeted = False
        self._next_beat = self._leased_at = -math.inf

    def ready(self, now: float) -> bool:
        """Whether the device is there, and its clock known well enough to name a time on it."""
        return self._epoch != 0 and now - self.device_clock.measured_at < CLOCK_GOOD_FOR

    def turn(self) -> None:
        """Take in what has arrived, and send a heartbeat if one is due."""
        if data := self.port.read():
            self.heard_anything = True
            received = self._clock()
            for message in self.reader.feed(data):
                self._receive(message, received)
        if self._clock() >= self._next_beat:
            if self._epoch and self._unanswered >= SILENT_AFTER_HEARTBEATS:
                if self._faulted and not self._started:
                    self._greet_again()
                else:
                    self._give_up("silent", "the stimulator has stopped answering")
            self._beat()
        if self.port.losses != self._losses:
            self._losses = self.port.losses
            self._give_up("unplugged", "the stimulator was unplugged")

    def hurry(self) -> None:
        """Send the next heartbeat or greeting at the next turn."""
        self._next_beat = -math.inf

    def start(self, number: int, at: float, period: int, width: int, pulses: int, level: int, colours: int) -> None:
        if self._clock() - self._leased_at > LEASE_GOOD_FOR:
            self._beat()
        self._serial = (self._serial + 1) % 256
        self._numbers[self._serial] = number
        self._started = True
        stamp = self.device_clock.stamp(at)
        self._send(wire.Start(self._epoch, self._serial, stamp, period, width, pulses, level, colours))

    def stop(self) -> None:
        self._serial = (self._serial + 1) % 256
        self._send(wire.Stop(self._epoch, self._serial))

    def fault(self, cause: str, reason: str, time: float | None = None, number: int | None = None) -> None:
        self.reports.append(Report("fault", self._clock() if time is None else time, number, reason, {"cause": cause}))

    def _send(self, message: wire.Message) -> None:
        # A write that fails shows up as a missing acknowledgement, as silence or as a lost port.
        self.port.write(wire.encode(message))

    def _beat(self) -> None:
        now = self._clock()
        stamp = self.device_clock.stamp(now)
        if self.ready(now):
            self._leased_at = now
        elif not self._epoch:  # only ask the time: a stamp from long ago allows no light
            stamp = (stamp - wire.WRAP // 4) % wire.WRAP
        data = (b"" if self._greeted else _HELLO) + wire.encode(wire.Heartbeat(stamp))
        self.port.write(data)
        self._beats[stamp] = _Beat(now, len(data), self._epoch, self._serial)
        if len(self._beats) > 2 * SILENT_AFTER_HEARTBEATS:
            del self._beats[next(iter(self._beats))]
        self._unanswered += 1
        self._next_beat = now + (HEARTBEAT_INTERVAL if self._greeted else HELLO_INTERVAL)

    def _give_up(self, cause: str, reason: str) -> None:
        if self._epoch:
            self.fault(cause, reason)
        self._greet_again()

    def _greet_again(self) -> None:
        """A greeting darkens a device that can still hear."""
        self._epoch = 0
        self._greeted = False
        self._beats.clear()
        self._leased_at = self._next_beat = -math.inf

    def _receive(self, message: wire.Message, received: float) -> None:
        if isinstance(message, wire.State):
            self._on_state(message, received)
        elif isinstance(message, wire.Onset):
            device_time = self.device_clock.unwrap(message.time, received)
            details: dict[str, Any] = {"pulse": message.pulse, "device_time": device_time}
            time = self.device_clock.to_host(device_time)
            self.reports.append(Report("onset", time, self._numbers.get(message.serial), details=details))
        elif isinstance(message, wire.Identity) and message.magic == wire.MAGIC:
            self.identity = message
            self._greeted = message.protocol == wire.PROTOCOL

    def _on_state(self, state: wire.State, received: float) -> None:
        if not self._greeted:
            return
        if state.epoch == 0:
            self._give_up("reset", _REASONS[Cause.BOOTED])
            return
        self.button_open = bool(state.flags & wire.BUTTON_OPEN)
        beat = self._beats.pop(state.echo, None) if state.flags & wire.REPLY else None
        if beat is not None:
            self._unanswered, self._faulted = 0, False
            self.round_trip = min(self.round_trip, received - beat.sent)
        if beat is not None and received - beat.sent < LONGEST_ROUND_TRIP:
            if not self._epoch:  # it may have been reset since it last spoke
                self.device_clock.restart()
            arrived = beat.sent + beat.size * wire.BYTE_SECONDS
            self.device_clock.add(arrived, state.time, received - _STATE_BYTES * wire.BYTE_SECONDS)
        elif not self._epoch:
            return

        if state.epoch != self._epoch:
            # A greeting that was still on its way is no fault, unless it voided a flash.
            if self._epoch and (state.cause != Cause.GREETED or self._started):
                self._report_cause(state, received)
                self._faulted = beat is None
            self._epoch, self._serial, self._started = state.epoch, state.accepted, False
            self._leased_at = -math.inf
        elif beat is not None and beat.epoch == state.epoch and beat.serial != state.accepted:
            self._give_up("lost_command", _REASONS[Cause.LOST_COMMAND])

    def _report_cause(self, state: wire.State, received: float) -> None:
        time = self.device_clock.to_host(self.device_clock.unwrap(state.time, received))
        if state.cause in _REASONS:
            self.fault(Cause(state.cause).name.lower(), _REASONS[state.cause], min(time, received))
        else:
            self.fault("unknown", f"the stimulator went dark, for cause {state.cause}", min(time, received))
