"""The correlation sum and running D2 beside neurokit2, nolds and scipy's cKDTree.

Our times are of the engine's calls, with the embedding, the SVD, the Theiler window and the fit. The peers only count:
the tree is handed its points, and all are told the few radii that D2 can use, which spares the tree most pairs.
"""

import itertools
import sys
from functools import partial
from unittest import mock

import neurokit2
import nolds
import numpy as np
from scipy.spatial import cKDTree
from scipy.spatial.distance import pdist

from processing import RunningDimension, correlation_dimension
from processing.embedding import embed
from processing.running_dimension import POINTS
from processing.scaling_region import FEWEST_PAIRS, LARGEST_SUM
from tests.benchmarks.timing import Row, pink_noise, rounded, side_by_side
from tests.support.attractors import lorenz

DIMENSION = 5
RATE, CHANNELS, WINDOW, HOP = 1000, 4, 4000, 400
TREES = [{"leafsize": size, "balanced_tree": balanced} for size in (8, 16, 32) for balanced in (True, False)]


def rows() -> list[Row]:
    return [sum_row(1024), sum_row(4096), running_row()]


class Counting:
    """What a peer must count to give one of our curves."""

    def __init__(self, x, curve):
        points, _, size = embed(x - x.mean(), curve.embedding, curve.delay, curve.points, False)
        self.vectors, self.curve = np.ascontiguousarray(points.T, np.float64) * size, curve
        vectors = len(x) - (curve.embedding - 1) * curve.delay
        apart = int(np.ceil(curve.theiler * curve.points / vectors)) + (curve.points < vectors)
        counts = curve.sums * (curve.points - apart) * (curve.points - apart - 1) / 2
        used = (counts >= FEWEST_PAIRS) & (curve.sums <= LARGEST_SUM)
        self.radii, self.skipped = curve.radii[used], np.argmax(used)
        # No peer has a Theiler window, so their counts hold these pairs too.
        near = [np.linalg.norm(self.vectors[lag:] - self.vectors[:-lag], axis=1) for lag in range(1, apart + 1)]
        self.neighbours = np.searchsorted(np.sort(np.concatenate(near)), self.radii)
        self.counts = counts[used] + self.neighbours

    def by_tree(self, **settings):
        """By shells, which is about twice as quick as the tree's default."""
        tree = cKDTree(self.vectors, **settings)
        return (np.cumsum(tree.count_neighbors(tree, self.radii, cumulative=False)) - len(self.vectors)) / 2

    def by_default_tree(self):
        tree = cKDTree(self.vectors)
        return (tree.count_neighbors(tree, self.radii) - len(self.vectors)) / 2

    def by_pdist(self):
        squares = pdist(self.vectors, "sqeuclidean")
        return np.searchsorted(np.sort(squares[squares < self.radii[-1] ** 2]), self.radii**2)

    def quickest_tree(self):
        times = side_by_side({i: partial(self.by_tree, **one) for i, one in enumerate(TREES)}, 3, 0.01)
        return partial(self.by_tree, **TREES[min(times, key=times.get)])

    def assert_agrees(self, counts):
        """Single precision may put a pair that lies on a radius on its other side."""
        np.testing.assert_allclose(counts, self.counts, rtol=1e-5, atol=2)

    def slope(self, counts):
        region = slice(self.curve.region.start - self.skipped, self.curve.region.stop - self.skipped)
        log_radii = np.log(self.radii[region])
        return np.polyfit(log_radii, np.log((counts - self.neighbours)[region]), 1)[0], np.ptp(log_radii)


