"""What the firmware guarantees by itself, whatever the host sends."""

import random
from binascii import crc_hqx

import numpy as np
import pytest

from drivers.stimulators import wire
from drivers.stimulators.wire import Cause
from tests.support.board import stepped_board
from tests.support.rig import BareHost, dark_at, is_untouched

LONG_PULSE = {"width": 20_000}


@pytest.fixture
def board():
    with stepped_board() as board:
        yield board


@pytest.fixture
def host(board):
    host = BareHost(board)
    host.greet()
    return host


def assert_only_a_good_start_lights(host):
    host.keep_alive(0.1)
    assert is_untouched(host.board)
    host.send(host.start())
    assert len(host.board.pulses("green")) == 1


def test_boots_dark_and_takes_no_start_before_a_greeting(board):
    host = BareHost(board)
    assert (host.state.epoch, host.state.cause) == (0, Cause.BOOTED)
    for epoch in (0, 1):
        host.beat()
        host.send(host.start(epoch=epoch))
    host.greet()
    assert_only_a_good_start_lights(host)


def test_a_host_of_another_protocol_learns_the_version_and_gets_no_light(host):
    start = host.start()
    host.heard.clear()
    host.send(wire.Hello(2))
    assert host.heard[0] == wire.Identity(b"LUMI", 1, 1, 0, 0)
    host.beat()
    host.send(start, host.start())
    assert is_untouched(host.board)


def test_only_the_three_outputs_ever_move(host):
    host.send(host.start(colours=3, level=100))
    host.keep_alive(0.05)
    assert [pin for pin in range(3, 14) if len(host.board.edges(pin))] == [5, 6, 7]


def test_no_frame_with_a_flipped_bit_gives_light(host):
    for bit in range(8 * 24):
        frame = bytearray(wire.encode(host.start()))
        frame[bit // 8 % len(frame)] ^= 1 << bit % 8
        host.send(bytes(frame))
        host.beat()
    assert_only_a_good_start_lights(host)


@pytest.mark.parametrize(
    "cut", [lambda f, n: f[:n], lambda f, n: f[n + 1 :], lambda f, n: f[:n] + f[n + 1 :]], ids=["end", "start", "gap"]
)
def test_no_cut_frame_gives_light_even_when_a_good_one_follows(host, cut):
    for length in range(24):
        frame = wire.encode(host.start())
        host.send(cut(frame, length % len(frame)), wire.Heartbeat(host.stamp()))
    assert_only_a_good_start_lights(host)


def test_a_start_with_a_right_crc_and_a_wrong_length_is_dropped(host):
    for size in (0, 1, 15, 17, 18, 300):
        start = host.start()
        body = (bytes([3, start.epoch, start.serial]) + start.at.to_bytes(4, "little") + bytes(4))[: size + 1]
        body = (body + bytes([100, 0, 1, 0, 255, 1]) + bytes(300))[: size + 1]
        body += crc_hqx(body, 0xFFFF).to_bytes(2, "big")
        escaped = b"".join(bytes([0xFC, byte ^ 0x20] if 0xFA <= byte <= 0xFC else [byte]) for byte in body)
        host.send(b"\xfa" + escaped + b"\xfb")
        host.beat()
        assert (host.state.cause, host.state.accepted) == (Cause.GREETED, 0)
    assert_only_a_good_start_lights(host)


@pytest.mark.parametrize("seed", range(3))
def test_fuzzed_input_gives_no_light_and_no_reset(host, seed):
    rng = random.Random(seed)
    for _ in range(300):
        good = wire.encode(host.start())
        frame = bytearray(good)
        for _ in range(rng.randint(1, 5)):
            at = rng.randrange(len(frame))
            junk = rng.choice([rng.randbytes(rng.randint(1, 30)), bytes(rng.choices(b"\xfa\xfb\xfc\xda\x00", k=2))])
            frame[at : at + rng.randint(0, 2)] = junk[: rng.choice([1, 2, 30])]
        if good not in frame:
            host.send(bytes(frame))
            host.beat()
    assert host.board.resets == 0
    assert_only_a_good_start_lights(host)


def test_bytes_that_need_escaping_pass_both_ways(host):
    for echo in (0xFAFBFCDA, 0xFCFCFCFC, 0xFBDBDCFA):
        host.send(wire.Heartbeat(echo))
        assert host.state.echo == echo


def test_a_repeated_start_lights_once(host):
    start = host.start()
    for _ in range(5):
        host.send(start)
    host.keep_alive(0.1)
    assert len(host.board.pulses("green")) == 1


def test_a_start_that_sat_in_a_buffer_is_refused_even_under_a_live_heartbeat(host):
    start = host.start()
    host.keep_alive(0.06)
    host.send(start)
    assert host.state.cause == Cause.TOO_LATE
    assert_only_a_good_start_lights(host)


def test_a_start_needs_a_heartbeat(host):
    host.board.run(0.2)
    host.send(host.start())
    assert host.state.cause == Cause.NO_HEARTBEAT
    assert_only_a_good_start_lights(host)


def test_a_start_sent_before_a_fault_is_void_after_it(host):
    start = host.start(ahead=0.3)
    host.board.press_stop()
    host.board.run(0.001)
    host.board.release_stop()
    host.keep_alive(0.1)
    host.send(start)
    host.keep_alive(0.3)
    assert_only_a_good_start_lights(host)


@pytest.mark.parametrize("skew", [-0.3, 0.3, None], ids=["old", "future", "repeated"])
def test_heartbeats_that_are_not_fresh_do_not_prolong_the_light(host, skew):
    last, stamp = host.board.time, host.stamp()
    host.send(wire.Heartbeat(stamp), host.start(**LONG_PULSE))
    for _ in range(50):
        host.send(wire.Heartbeat(stamp if skew is None else host.stamp(skew)))
    assert dark_at(host.board) - last == pytest.approx(0.2, abs=0.002)


def test_a_hung_main_loop_that_still_feeds_the_watchdog_cannot_keep_the_light_on(host):
    last = host.board.time
    host.send(wire.Heartbeat(host.stamp()), host.start(**LONG_PULSE))
    host.board.hang(kick_watchdog=True)
    host.keep_alive(0.5)
    assert 0.19 < dark_at(host.board) - last < 0.25
    assert host.board.resets == 0


def test_the_stop_button_acts_while_the_main_loop_hangs(host):
    host.send(host.start(**LONG_PULSE))
    host.board.hang(kick_watchdog=True)
    pressed = host.board.press_stop()
    host.board.run(0.01)
    assert 0 < dark_at(host.board) - pressed < 0.0002


@pytest.mark.parametrize("interrupts", [True, False])
def test_a_hang_at_the_worst_moment_ends_dark_within_250_ms_and_in_one_reset(host, interrupts):
    last = host.board.time
    host.send(wire.Heartbeat(host.stamp()), host.start(**LONG_PULSE))
    host.board.run(last + 0.199 - host.board.time)
    host.board.hang(interrupts=interrupts)
    host.board.run(1)
    assert 0.199 < dark_at(host.board) - last < 0.25
    assert host.board.resets == 1
    assert host.state.epoch == 0


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"pulses": 0}, Cause.OUT_OF_LIMITS),
        ({"width": 9}, Cause.OUT_OF_LIMITS),
        ({"width": 20_401}, Cause.OUT_OF_LIMITS),
        ({"colours": 5}, Cause.OUT_OF_LIMITS),
        ({"pulses": 2, "period": 15_999}, Cause.OUT_OF_LIMITS),
        ({"pulses": 2, "period": 20_000, "width": 196}, Cause.OUT_OF_LIMITS),
        ({"pulses": 613, "period": 200_000}, Cause.OUT_OF_LIMITS),
        ({"pulses": 3, "period": 2**31 + 100_000}, Cause.OUT_OF_LIMITS),
        ({"ahead": 2.01}, Cause.TOO_EARLY),
        ({"step": 2}, Cause.LOST_COMMAND),
    ],
    ids=str,
)
def test_a_start_beyond_the_hard_limits_is_refused_with_its_cause(host, changes, cause):
    host.send(host.start(**changes))
    assert host.state.cause == cause
    assert_only_a_good_start_lights(host)


