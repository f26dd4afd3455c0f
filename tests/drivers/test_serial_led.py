"""The real driver and the real firmware, judged by the pins."""

import math
import time
from unittest import mock

import numpy as np
import pytest

from drivers.errors import DeviceError, InputError
from drivers.stimulators import serial_led, wire
from drivers.stimulators.base import Flash
from drivers.stimulators.serial_led import SerialLed
from tests.support.board import live_board, stepped_board
from tests.support.rig import dark_at, driven_board, is_untouched, opened
from tests.support.waiting import wait_for

PULSE = Flash(0, 1, 0.01, 1.0)


@pytest.fixture
def rig():
    with driven_board() as rig:
        yield rig


def test_a_60_s_train_holds_5_hz_within_a_thousandth_in_device_time(rig):
    rig.led.start(7, Flash(5, 300, 0.1, 1.0), None)
    rig.loop(60.5, turn=0.02)
    pulses = rig.board.pulses("green")
    assert 1 / np.diff([pulse.onset for pulse in pulses]) == pytest.approx([5] * 299, rel=0.001)
    assert [pulse.end - pulse.onset for pulse in pulses] == pytest.approx([0.1] * 300, abs=1e-4)
    assert [(report.number, report.details["pulse"]) for report in rig.of_kind("onset")] == [(7, n) for n in range(300)]
    assert not rig.faults


@pytest.mark.parametrize("ppm", [-2000, 2000, 8000])
def test_trains_and_reports_keep_the_hosts_time_on_a_drifting_board(ppm):
    with driven_board(ppm=ppm) as rig:
        rig.loop(3, turn=0.0173)
        rig.led.start(1, Flash(6, 48, 0.05, 1.0), None)
        rig.loop(8.5, turn=0.0173)
        onsets, reports = rig.onsets(), rig.of_kind("onset")
        assert 47 / (onsets[-1] - onsets[0]) == pytest.approx(6, rel=100e-6)
        assert [report.time for report in reports] == pytest.approx(onsets, abs=3e-4)
        in_device_time = np.diff([pulse.onset for pulse in rig.board.pulses("sync")])
        assert np.diff([report.details["device_time"] for report in reports]) == pytest.approx(in_device_time, abs=2e-5)
        _, status = rig.of_kind("status")
        assert status.details["drift_ppm"] == pytest.approx(ppm, abs=50)
        assert reports[-1].details["device_time"] + status.details["offset"] == pytest.approx(onsets[-1], abs=0.02)
        assert 0 < status.details["round_trip"] < 0.02


@pytest.mark.parametrize("colour", ["green", "red", "both"])
@pytest.mark.parametrize("intensity", [0.02, 0.2, 0.9, 1.0])
def test_colour_and_intensity_reach_the_pins_and_sync_frames_the_light(rig, colour, intensity):
    rig.led.start(1, Flash(0, 1, 0.05, intensity, colour), None)
    rig.loop(0.1)
    (sync,) = rig.board.pulses("sync")
    assert (sync.end - sync.onset, sync.duty) == pytest.approx((0.05, 1), abs=2e-5)
    for pin in ("green", "red"):
        pulses = rig.board.pulses(pin)
        assert len(pulses) == (colour in (pin, "both"))
        for pulse in pulses:
            assert pulse.duty == pytest.approx(math.floor(intensity * 256) / 256, abs=0.001)
            assert pulse.onset == pytest.approx(sync.onset, abs=5e-6)
            assert sync.end - 130e-6 < pulse.end <= sync.end


def test_zero_intensity_gives_sync_and_no_light(rig):
    rig.led.start(1, Flash(0, 1, 0.01, 0.0, "both"), None)
    rig.loop(0.05)
    assert [len(rig.board.pulses(pin)) for pin in ("sync", "green", "red")] == [1, 0, 0]


@pytest.mark.parametrize("ahead", [SerialLed.notice, 0.06])
def test_timed_pulses_at_40_a_second_land_on_time(ahead):
    with driven_board(ppm=-2000) as rig:
        times = []
        for number in range(300):  # past the wrap of the serial numbers and of the device's clock
            times.append(rig.board.clock() + ahead)
            rig.led.start(number, Flash(0, 1, (0.001, 0.022)[number % 2], 1.0), times[-1])
            rig.loop(0.025, turn=0.005)
        rig.loop(0.1)
        assert rig.onsets("green") == pytest.approx(times, abs=4e-4)
        assert [report.number for report in rig.of_kind("onset")] == list(range(300))
        assert not rig.faults


@pytest.mark.parametrize("ppm", [-8000, 8000])
def test_the_firmware_takes_the_extremes_that_the_driver_allows(ppm):
    with driven_board(ppm=ppm) as rig:
        extremes = [Flash(60, 7200, 0.001, 1), Flash(60, 30, 1 / 60 - 0.001, 1), Flash(0.25, 30, 2, 1 / 256)]
        for number, flash in enumerate([*extremes, Flash(5, 600, 0.199, 1)]):
            assert rig.led.objection(flash) is None
            rig.led.start(number, flash, None)
            rig.loop(0.092)
            rig.led.stop()
            rig.loop(0.02)
        assert [report.number for report in rig.of_kind("onset")] == [0] * 6 + [1] * 6 + [2, 3]
        assert not rig.faults