def sum_row(count):
    x = lorenz(count + 100, step=0.05)
    x = x[: count + (DIMENSION - 1) * correlation_dimension(x, [DIMENSION]).curves[0].delay]
    (curve,) = correlation_dimension(x, [DIMENSION]).curves
    assert (curve.points, curve.components) == (count, DIMENSION), "the peers would count other points"
    task = Counting(x, curve)

    def by_nolds():
        _, (_, log_sums, _) = nolds.corr_dim(x, DIMENSION, curve.delay, task.radii, fit="poly", debug_data=True)
        return np.exp(log_sums) * count * (count - 1) / 2 - count / 2  # it pairs each point with itself too

    def by_neurokit():
        return neurokit2.fractal_correlation(x, curve.delay, DIMENSION)[0]

    # The engine's call stops at the radii that D2 can use, like the peers. Here it must not thin the points.
    (job,) = RunningDimension(1, 1, len(x), len(x), dimensions=[DIMENSION]).advance(x)[1]
    unthinned = mock.patch("processing.running_dimension.POINTS", count)
    peers = {"cKDTree": task.quickest_tree(), "nolds": by_nolds, "neurokit2": by_neurokit}
    # neurokit2 takes no list of radii, so ours stand in for its own choice. It gives only its slope.
    module = sys.modules[neurokit2.fractal_correlation.__module__]
    with mock.patch.object(module, "_fractal_correlation_get_r", lambda *_: task.radii), unthinned:
        np.testing.assert_allclose(job.run()["d2"], task.slope(task.by_tree())[0], rtol=1e-3)
        for call in (peers["cKDTree"], by_nolds, task.by_pdist):
            task.assert_agrees(call())
        np.testing.assert_allclose(by_neurokit(), np.polyfit(np.log(task.radii), np.log(task.counts), 1)[0], rtol=1e-3)
        trial = side_by_side(peers, 1, 0.01)
        name = min(trial, key=trial.get)
        whole = partial(correlation_dimension, x, [DIMENSION])
        times = side_by_side({"ours": job.run, "whole": whole, "peer": peers[name], "pdist": task.by_pdist}, 7)
    note = (
        f"All from code. {rounded(times['peer'] / times['whole'])}× if we count all {len(curve.radii)} radii and the "
        f"peer still its {len(task.radii)}; "
        f"{rounded(times['pdist'] / times['ours'])}× beside pdist and a sort"
    )
    work = f"Correlation sum of one window: {count} Lorenz points in {DIMENSION} dimensions"
    return Row(work, times["ours"], name, times["peer"], 40, note)


def running_row():
    signal = pink_noise(WINDOW + 30 * HOP, CHANNELS)
    stream = RunningDimension(RATE, CHANNELS, WINDOW / RATE, HOP / RATE)
    update = stream.process(signal)[15]
    tasks, trees = [], []
    for x, d2 in zip(signal[update.sample - WINDOW : update.sample].T, update["d2"], strict=True):
        new = [Counting(x, curve) for curve in correlation_dimension(x, max_points=POINTS).curves]
        calls = [task.quickest_tree() for task in new]
        for task, call in zip(new, calls, strict=True):
            task.assert_agrees(call())
        slopes, widths = np.transpose([task.slope(call()) for task, call in zip(new, calls, strict=True)])
        np.testing.assert_allclose(np.average(slopes, weights=widths), d2, rtol=1e-3)
        tasks, trees = tasks + new, trees + calls

    chunks = itertools.cycle(np.split(signal, len(signal) // HOP))
    times = side_by_side(
        {
            "ours": lambda: stream.process(next(chunks)),
            "peer": lambda: [tree() for tree in trees],
            "default": lambda: [task.by_default_tree() for task in tasks],
            "pdist": lambda: [task.by_pdist() for task in tasks],
        },
        7,
    )
    note = (
        f"All from code: windows share nothing. {rounded(times['default'] / times['ours'])}× beside the tree at its "
        f"default settings, {rounded(times['pdist'] / times['ours'])}× beside pdist and a sort"
    )
    work = f"Running D2 per update: {CHANNELS} channels of 1/f noise, 1000 Hz, 4 s window, 0.4 s hop, dimensions 4-6"
    return Row(work, times["ours"], "cKDTree", times["peer"], 100, note)