def test_a_ninth_waiting_flash_is_refused_and_voids_the_rest(host):
    for step in range(1, 10):
        assert host.state.cause == Cause.GREETED
        host.send(host.start(ahead=0.1 + 0.02 * step, step=step))
    assert host.state.cause == Cause.QUEUE_FULL
    host.keep_alive(0.4)
    assert_only_a_good_start_lights(host)


def test_single_pulses_cannot_be_chained_into_fast_flicker(host):
    host.send(*(host.start(step=step, width=10) for step in range(1, 7)))
    host.keep_alive(0.2)
    onsets = [pulse.onset for pulse in host.board.pulses("green")]
    assert len(onsets) > 1
    assert np.diff(onsets).min() > 0.01599
    assert host.state.cause == Cause.TOO_LATE


def test_trains_cannot_be_chained_into_endless_light(host):
    train = {"pulses": 60, "period": 2_000_000, "width": 19_990}
    host.send(host.start(**train))
    host.keep_alive(119)
    host.send(host.start(ahead=1.5, **train))
    host.keep_alive(9)
    assert host.state.cause == Cause.TOO_MUCH_LIGHT
    assert 125 < sum(pulse.end - pulse.onset for pulse in host.board.pulses("green")) < 126


def test_a_train_and_its_heartbeats_run_evenly_through_the_counters_wrap(host):
    host.keep_alive(3.5)
    host.send(host.start(pulses=50, period=20_000))
    host.keep_alive(1.1)
    stamps = [message.time for message in host.heard if isinstance(message, wire.Onset)]
    assert stamps[0] > stamps[-1]
    assert np.diff([pulse.onset for pulse in host.board.pulses("sync")]) == pytest.approx([0.02] * 49, abs=2e-5)
