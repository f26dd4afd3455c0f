"""The real firmware on a simulated Uno, behind a pseudo-terminal.

    with live_board() as board:      # keeps pace with the wall clock, for a host such as `lumiloop run`
        ...f"serial:{board.port}"...
        board.pulses("green")

    with stepped_board() as board:   # moves only in `board.run`, so load on the machine changes no result
        led.clock = board.clock

Pin times are in device seconds, which are clock cycles over 16 MHz. `host_time` converts them.
"""

import ctypes
import re
import struct
import threading
import time
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

from drivers.stimulators.led_link import HEARTBEAT_INTERVAL
from tests.support.cable import Cable
from tests.support.firmware_build import build

HZ = 16_000_000
PINS = {"green": 5, "red": 6, "sync": 7}
PWM_CYCLE = 128e-6
_EDGE = np.dtype([("cycle", "u8"), ("pin", "u4"), ("level", "u4")])
_WDR, _CLI, _NOP, _JUMP_BACK = 0x95A8, 0x94F8, 0x0000, 0xCFFE


class Pulse(NamedTuple):
    """A stretch of light with its PWM merged. `end` is infinite while the pin is high."""

    onset: float
    end: float
    duty: float


class Board:
    """It has its own power, so it runs on when unplugged. Opening its port resets it, as on an Uno."""

    def __init__(self, cable, ppm, bootloader, origin):
        image, self._library = build()
        self._board = self._library.board_new(image, len(image))
        self._cable = cable
        self._lock = threading.RLock()
        self._rate = 1 + ppm * 1e-6
        self._bootloader = bootloader
        self._origin = origin
        self._was_in_use = False
        self._output_taken = 0
        self.port = cable.port
        self.to_device = self.to_host = lambda data: data
        """Replace these to damage or hold back what the cable carries."""

    def _call(self, name, *arguments):
        with self._lock:
            assert self._board is not None, "read the board before its `with` block ends"
            return getattr(self._library, f"board_{name}")(self._board, *arguments)

    @property
    def time(self):
        return self._call("cycle") / HZ

    @property
    def resets(self):
        return self._call("resets")

    def host_time(self, device_time):
        """On `clock` if the board is stepped, and on time.monotonic if it is live."""
        return self._origin + device_time / self._rate

    def clock(self):
        return self.host_time(self.time)

    def edges(self, pin):
        """Rows of (device time, level) for "green", "red", "sync" or an Arduino pin number, PWM included."""
        with self._lock:
            data = ctypes.string_at(self._call("edges") or 0, self._call("edge_count") * _EDGE.itemsize)
        edges = np.frombuffer(data, _EDGE)
        edges = edges[edges["pin"] == PINS.get(pin, pin)]
        return np.column_stack([edges["cycle"] / HZ, edges["level"]])

    def pulses(self, pin):
        times = self.edges(pin)[:, 0]
        rises, falls = times[::2], np.append(times[1::2], [np.inf] * (len(times) % 2))
        breaks = np.flatnonzero(rises[1:] - falls[:-1] > 2 * PWM_CYCLE) + 1
        pulses = []
        for up, down in zip(np.split(rises, breaks), np.split(falls, breaks), strict=True):
            if len(up):
                duty = np.sum(down[:-1] - up[:-1]) / (up[-1] - up[0]) if len(up) > 1 else 1.0
                pulses.append(Pulse(float(up[0]), float(down[-1]), float(duty)))
        return pulses

    def press_stop(self):
        """Open the stop button's contact, until `release_stop`. Returns the device time."""
        with self._lock:
            self._call("button", 1)
            return self.time

    def release_stop(self):
        self._call("button", 0)

    def unplug(self):
        """Pull the cable, until `plug`. Returns the device time."""
        with self._lock:
            self._cable.unplug()
            self._was_in_use = False
            return self.time

    def plug(self):
        with self._lock:
            self._cable.plug()

    def reset(self, bootloader=0.0):
        self._call("reset", round(bootloader * HZ))

    def hang(self, interrupts=True, kick_watchdog=False):
        words = (_WDR if kick_watchdog else _NOP if interrupts else _CLI, _JUMP_BACK)
        self._call("hang", struct.pack("<2H", *words), 2)

    def send(self, data):
        """Put bytes on the board's receive line, behind any that are still on their way."""
        self._call("send", data, len(data))

    def run(self, seconds):
        """Deliver what the host has sent, let `seconds` of host time pass, and deliver the answers."""
        with self._lock:
            self.send(self._from_host())
            self._run_until(self.clock() + seconds)

    def _from_host(self):
        in_use = self._cable.in_use
        if in_use and not self._was_in_use:
            self.reset(self._bootloader)
        self._was_in_use = in_use
        return self.to_device(self._cable.read())

    def _run_until(self, host_time):
        assert self._call("run", max(round((host_time - self._origin) * self._rate * HZ), 0)), "the processor crashed"
        count = self._call("output_count") - self._output_taken
        output = ctypes.string_at(self._call("output") + self._output_taken, count) if count else b""
        self._output_taken += count
        self._cable.write(self.to_host(output))

    def _keep_pace(self, done):
        while not done.wait(0.001):
            with self._lock:
                data, now = self._from_host(), time.monotonic()
                # If this thread was starved, the device must not be: heartbeats go in as far apart as they were sent.
                pieces = re.split(rb"(?=\xfa\x02)", data)
                for index, piece in enumerate(pieces, 1):
                    self._run_until(now - (len(pieces) - index) * HEARTBEAT_INTERVAL)
                    self.send(piece)

    def _free(self):
        self._call("free")
        self._board = None


@contextmanager
def stepped_board(ppm=0, bootloader=0.0):
    """`ppm` is how fast its clock runs. `bootloader` is the seconds for which it is deaf once the port is opened."""
    with Cable() as cable:
        board = Board(cable, ppm, bootloader, origin=1000.0)
        try:
            yield board
        finally:
            board._free()


@contextmanager
def live_board(ppm=0, bootloader=0.2):
    build()
    with Cable() as cable:
        board, done = Board(cable, ppm, bootloader, origin=time.monotonic()), threading.Event()
        thread = threading.Thread(target=board._keep_pace, args=(done,), daemon=True)
        thread.start()
        try:
            yield board
        finally:
            done.set()
            thread.join()
            board._free()
