import threading

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from rt.ring import Ring


@given(st.integers(1, 20), st.lists(st.tuples(st.integers(0, 45), st.booleans()), max_size=30))
def test_a_reader_gets_each_row_once_or_is_told_that_it_missed_it(capacity, steps):
    ring, written, cursor = Ring(capacity, 1), 0, 0
    for count, read in steps:
        ring.write(np.arange(written, written + count)[:, None])
        written += count
        if read:
            stretch = ring.read(cursor)
            assert stretch.missed == max(0, written - cursor - capacity)
            assert stretch.rows[:, 0].tolist() == list(range(cursor + stretch.missed, written))
            cursor = stretch.stop


def test_a_reader_on_another_thread_never_gets_a_row_that_was_being_overwritten():
    ring, total = Ring(64, 2000), 60_000

    def write():
        for start in range(0, total, 50):
            ring.write(np.broadcast_to(np.arange(start, start + 50.0)[:, None], (50, 2000)))

    writer = threading.Thread(target=write)
    writer.start()
    cursor = 0
    while cursor < total:
        stretch = ring.read(cursor)
        assert (stretch.rows == np.arange(stretch.start, stretch.stop)[:, None]).all()
        cursor = stretch.stop
    writer.join()
