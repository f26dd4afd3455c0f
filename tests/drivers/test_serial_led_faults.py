"""Each fault ends the light, is reported once, and leaves the stimulator usable when it has passed."""

import math
import random

import pytest

from drivers.stimulators import wire
from drivers.stimulators.base import Flash
from drivers.stimulators.serial_led import SerialLed
from tests.support.rig import dark_at, driven_board, is_untouched
from tests.support.waiting import wait_for

PULSE = Flash(0, 1, 0.01, 1.0)
LONG = Flash(0, 1, 2.0, 0.5)


def unchanged(data):
    return data


def nothing(_):
    return b""


@pytest.fixture
def rig():
    with driven_board(ppm=2000) as rig:
        yield rig


@pytest.fixture
def lit(rig):
    rig.led.start(1, LONG, None)
    rig.loop(0.1)
    assert dark_at(rig.board) == math.inf
    return rig


def assert_next_start_works(rig):
    faults, before, at = rig.faults, rig.onsets(), rig.board.clock() + 0.02
    rig.led.start(99, PULSE, at)
    rig.loop(0.1)
    assert rig.onsets() == pytest.approx([*before, at], abs=0.001)
    assert (rig.of_kind("onset")[-1].number, rig.of_kind("onset")[-1].time) == pytest.approx((99, at), abs=0.001)
    assert rig.faults == faults


def assert_start_faults(rig, cause):
    faults, before = rig.faults, rig.onsets()
    rig.led.start(50, PULSE, None)
    rig.loop(0.1)
    assert rig.faults == [*faults, cause]
    assert rig.onsets() == before


def test_a_bouncing_stop_button_is_one_fault_and_refuses_starts_while_held(lit):
    def bounce(last):
        for _ in range(5):
            for change in (lit.board.press_stop, lit.board.release_stop, last):
                change()
                lit.loop(0.002)

    pressed = lit.board.time
    bounce(lit.board.press_stop)
    lit.loop(0.3)
    assert 0 < dark_at(lit.board) - pressed < 0.0002
    assert lit.faults == ["stop_button"]
    assert lit.of_kind("fault")[0].time == pytest.approx(lit.board.host_time(pressed), abs=0.001)
    assert_start_faults(lit, "stop_button")
    assert_start_faults(lit, "stop_button")
    bounce(lit.board.release_stop)
    lit.loop(0.1)
    assert len(lit.faults) == 3
    assert_next_start_works(lit)


def test_a_fault_whose_frame_is_lost_is_still_reported(lit):
    lit.board.to_host = nothing
    lit.board.press_stop()
    lit.loop(0.05)
    lit.board.to_host = unchanged
    lit.loop(0.05)
    assert lit.faults == ["stop_button"]


def test_a_loop_that_stops_polling_loses_the_light_for_good(rig):
    rig.led.start(1, Flash(5, 50, 0.19, 1.0), None)
    rig.loop(0.5)
    hung = rig.board.time
    rig.board.run(2)
    rig.loop(0.5)
    assert 0.15 < dark_at(rig.board) - hung < 0.25
    assert rig.faults == ["no_heartbeat"]
    assert len(rig.of_kind("onset")) == len(rig.onsets())
    assert_next_start_works(rig)


def test_a_stall_of_150_ms_is_no_fault(lit):
    lit.board.run(0.15)
    lit.loop(0.1)
    assert dark_at(lit.board) == math.inf
    assert not lit.faults


def test_a_start_that_sat_in_a_buffer_while_the_host_was_frozen_gives_no_light(rig):
    buffer = bytearray()
    rig.loop(0.05)
    rig.board.to_device = lambda data: buffer.extend(data) or b""
    rig.led.start(1, LONG, None)
    rig.loop(0.03)
    rig.board.run(1)
    rig.board.to_device = unchanged
    rig.board.send(bytes(buffer))
    rig.loop(0.2)
    assert is_untouched(rig.board)
    assert rig.faults == ["too_late"]
    assert_next_start_works(rig)


def test_a_lasting_delay_is_never_taken_for_a_clock_offset(rig):
    on_the_way = []

    def delayed(data):
        on_the_way.append((rig.board.time + 0.3, data))
        return on_the_way.pop(0)[1] if on_the_way[0][0] <= rig.board.time else b""

    rig.board.to_device = delayed
    rig.board.reset()
    for number in range(4):
        rig.loop(1)
        rig.led.start(number, PULSE, None)
    rig.loop(1)
    assert is_untouched(rig.board)
    assert rig.faults == ["reset"] + ["silent"] * 4


