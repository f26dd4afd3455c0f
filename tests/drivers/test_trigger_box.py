"""The box's thread is real. Its clock is moved by hand, so that load on the machine changes no result."""

import pytest

from drivers.errors import InputError
from drivers.stimulators.base import Flash
from drivers.stimulators.trigger_box import TriggerBox
from tests.support.cable import Cable
from tests.support.waiting import wait_for

LONG = Flash(0, 1, 2.0, 1.0)


class Bench:
    def __init__(self, cable):
        self.cable, self._now, self.received = cable, 0.0, b""
        self.box = TriggerBox(cable.port)
        self.box.clock = lambda: self.now

    @property
    def now(self):
        return self._now

    @now.setter
    def now(self, now):
        with self.box._changed:  # not between the thread's sending a byte and its noting the time
            self._now = now

    def expect(self, data):
        """Wait, without polling, until the box has been sent as many bytes as these; they must be these."""

        def arrived():
            self.received += self.cable.read()
            return len(self.received) >= len(data)

        wait_for(arrived, f"the bytes {data}")
        assert self.received == data
        self.received = b""

    def poll_at(self, now):
        self.now = now
        return [(report.kind, report.details.get("cause", report.number)) for report in self.box.poll()]


@pytest.fixture
def bench():
    with Cable() as cable:
        bench = Bench(cable)
        bench.box.open()
        bench.expect(b"\0")
        yield bench
        bench.box.close()


@pytest.mark.parametrize(("colour", "code"), [("green", b"\1"), ("red", b"\2"), ("both", b"\3")])
def test_its_thread_sends_a_byte_at_each_onset_and_zero_at_each_end(bench, colour, code):
    bench.box.start(4, Flash(8, 3, 1 / 16, 0.5, colour), 0.125)
    reports = []
    for pulse in (1, 2, 3):
        bench.now = pulse / 8 - 0.001
        reports += bench.box.poll()
        bench.expect(b"")
        bench.now = pulse / 8
        bench.expect(code)
        bench.now += 1 / 16
        bench.expect(b"\0")
    reports += bench.box.poll()
    assert [(report.kind, report.number, report.time, report.details) for report in reports] == [
        ("onset", 4, (pulse + 1) / 8, {"pulse": pulse, "timing": "host"}) for pulse in range(3)
    ]


def test_the_next_pulse_can_be_handed_over_while_one_is_lit(bench):
    bench.box.start(1, Flash(0, 1, 0.02, 1), None)
    bench.box.start(2, Flash(0, 1, 0.02, 1, "red"), 0.025)
    for bench.now, data in [(0, b"\1"), (0.02, b"\0"), (0.025, b"\2"), (0.046, b"\0")]:
        bench.expect(data)
    assert bench.poll_at(0.05) == [("onset", 1), ("onset", 2)]


def test_it_goes_dark_by_itself_when_polling_stops_and_then_works_again(bench):
    bench.box.start(1, LONG, None)
    assert bench.poll_at(0.19) == [("onset", 1)]
    assert bench.poll_at(0.38) == []
    bench.expect(b"\1")
    bench.now = 0.38 + 0.201
    bench.expect(b"\0")
    assert bench.poll_at(5) == [("fault", "no_heartbeat")]
    assert bench.poll_at(10) == []
    bench.box.start(2, LONG, None)
    bench.expect(b"\1")


@pytest.mark.parametrize("end", ["stop", "close"])
def test_stopping_or_closing_darkens_and_forgets(bench, end):
    bench.box.start(1, Flash(10, 20, 0.05, 1), None)
    getattr(bench.box, end)()
    assert bench.poll_at(0.1) == [("onset", 1)]
    bench.expect(b"\1\0")


@pytest.mark.parametrize(
    ("flash", "at", "cause"),
    [(LONG, -0.06, "too_late"), (LONG, float("nan"), "out_of_limits"), (Flash(99, 2, 0.001, 1), 0, "out_of_limits")],
)
def test_a_refused_start_is_a_fault_and_sends_nothing(bench, flash, at, cause):
    bench.box.start(1, flash, at)
    assert bench.poll_at(0) == [("fault", cause)]
    bench.expect(b"")


def test_zero_intensity_raises_no_line(bench):
    bench.box.start(1, Flash(0, 1, 0.1, 0.0), None)
    bench.expect(b"\0")


@pytest.mark.parametrize("lit", [False, True])
def test_unplugging_is_one_fault_and_the_box_is_zeroed_when_it_returns(bench, lit):
    if lit:
        bench.box.start(1, LONG, None)
        assert bench.poll_at(0) == [("onset", 1)]
    bench.cable.unplug()
    assert bench.poll_at(0.05) + bench.poll_at(0.1) == [("fault", "unplugged")]
    bench.box.start(2, LONG, None)
    assert bench.poll_at(0.15) == [("fault", "unplugged")]
    bench.cable.plug()
    bench.expect(b"\0")
    assert bench.poll_at(1) == []
    bench.box.start(3, LONG, None)
    bench.expect(b"\1")


def test_its_port_must_be_named():
    with pytest.raises(InputError, match="trigger:PORT"):
        TriggerBox("auto").open()
