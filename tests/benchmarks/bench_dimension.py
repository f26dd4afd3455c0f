"""The correlation sum beside neurokit2, nolds and scipy's cKDTree."""

import sys
from unittest import mock

import neurokit2
import nolds
import numpy as np
from scipy.spatial import cKDTree

from processing.pair_counts import BINS, RADII, blank_points, count_pairs
from processing.scaling_region import LARGEST_SUM
from tests.benchmarks.timing import Row, seconds_per_call
from tests.support.attractors import lorenz

DIMENSION, DELAY = 5, 3


def rows() -> list[Row]:
    return [row(count) for count in (1024, 4096)]


def row(count):
    x = lorenz(count + (DIMENSION - 1) * DELAY, step=0.05)
    x = (x - x.mean()) / x.std() / np.sqrt(DIMENSION)
    vectors = np.column_stack([x[axis * DELAY :][:count] for axis in range(DIMENSION)])
    pairs = count * (count - 1) // 2

    def ours():
        points, counts = blank_points(DIMENSION, count), np.empty(BINS, np.int64)
        points[:DIMENSION] = vectors.T
        count_pairs(points, 0, counts)
        return counts

    # We always count at every radius. The peers get only those that D2 can use, which spares the tree most pairs.
    counts = ours()
    used = (counts > 0) & (counts <= LARGEST_SUM * pairs)
    radii, counts = RADII[used], counts[used]

    def by_tree():
        tree = cKDTree(vectors)
        return (tree.count_neighbors(tree, radii) - count) / 2

    def by_nolds():
        _, (_, log_sums, _) = nolds.corr_dim(x, DIMENSION, DELAY, radii, fit="poly", debug_data=True)
        return np.exp(log_sums) * pairs - count / 2  # it pairs each point with itself too

    def by_neurokit():
        # It takes no list of radii, so ours stand in for its own choice.
        module = sys.modules[neurokit2.fractal_correlation.__module__]
        with mock.patch.object(module, "_fractal_correlation_get_r", lambda *_: radii):
            return neurokit2.fractal_correlation(x, DELAY, DIMENSION)[0]

    # Single precision may put a pair that lies on a radius on its other side. neurokit2 gives only its slope.
    np.testing.assert_allclose(by_tree(), counts, rtol=1e-5, atol=2)
    np.testing.assert_allclose(by_nolds(), counts, rtol=1e-5, atol=2)
    np.testing.assert_allclose(by_neurokit(), np.polyfit(np.log(radii), np.log(counts), 1)[0], rtol=1e-4)

    peers = {"cKDTree": by_tree, "nolds": by_nolds, "neurokit2": by_neurokit}
    peer, name = min((seconds_per_call(call, rounds=3), name) for name, call in peers.items())
    work = f"Correlation sum: {count} Lorenz points, {len(radii)} radii"
    return Row(work, seconds_per_call(ours, calls=10), name, peer, 20)