@pytest.mark.parametrize("followed", [False, True])
def test_a_lost_start_is_one_fault(rig, followed):
    rig.loop(0.05)
    rig.board.to_device = nothing
    rig.led.start(1, PULSE, None)
    rig.board.run(0.001)
    rig.board.to_device = unchanged
    if followed:
        rig.led.start(2, PULSE, rig.board.clock() + 0.03)
    while not rig.faults and rig.board.time < 2:
        rig.loop(0.002)
    assert is_untouched(rig.board)
    assert_next_start_works(rig)
    assert rig.faults == ["lost_command"]


def test_a_lost_stop_still_ends_the_light(lit):
    stopped = lit.board.time
    lit.board.to_device = nothing
    lit.led.stop()
    lit.board.run(0.001)
    lit.board.to_device = unchanged
    lit.loop(0.2)
    assert dark_at(lit.board) - stopped < 0.05
    assert lit.faults == ["lost_command"]
    assert_next_start_works(lit)


@pytest.mark.parametrize(("bootloader", "cause"), [(0.0, "reset"), (0.3, "reset"), (1.5, "silent")])
def test_a_reset_is_one_fault_and_the_train_does_not_resume(lit, bootloader, cause):
    reset = lit.board.time
    lit.board.reset(bootloader)
    lit.loop(2)
    assert dark_at(lit.board) == reset
    assert lit.faults == [cause]
    assert_next_start_works(lit)


@pytest.mark.parametrize(("direction", "within"), [("to_device", 0.25), ("to_host", 0.6)])
def test_a_line_cut_one_way_ends_the_light(lit, direction, within):
    cut = lit.board.time
    setattr(lit.board, direction, nothing)
    lit.loop(1)
    assert dark_at(lit.board) - cut < within
    assert lit.faults == ["no_heartbeat" if direction == "to_device" else "silent"]
    assert_start_faults(lit, "silent")
    setattr(lit.board, direction, unchanged)
    assert_next_start_works(lit)


def test_unplugging_is_one_fault_and_plugging_in_again_mends_it(lit):
    unplugged = lit.board.unplug()
    lit.loop(1)
    assert dark_at(lit.board) - unplugged < 0.25
    assert lit.faults == ["unplugged"]
    assert_start_faults(lit, "unplugged")
    lit.led.stop()
    resets = lit.board.resets
    lit.board.plug()

    def reconnected():
        lit.loop(0.02)
        return lit.board.resets > resets and lit.led._link.ready(lit.board.clock())

    wait_for(reconnected, "the driver to reconnect")
    assert_next_start_works(lit)


def test_a_port_that_takes_no_more_bytes_never_blocks_the_loop(lit):
    for _ in range(50_000):  # the board is not stepped, so the pty fills
        lit.led.stop()
    lit.led.start(2, PULSE, None)
    lit.reports += lit.led.poll()
    lit.board.to_device = nothing
    lit.loop(1)
    assert dark_at(lit.board) < math.inf
    assert len(lit.faults) == 1


@pytest.mark.parametrize(
    ("flash", "ahead", "cause"),
    [
        (Flash(100, 5, 0.001, 1), 0, "out_of_limits"),
        (PULSE, math.nan, "out_of_limits"),
        (PULSE, wire.WRAP / 1e6, "out_of_limits"),
        (PULSE, -0.06, "too_late"),
        (PULSE, 3, "too_early"),
    ],
)
def test_a_refused_start_is_a_fault(rig, flash, ahead, cause):
    rig.led.start(1, flash, rig.board.clock() + ahead)
    rig.loop(0.1)
    assert rig.faults == [cause]
    assert is_untouched(rig.board)
    assert_next_start_works(rig)


def test_a_start_before_opening_is_a_fault():
    led = SerialLed("unused")
    led.start(1, PULSE, None)
    led.stop()
    assert [report.kind for report in led.poll() + led.poll()] == ["fault"]


@pytest.mark.parametrize("seed", range(3))
def test_on_a_noisy_line_every_pulse_was_asked_for_and_every_missing_one_is_a_fault(rig, seed):
    rng = random.Random(seed)
    rig.board.to_device = rig.board.to_host = lambda data: bytes(
        rng.randrange(256) if rng.random() < 0.004 else byte for byte in data
    )
    asked, missing = [], 0
    for number in range(60):
        faults, given = len(rig.faults), len(rig.onsets())
        asked.append(rig.board.clock() + 0.02)
        rig.led.start(number, PULSE, asked[-1])
        rig.loop(0.12, turn=0.004)
        if len(rig.onsets()) == given:
            missing += 1
            assert len(rig.faults) > faults
        else:
            assert rig.onsets()[given:] == pytest.approx(asked[-1:], abs=0.001)
    assert 0 < missing < 20
