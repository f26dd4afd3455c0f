"""Hosts for the stepped board: the real driver, and a bare one that sends whatever a test likes."""

from contextlib import contextmanager
from unittest import mock

from drivers.stimulators import serial_led, wire
from drivers.stimulators.serial_led import SerialLed
from tests.support.board import PINS, stepped_board


def opened(board):
    led = SerialLed(board.port)
    led.clock = board.clock
    with mock.patch.object(serial_led, "sleep", board.run):
        led.open()
    return led


def is_untouched(board):
    return not any(len(board.edges(pin)) for pin in PINS)


def dark_at(board):
    """The device time from which every output has been low. It is infinite if one is high."""
    return max(pulses[-1].end for pin in PINS if (pulses := board.pulses(pin)))


class Rig:
    def __init__(self, board, led):
        self.board, self.led, self.reports = board, led, []

    def loop(self, seconds, turn=0.002):
        """Poll, as the engine's loop does."""
        for _ in range(round(seconds / turn)):
            self.reports += self.led.poll()
            self.board.run(turn)

    def of_kind(self, kind):
        return [report for report in self.reports if report.kind == kind]

    @property
    def faults(self):
        return [report.details["cause"] for report in self.of_kind("fault")]

    def onsets(self, pin="sync"):
        """On the host's clock."""
        return [self.board.host_time(pulse.onset) for pulse in self.board.pulses(pin)]


@contextmanager
def driven_board(**settings):
    with stepped_board(**settings) as board:
        led = opened(board)
        try:
            yield Rig(board, led)
        finally:
            led.close()


class BareHost:
    def __init__(self, board):
        self.board, self.heard = board, []
        reader = wire.FrameReader()
        board.to_host = lambda data: self.heard.extend(reader.feed(data))
        board.run(0.01)
        self._counter_at_boot = self.state.time

    @property
    def state(self):
        return next(message for message in reversed(self.heard) if isinstance(message, wire.State))

    def stamp(self, ahead=0.0):
        return (self._counter_at_boot + round((self.board.time + ahead) * 1e6)) % wire.WRAP

    def send(self, *messages):
        data = b"".join(item if isinstance(item, bytes) else wire.encode(item) for item in messages)
        self.board.send(data)
        self.board.run(len(data) * wire.BYTE_SECONDS + 0.004)

    def greet(self):
        self.send(wire.Hello(wire.PROTOCOL))
        self.beat()

    def beat(self):
        self.send(wire.Heartbeat(self.stamp()))

    def keep_alive(self, seconds):
        end = self.board.time + seconds
        while self.board.time < end:
            self.board.run(min(0.1, end - self.board.time))
            self.beat()

    def start(self, ahead=0.0, step=1, **changes):
        """The start that the device expects next: one pulse of 10 ms, full green."""
        serial = (self.state.accepted + step) % 256
        return wire.Start(self.state.epoch, serial, self.stamp(ahead), 0, 100, 1, 255, 1)._replace(**changes)
