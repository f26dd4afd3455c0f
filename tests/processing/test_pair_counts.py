"""The short cuts of the pair count change no result."""

import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.distance import pdist

from processing import RunningDimension
from processing.pair_counts import BINS, MOST_POINTS, RADII, count_pairs
from tests.support.attractors import henon, lorenz, sine


def counted(vectors, theiler, share=1.0):
    counts = np.full(BINS, -1)
    count_pairs(np.ascontiguousarray(vectors.T, np.float32), theiler, counts, share)
    return counts


@given(st.integers(384, 900), st.integers(1, 7), st.integers(0, 90), st.floats(0.01, 0.9), st.booleans())
def test_stopping_early_keeps_every_count_up_to_the_first_over_the_share(count, axes, theiler, share, misleading):
    vectors = np.random.default_rng(count).integers(-100, 100, (count, axes)) / 128  # exact in single precision
    if misleading:  # the points of the trial lie close together, so it stops too soon
        vectors[:: count // 128] = np.rint(vectors[:: count // 128] * 8) / 128
    first, second = np.triu_indices(count, 1)
    distances = np.sort(pdist(vectors)[second - first > theiler])
    expected = np.searchsorted(distances, RADII)
    needed = np.argmax(expected > share * len(distances)) + 1
    counts = counted(vectors, theiler, share)
    np.testing.assert_array_equal(counts[:needed], expected[:needed])
    assert ((counts == expected) | (counts == len(distances))).all()
    assert counts[-1] == len(distances)


def test_the_most_points_overflow_no_tally():
    # Over 2**32 pairs in one bin: the corners of a simplex, all equally far apart.
    corners = 8
    counts = counted(np.eye(corners)[np.arange(MOST_POINTS) % corners], 0)
    alike = corners * (MOST_POINTS // corners) * (MOST_POINTS // corners - 1) // 2
    np.testing.assert_array_equal(counts, np.where(RADII**2 > 2.1, MOST_POINTS * (MOST_POINTS - 1) // 2, alike))


@pytest.mark.parametrize("far", [5, -30, 1e4])
def test_points_beyond_the_rough_sort_are_counted_too(far):
    vectors = np.random.default_rng(0).integers(-64, 64, (600, 2)) / 16
    vectors[::3, 0] += far
    np.testing.assert_array_equal(counted(vectors, 0)[:-1], np.searchsorted(np.sort(pdist(vectors)), RADII[:-1]))


def test_jobs_that_run_at_the_same_time_do_not_touch_each_other():
    signal = np.column_stack([henon(6000), lorenz(6000, 0.02), sine(6000, 25)])
    _, jobs = RunningDimension(500, 3, hop=0.4).advance(signal)
    expected = [job.run().values for job in jobs]
    with ThreadPoolExecutor(4) as pool:
        np.testing.assert_array_equal(list(pool.map(lambda job: job.run().values, jobs[::-1] * 3)), expected[::-1] * 3)


NO_BLAS = """
import hashlib
import numpy as np
from processing import RunningDimension, RunningPhase

def refuse(*_, **__):
    raise AssertionError("this calls BLAS or LAPACK")

for name in ("svd", "eigh", "qr", "solve", "lstsq", "inv", "pinv", "cholesky"):
    setattr(np.linalg, name, refuse)
x = np.random.default_rng(0).normal(size=(12_000, 2))
for feature in (RunningDimension(1000, 2), RunningPhase(1000, 2, calibrate=5)):
    values = np.array([update.values for update in feature.process(x)])
    assert np.isfinite(values[-1]).all()
    print(hashlib.sha256(values.tobytes()).hexdigest())
"""


def test_the_number_of_blas_threads_changes_no_bit_of_d2_or_the_phase():
    one, two = (
        subprocess.check_output([sys.executable, "-c", NO_BLAS], env=os.environ | {"OPENBLAS_NUM_THREADS": threads})
        for threads in "12"
    )
    assert one == two
