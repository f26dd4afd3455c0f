"""Cutting a signal into chunks, to show that the cuts change nothing."""

import itertools

import numpy as np
from hypothesis import strategies as st

chunk_sizes = st.lists(st.integers(0, 700), min_size=1, max_size=8).filter(lambda sizes: sum(sizes) > 8)


def cut(signal, sizes):
    """`signal` in chunks of the given sizes, over and over. A size may be 0."""
    start = 0
    for size in itertools.cycle(sizes):
        if start >= len(signal):
            return
        yield signal[start : start + size]
        start += size


def stream_through(feature, signal, sizes):
    return [update for chunk in cut(signal, sizes) for update in feature.process(chunk)]


def assert_same_updates(got, expected):
    """Equal to the last bit."""
    assert expected
    assert [(u.sample, u.time, u.names) for u in got] == [(u.sample, u.time, u.names) for u in expected]
    for one, other in zip(got, expected, strict=True):
        np.testing.assert_array_equal(one.values, other.values)
