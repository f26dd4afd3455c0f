import numpy as np
import pytest
from hypothesis import given

from processing.timestamps import TimestampFollower
from tests.support.chunks import chunk_sizes, cut

RATE = 250
EVEN = np.arange(60 * RATE) / RATE
JITTERY = EVEN + np.random.default_rng(0).exponential(0.01, len(EVEN))


def breaks(stamps, sizes=(1000,)):
    """(sample, step in seconds) of each."""
    follower, sample, found = TimestampFollower(RATE), 0, []
    follower.restart(0, stamps[0])
    for chunk in cut(stamps, sizes):
        while len(chunk):
            count = follower.follow(chunk)
            sample, chunk = sample + count, chunk[count:]
            if len(chunk):
                found.append((sample, follower.step_to(chunk[0])))
                follower.restart(sample, chunk[0])
    return found


@pytest.mark.parametrize(
    "stamps",
    [JITTERY, np.ceil(EVEN * 2 + 1e-9) / 2, EVEN * 1.002, EVEN * 256 / 200, EVEN + 1.7e9, np.round(EVEN, 2)],
    ids=["jitter and backward steps", "half-second bursts", "drift", "wrong rate", "unix time", "coarse"],
)
def test_uneven_timestamps_are_no_gap(stamps):
    assert breaks(stamps) == []


def test_one_lost_sample_shows_in_steady_timestamps():
    assert breaks(np.delete(EVEN, 5000)) == [(5000, pytest.approx(1 / RATE))]


def test_packets_lost_every_second_are_each_found_once_the_timestamps_have_proved_steady():
    found = breaks(EVEN[np.arange(len(EVEN)) % RATE < RATE - 12])
    assert [step for _, step in found] == pytest.approx([12 / RATE] * 57)


@given(chunk_sizes)
def test_gaps_and_jumps_show_through_jitter_whatever_the_chunks(sizes):
    stamps = JITTERY + 1.0 * (EVEN >= 20) - 86400 * (EVEN >= 40)
    assert breaks(stamps, sizes) == [(5000, pytest.approx(1, abs=0.1)), (10000, pytest.approx(-86400, abs=0.1))]


def test_a_samples_time_is_estimated_without_the_delays():
    follower = TimestampFollower(RATE)
    follower.restart(0, JITTERY[0])
    follower.follow(JITTERY)
    assert follower.stamp_of(len(EVEN)) == pytest.approx(60, abs=2e-4)
