import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from processing.decimated_history import DecimatedHistory
from tests.support.chunks import chunk_sizes, cut


@given(st.integers(1, 40), st.integers(1, 12), chunk_sizes)
def test_rows_are_the_filtered_signal_at_every_step_and_unknown_before_the_stream(length, step, sizes):
    rng = np.random.default_rng(length)
    taps, x = rng.normal(size=length), rng.normal(size=(240, 1))
    history = DecimatedHistory(taps, step, 1, 240 // step)
    for chunk in cut(x, sizes):
        history.take(chunk)
    expected = np.r_[np.full(length - 1, np.nan), np.correlate(x[:, 0], taps)][step - 1 :: step]
    np.testing.assert_allclose(history.ring[:, 0], expected, atol=1e-12)