@pytest.mark.parametrize(
    ("flash", "words"),
    [
        (Flash(61, 2, 0.005, 1), "up to 60 Hz"),
        (Flash(0, 2, 0.005, 1), "above 0"),
        (Flash(math.nan, 2, 0.005, 1), "up to 60 Hz"),
        (Flash(5, 602, 0.1, 1), "at most 120 s"),
        (Flash(5, 2, 0.2, 1), "darkness"),
        (Flash(0, 1, 0.0009, 1), "1 ms to 2 s"),
        (Flash(0, 1, 2.1, 1), "1 ms to 2 s"),
        (Flash(0, 1, math.nan, 1), "1 ms to 2 s"),
        (Flash(5, 0, 0.1, 1), "at least one"),
        (Flash(0, 1, 0.1, 1.1), "0 to 1"),
        (Flash(0, 1, 0.1, math.nan), "0 to 1"),
        (Flash(0, 1, 0.1, 0.001), "dimmest"),
        (Flash(0, 1, 0.1, 1, "blue"), "no colour"),
    ],
)
def test_objections_name_the_limit(flash, words):
    assert words in SerialLed("unused").objection(flash)


def test_stop_darkens_at_once_and_forgets_what_was_scheduled(rig):
    rig.led.start(1, Flash(0, 1, 0.5, 0.5), None)
    rig.led.start(2, PULSE, rig.board.clock() + 0.6)
    rig.loop(0.11)
    stopped = rig.board.time
    rig.led.stop()
    rig.loop(1)
    assert 0 < dark_at(rig.board) - stopped < 0.002
    assert not rig.faults


@pytest.mark.parametrize("poll_first", [True, False])
def test_a_long_wait_after_opening_is_no_fault_and_spoils_no_timing(poll_first):
    with driven_board(ppm=2000) as rig:
        rig.board.run(15)
        rig.loop(0.002 * poll_first)
        at = rig.board.clock() + 0.02
        rig.led.start(1, PULSE, at)
        rig.loop(0.1)
        assert rig.onsets() == pytest.approx([at], abs=4e-4)
        assert not rig.faults


def test_replies_held_for_16_ms_do_not_skew_the_clock():
    with stepped_board(ppm=2000) as board:
        held, flushed = bytearray(), [0.0]

        def ftdi(data):
            held.extend(data)
            if board.time - flushed[0] < 0.016:
                return b""
            flushed[0], data, held[:] = board.time, bytes(held), b""
            return data

        board.to_host = ftdi
        led = opened(board)
        at = board.clock() + 0.02
        led.start(1, PULSE, at)
        board.run(0.05)
        led.close()
        assert board.host_time(board.pulses("sync")[0].onset) == pytest.approx(at, abs=0.0013)


def test_heartbeats_are_rate_limited_and_come_only_from_poll(rig):
    reader, sent = wire.FrameReader(), []
    rig.board.run(0.01)
    rig.board.to_device = lambda data: sent.extend(reader.feed(data)) or data
    rig.loop(1, turn=0.001)
    assert 45 <= len(sent) <= 51
    sent.clear()
    rig.board.run(1)
    rig.board.run(0.01)
    assert not sent


def test_the_handshake_outlasts_a_3_s_bootloader():
    with driven_board(bootloader=3.0) as rig:
        assert rig.board.resets == 1
        assert is_untouched(rig.board)
        assert rig.led.describe().items() >= {"port": rig.board.port, "firmware": "1.0.0", "protocol": 1}.items()


@pytest.mark.parametrize(
    ("answer", "words"),
    [
        (b"", r"does not answer\. .*upload .*lumiloop_led\.ino"),
        (b"temperature 21.5\r\n", "does not answer as Lumiloop's firmware"),
        (wire.encode(wire.Identity(b"LUMI", 2, 3, 1, 0)), "firmware 3.1.0, which speaks protocol 2.*Upload"),
    ],
    ids=["silent", "foreign", "newer"],
)
def test_a_wrong_device_is_named_and_its_port_let_go(answer, words):
    with stepped_board() as board:
        board.to_host = lambda _: answer
        with pytest.raises(DeviceError, match=words):
            opened(board)
        board.to_host = lambda data: data
        opened(board).close()


def test_unplugging_during_the_handshake_is_named():
    pulled = mock.patch.object(serial_led, "sleep", lambda _: board.unplug())
    with stepped_board() as board, pulled, pytest.raises(DeviceError, match="went away"):
        SerialLed(board.port).open()


def test_a_second_host_is_refused_and_the_first_goes_on(rig):
    with pytest.raises(DeviceError, match=r"in use\. Close the program"):
        SerialLed(rig.board.port).open()
    rig.led.start(1, PULSE, None)
    rig.loop(0.05)
    assert len(rig.onsets()) == 1


def test_a_missing_port_is_named(tmp_path):
    with pytest.raises(InputError, match="no serial port"):
        SerialLed(str(tmp_path / "ttyACM9")).open()


def test_closing_darkens(rig):
    rig.led.start(1, Flash(0, 1, 2, 1.0), None)
    rig.loop(0.05)
    closed = rig.board.time
    rig.led.close()
    rig.board.run(0.01)
    assert 0 < dark_at(rig.board) - closed < 0.003


def test_light_comes_on_the_wall_clock_too():
    with live_board(ppm=2000) as board:
        led = SerialLed(board.port)
        led.open()

        def onset():
            led.start(1, PULSE, None)  # again and again: a starved machine may rightly have one refused as late
            time.sleep(0.03)
            return [report for report in led.poll() if report.kind == "onset"]

        reports = wait_for(onset, "an onset")
        led.close()
        assert len(board.pulses("green")) >= len(reports)
