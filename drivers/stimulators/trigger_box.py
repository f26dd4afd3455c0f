"""A box that copies each byte it is sent to its output lines. It cannot be made fail-safe."""

import math
import threading
from collections import deque
from dataclasses import dataclass
from typing import Any

from drivers.errors import DeviceError, InputError

from .base import Flash, Report, Stimulator
from .limits import COLOUR_BITS, MAX_LATE, MIN_DARK, broken_limit
from .ports import ports_in_sight
from .serial_port import SerialPort

LEASE = 0.2
MIN_PERIOD = 0.016
LONGEST_WAIT = 0.02
DARK = b"\0"


@dataclass(slots=True)
class _Train:
    number: int
    flash: Flash
    at: float
    given: int = 0

    @property
    def due(self) -> float:
        return self.at + (self.given / self.flash.frequency if self.given else 0.0)


class TriggerBox(Stimulator):
    """Sends 1 (green), 2 (red) or 3 (both) at each pulse's onset and 0 at its end, timed by a thread on the host.

    Brightness is whatever the lamp is set to. If this process is killed or frozen during a pulse, the lamp stays lit.
    """

    notice = 0.002

    def __init__(self, port: str, baud: int = 115_200) -> None:
        self.port = port
        self.baud = baud
        self._serial: SerialPort | None = None
        self._thread: threading.Thread | None = None
        self._changed = threading.Condition()  # guards the port and all that follows
        self._trains: deque[_Train] = deque()
        self._reports: list[Report] = []
        self._lit_until: float | None = None
        self._owes_dark = False
        self._losses = 0
        self._polled = self._rested = self._next_probe = -math.inf

    def open(self) -> None:
        self.close()
        if self.port == "auto":
            raise InputError(
                f"A trigger box cannot be recognised: name its port, as in trigger:PORT. {ports_in_sight()}"
            )
        port = SerialPort(self.port, self.baud)
        if not port.write(DARK):
            port.close()
            raise DeviceError(f"The trigger box on '{self.port}' takes no data. Unplug it and plug it in again.")
        self._serial, self._losses = port, 0
        self._thread = threading.Thread(target=self._run, args=(port,), name="trigger-box", daemon=True)
        self._thread.start()

    def describe(self) -> dict[str, Any]:
        limits = {"timing": "host", "fail_safe": False, "sets_intensity": False}
        return {**super().describe(), "port": self.port, "baud": self.baud, **limits}

    def objection(self, flash: Flash) -> str | None:
        return broken_limit(flash)

    def start(self, number: int, flash: Flash, at: float | None) -> None:
        with self._changed:
            now = self._polled = self.clock()
            if self._serial is None:
                self._fault("closed", "the trigger box is not open", number)
            elif not self._serial.connected:
                self._fault("unplugged", "the trigger box is unplugged", number)
            elif reason := self.objection(flash):
                self._fault("out_of_limits", reason, number)
            elif at is not None and not math.isfinite(at):
                self._fault("out_of_limits", f"a flash cannot be timed at {at}", number)
            else:
                self._trains.append(_Train(number, flash, now if at is None else at))
                self._advance(self._serial)  # a pulse that is due need not wait for the thread to wake
                self._changed.notify()

    def stop(self) -> None:
        with self._changed:
            self._trains.clear()
            self._darken()

    def poll(self) -> list[Report]:
        with self._changed:
            now = self.clock()
            self._check_lease(now)  # the thread may have been frozen along with the caller
            self._polled = now
            if self._serial is not None and now >= self._next_probe:
                self._next_probe = now + LONGEST_WAIT
                self._serial.probe()
                self._advance(self._serial)
            reports, self._reports = self._reports, []
        return reports

    def close(self) -> None:
        with self._changed:
            self.stop()
            port, self._serial = self._serial, None
            self._changed.notify()
        if port is not None and self._thread is not None:
            self._thread.join()
            port.close()

    def _run(self, port: SerialPort) -> None:
        with self._changed:
            while self._serial is port:
                self._advance(port)
                self._changed.wait(self._time_to_wait())

    def _time_to_wait(self) -> float:
        if self._lit_until is not None:
            wake = self._lit_until
        else:
            wake = max(self._trains[0].due, self._rested) if self._trains else math.inf
        return min(max(wake - self.clock(), 0.0), LONGEST_WAIT)

    def _advance(self, port: SerialPort) -> None:
        now = self.clock()
        self._check_lease(now)
        if self._owes_dark or (self._lit_until is not None and now >= self._lit_until):
            self._darken()
        if self._lit_until is None and self._trains:
            late = now - self._trains[0].due
            if late > MAX_LATE:
                self._fault("too_late", "a pulse would have been over 50 ms late", self._trains[0].number)
            elif late >= 0 and now >= self._rested:
                self._light(port, self._trains[0])
        if port.losses != self._losses:
            self._losses = port.losses
            self._owes_dark = True  # it may have kept its power, and its last byte
            self._fault("unplugged", "the trigger box was unplugged")

    def _light(self, port: SerialPort, train: _Train) -> None:
        flash = train.flash
        if self._owes_dark or not port.write(bytes([COLOUR_BITS[flash.colour] if flash.intensity else 0])):
            if port.connected:
                self._fault("silent", "the trigger box takes no data", train.number)
            return
        now = self.clock()
        self._reports.append(Report("onset", now, train.number, details={"pulse": train.given, "timing": "host"}))
        # From when it was due, so that a late thread never makes a pulse run into the next.
        self._lit_until = max(train.due + flash.width, now + min(flash.width, MIN_DARK))
        self._rested = now + MIN_PERIOD
        train.given += 1
        if train.given >= flash.count:
            self._trains.popleft()

    def _darken(self) -> None:
        """Send 0 if the box may be lit. If that fails it is a fault, and is tried again at every turn."""
        if self._serial is None or (self._lit_until is None and not self._owes_dark):
            return
        failed_before = self._owes_dark
        self._lit_until, self._owes_dark = None, not self._serial.write(DARK)
        self._rested = max(self._rested, self.clock() + MIN_DARK / 2)
        if self._owes_dark and not failed_before and self._serial.connected:
            self._fault("silent", "the trigger box takes no data, and may still be lit")

    def _check_lease(self, now: float) -> None:
        if now - self._polled > LEASE and (self._trains or self._lit_until is not None):
            self._fault("no_heartbeat", "the trigger box was darkened because the loop stopped")

    def _fault(self, cause: str, reason: str, number: int | None = None) -> None:
        self._reports.append(Report("fault", self.clock(), number, reason, {"cause": cause}))
        self.stop()
