import numpy as np
import pytest

from drivers.stimulators.device_clock import DeviceClock


def exchange(clock, device_time, start, seconds, seed=0):
    """Heartbeats over a link with USB's jitter, an occasional long delay, and a loop that reads replies late."""
    rng = np.random.default_rng(seed)
    for sent in np.arange(start, start + seconds, 0.02):
        arrived = sent + rng.uniform(0.0002, 0.0012) + (rng.random() < 0.1) * rng.uniform(0, 0.05)
        clock.add(sent, int(device_time(arrived) * 1e4) * 100 % 2**32, arrived + rng.uniform(0.0002, 0.02))


def assert_agrees(clock, device_time, host):
    error = (clock.stamp(host) - device_time(host) * 1e6 + 2**31) % 2**32 - 2**31
    assert abs(error) < 500
    assert clock.to_host(clock.unwrap(round(device_time(host) * 1e6) % 2**32, host)) == pytest.approx(host, abs=5e-4)


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("ppm", [-2000, 0, 2000])
def test_offset_and_drift_are_found_through_jitter_and_the_counters_wrap(ppm, seed):
    def device_time(host):
        return 4280 + (host - 5e5) * (1 + ppm * 1e-6)

    clock = DeviceClock()
    exchange(clock, device_time, 5e5, 30, seed)
    assert clock.drift * 1e6 == pytest.approx(ppm, abs=10)
    assert_agrees(clock, device_time, 5e5 + 30.06)


def test_a_drift_that_changes_as_the_board_warms_is_followed():
    def device_time(host):
        return host * 1.001 + 0.5e-6 * host**2 / 2

    clock = DeviceClock()
    exchange(clock, device_time, 0, 300)
    assert clock.drift * 1e6 == pytest.approx(1150, abs=20)
    assert_agrees(clock, device_time, 300)


def test_a_pause_longer_than_the_counters_range_loses_nothing():
    clock = DeviceClock()
    exchange(clock, lambda host: host * 1.002, 0, 1)
    exchange(clock, lambda host: host * 1.002, 10_000, 0.2)
    assert clock.drift == pytest.approx(0.002, abs=1e-6)
    assert_agrees(clock, lambda host: host * 1.002, 10_000.2)


@pytest.mark.parametrize("jump", [-900, -0.1, 0.1, 900])
def test_after_a_jump_the_offset_is_found_again_and_the_drift_is_kept(jump):
    clock = DeviceClock()
    exchange(clock, lambda host: 1000 + host * 1.002, 0, 30)
    exchange(clock, lambda host: 1000 + jump + host * 1.002, 30, 1)
    assert clock.drift * 1e6 == pytest.approx(2000, abs=10)
    assert_agrees(clock, lambda host: 1000 + jump + host * 1.002, 31)
