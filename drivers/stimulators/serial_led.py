"""The Arduino LED stimulator, which times its own pulses and goes dark by itself."""

import math
from pathlib import Path
from time import sleep
from typing import Any

from drivers.errors import DeviceError

from . import wire
from .base import Flash, Report, Stimulator
from .led_link import LedLink
from .limits import COLOUR_BITS, MAX_LATE, broken_limit
from .ports import only_arduino
from .serial_port import SerialPort

SKETCH = Path(__file__).resolve().parents[1] / "firmware" / "lumiloop_led" / "lumiloop_led.ino"
HANDSHAKE_TIMEOUT = 6.0
FIRST_MEASUREMENT = 1.0
STATUS_INTERVAL = 10.0
STEPS = 256


class SerialLed(Stimulator):
    """Lumiloop's firmware on the serial port `port`, or with "auto" on the only one that looks like an Arduino."""

    notice = 0.005

    def __init__(self, port: str = "auto") -> None:
        self.port = port
        self._link: LedLink | None = None
        self._held: list[tuple[int, Flash, float]] = []
        self._held_since = 0.0
        self._unopened: list[Report] = []
        self._next_status = -math.inf

    def open(self) -> None:
        self.close()
        port = SerialPort(only_arduino() if self.port == "auto" else self.port, wire.BAUD)
        try:
            link = LedLink(port, self.clock)
            self._shake_hands(link)
        except BaseException:
            port.close()
            raise
        link.reports.clear()
        self._link, self._next_status = link, -math.inf

    def describe(self) -> dict[str, Any]:
        if (link := self._link) is None or (identity := link.identity) is None:
            return {**super().describe(), "port": self.port}
        return {
            **super().describe(),
            "port": link.port.name,
            "firmware": _version(identity),
            "protocol": identity.protocol,
            "low_latency": link.port.low_latency,
            "stop_button_open": link.button_open,
        }

    def objection(self, flash: Flash) -> str | None:
        if 0 < flash.intensity < 1 / STEPS:
            return f"the stimulator's dimmest light is 1/{STEPS} of full, not {flash.intensity:g}"
        return broken_limit(flash)

    def start(self, number: int, flash: Flash, at: float | None) -> None:
        now = self.clock()
        if (link := self._link) is None:
            self._unopened.append(Report("fault", now, number, "the stimulator is not open", {"cause": "closed"}))
        elif reason := self.objection(flash) or _time_objection(at, now):
            self.stop()
            link.fault("out_of_limits", reason, number=number)
        elif not link.port.connected:
            link.turn()  # if the loss is news, that is this start's fault
            if not any(report.kind == "fault" for report in link.reports):
                link.fault("unplugged", "the stimulator is unplugged", number=number)
        elif link.ready(now) and not self._held:
            _send(link, number, flash, now if at is None else at)
        else:
            # After a pause or a fault, one exchange must come first.
            if not self._held:
                self._held_since = now
                link.hurry()
            self._held.append((number, flash, now if at is None else at))
            link.turn()

    def stop(self) -> None:
        self._held.clear()
        if self._link is not None:
            self._link.stop()

    def poll(self) -> list[Report]:
        if (link := self._link) is None:
            reports, self._unopened = self._unopened, []
            return reports
        link.turn()
        now = self.clock()
        if self._held:
            self._release_held(link, now)
        if now >= self._next_status and link.round_trip < math.inf and link.ready(now):
            self._next_status = now + STATUS_INTERVAL
            link.reports.append(_status(link, now))
        reports, link.reports = link.reports, []
        return reports

    def close(self) -> None:
        if self._link is not None:
            self.stop()
            self._link.port.close()
            self._link = None

    def _release_held(self, link: LedLink, now: float) -> None:
        if any(report.kind == "fault" for report in link.reports):
            self._held.clear()
        elif link.ready(now):
            for held in self._held:
                _send(link, *held)
            self._held.clear()
        elif now > max(self._held_since, self._held[0][2]) + MAX_LATE:
            link.fault("silent", "the stimulator did not answer in time for a flash", number=self._held[0][0])
            self.stop()

    def _shake_hands(self, link: LedLink) -> None:
        """Opening the port reset the board, so greet it until its bootloader has done; then measure its clock."""
        name, now = link.port.name, self.clock()
        deadline, ready_since = now + HANDSHAKE_TIMEOUT, math.inf
        while now < ready_since + FIRST_MEASUREMENT:
            sleep(0.005 if link.identity is None else 0.0005)
            link.turn()
            now = self.clock()
            if link.port.losses:
                raise DeviceError(f"The device on '{name}' went away while connecting. Check its cable and power.")
            if link.identity is not None and link.identity.protocol != wire.PROTOCOL:
                raise DeviceError(
                    f"The stimulator on '{name}' has firmware {_version(link.identity)}, which speaks protocol "
                    f"{link.identity.protocol}; this Lumiloop speaks {wire.PROTOCOL}. Upload {SKETCH} to it."
                )
            if link.ready(now):
                ready_since = min(ready_since, now)
            elif now > deadline:
                problem = "does not answer as Lumiloop's firmware" if link.heard_anything else "does not answer"
                raise DeviceError(
                    f"The device on '{name}' {problem}. Check that this is the stimulator's port, and upload "
                    f"{SKETCH} to it with the Arduino IDE."
                )
            else:
                ready_since = math.inf


def _send(link: LedLink, number: int, flash: Flash, at: float) -> None:
    rate = 1 + link.device_clock.drift
    period = round(rate * 1e6 / flash.frequency) if flash.count > 1 else 0
    steps = int(flash.intensity * STEPS)  # rounded down, so never brighter than asked
    colours = COLOUR_BITS[flash.colour] if steps else 0
    link.start(number, at, period, round(rate * flash.width / wire.TICK), flash.count, max(steps - 1, 0), colours)


def _time_objection(at: float | None, now: float) -> str | None:
    # The device judges the rest. This far out, its counter could wrap round to a time that it would take.
    return None if at is None or abs(at - now) < 60 else f"a flash cannot be timed {at - now:g} s from now"


def _status(link: LedLink, now: float) -> Report:
    details = {
        "offset": now - link.device_clock.to_device(now),
        "drift_ppm": link.device_clock.drift * 1e6,
        "round_trip": link.round_trip,
        "damaged_frames": link.reader.damaged,
    }
    link.round_trip = math.inf
    return Report("status", now, details=details)


def _version(identity: wire.Identity) -> str:
    return f"{identity.major}.{identity.minor}.{identity.patch}"
