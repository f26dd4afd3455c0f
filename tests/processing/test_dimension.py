import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.distance import pdist

from processing import correlation_dimension
from processing.embedding import autocorrelation_time, embed
from processing.pair_counts import BINS, RADII, blank_points, count_pairs
from processing.scaling_region import scaling_region
from tests.support.attractors import henon, lorenz, sine


def distances(vectors, theiler):
    first, second = np.triu_indices(len(vectors), 1)
    return np.sort(pdist(vectors)[second - first > theiler])


@given(st.integers(1, 300), st.integers(1, 14), st.integers(0, 40), st.sampled_from([4, 64, 512]))
def test_pair_counts_equal_pdist(count, axes, theiler, fineness):
    # On this grid single precision is exact, and many pairs lie right on a radius.
    vectors = np.random.default_rng(count).integers(-20, 20, (count, axes)) / fineness
    points, counts = blank_points(axes, count), np.empty(BINS, np.int64)
    points[:axes] = vectors.T
    count_pairs(points, theiler, counts)
    expected = distances(vectors, theiler)
    np.testing.assert_array_equal(counts[:-1], np.searchsorted(expected, RADII[:-1]))
    assert counts[-1] == len(expected)


@pytest.mark.parametrize("x", [lorenz(1200, 0.02), 50 * henon(900), sine(800, 37.123)], ids=["lorenz", "henon", "sine"])
def test_curves_equal_a_plain_calculation_by_svd_and_pdist(x):
    result = correlation_dimension(x)
    assert [curve.embedding for curve in result.curves] == [4, 5, 6]
    widths = []
    for curve in result.curves:
        vectors = np.lib.stride_tricks.sliding_window_view(x, (curve.embedding - 1) * curve.delay + 1)
        vectors = vectors[:, :: curve.delay]
        left, sizes, _ = np.linalg.svd(vectors - vectors.mean(axis=0), full_matrices=False)
        kept = sizes > 0.02 * sizes[0]
        assert (curve.components, curve.points) == (kept.sum(), len(vectors))
        apart = distances((left * sizes)[:, kept], curve.theiler)
        np.testing.assert_allclose(curve.sums * len(apart), np.searchsorted(apart, curve.radii), atol=2.5)
        log_radii, log_sums = np.log(curve.radii[curve.region]), np.log(curve.sums[curve.region])
        assert curve.slope == pytest.approx(np.polyfit(log_radii, log_sums, 1)[0], abs=1e-9)
        widths.append(np.ptp(log_radii))
    assert result.dimension == pytest.approx(np.average([curve.slope for curve in result.curves], weights=widths))


@pytest.mark.parametrize("period", [20, 100, 333])
def test_the_autocorrelation_time_of_a_sine_is_where_its_cosine_is_one_over_e(period):
    expected = np.arccos(1 / np.e) * period / (2 * np.pi)
    assert autocorrelation_time(sine(100 * period, period)) == pytest.approx(expected, rel=0.01)


def test_thinning_keeps_every_phase_of_a_rhythm_in_step_with_the_stride():
    points, axes, _ = embed(sine(4000 + 30, 100), 4, 10, 1000, False)
    assert axes == 2
    assert len(np.unique(points[:2].round(3) + 0.0, axis=1).T) == 100


@pytest.mark.parametrize("count", [2000, 5000, 20_000])
@pytest.mark.parametrize("seed", range(4))
def test_henon_has_dimension_1_22(count, seed):
    result = correlation_dimension(henon(count, seed))
    assert result.dimension == pytest.approx(1.22, abs=0.1)
    assert result.quality > 0.9
    assert not result.above_limit


@pytest.mark.parametrize(("count", "step"), [(10_000, 0.01), (30_000, 0.01), (5000, 0.02), (5000, 0.05), (3000, 0.1)])
@pytest.mark.parametrize("seed", range(3))
def test_lorenz_has_dimension_2_06(count, step, seed):
    result = correlation_dimension(lorenz(count, step, seed))
    assert result.dimension == pytest.approx(2.06, abs=0.15)
    assert result.quality > 0.85


@pytest.mark.parametrize("count", [1000, 5000])
@pytest.mark.parametrize("period", [16, 25, 25.6, 37.123, 50, 100, 314.159])
def test_a_sine_has_dimension_1_even_in_step_with_the_sampling(count, period):
    assert correlation_dimension(sine(count, period, count)).dimension == pytest.approx(1, abs=0.06)


def test_white_noise_has_a_low_quality():
    result = correlation_dimension(np.random.default_rng(0).normal(size=3000))
    assert result.dimension > 4
    assert result.quality < 0.25


def test_a_dimension_that_the_points_cannot_show_is_flagged():
    result = correlation_dimension(np.random.default_rng(0).normal(size=1000), dimensions=(9, 10))
    assert result.dimension > 6
    assert result.above_limit


def test_the_widest_straight_stretch_wins():
    log_radii = np.log(RADII)
    log_counts = np.interp(log_radii, log_radii[[0, 20, 60, 95]], [8, 9, 9 + 3 * (log_radii[60] - log_radii[20]), 22])
    counts = np.exp(log_counts).astype(np.int64)
    counts[-1] *= 100
    start, stop, slope, _ = scaling_region(counts)
    assert (start, stop, slope) == (pytest.approx(20, abs=2), pytest.approx(61, abs=2), pytest.approx(3, abs=0.03))


def test_without_a_straight_stretch_there_are_curves_but_no_dimension():
    result = correlation_dimension(np.random.default_rng(0).integers(0, 2, 2000))
    assert np.isnan(result.dimension)
    assert result.quality == 0
    assert [(len(curve.radii) > 0, len(curve.radii[curve.region])) for curve in result.curves] == [(True, 0)] * 3


@pytest.mark.parametrize("x", [np.full(500, 0.1), np.r_[henon(500), np.nan], np.r_[np.inf, henon(500)]])
def test_a_flat_or_unknown_signal_has_no_dimension(x):
    result = correlation_dimension(x)
    assert np.isnan([result.dimension, result.quality]).all()
    assert (result.above_limit, result.curves) == (False, ())


@given(st.integers(100, 400), st.integers(0, 399), st.integers(2, 20))
def test_a_lone_step_or_spike_is_no_error(count, place, embedding):
    for x in (np.arange(count) > place % count, np.arange(count) == place % count):
        result = correlation_dimension(x, [embedding])
        assert np.isnan(result.dimension) or 0 < result.dimension < 2 * embedding


def test_scale_and_offset_change_nothing_and_the_input_is_left_alone():
    x = henon(2000)
    expected = correlation_dimension(x).dimension
    np.testing.assert_array_equal(x, henon(2000))
    for changed in (x + 60_000, x * 1e-9, x * -1e9):
        assert correlation_dimension(changed).dimension == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize(
    ("x", "settings", "message"),
    [
        (np.zeros((500, 2)), {}, "one channel"),
        (np.zeros(99), {}, "at least 100 samples"),
        (np.zeros(500), {"max_points": 10}, "max_points"),
        *[(np.zeros(500), {"dimensions": bad}, "whole numbers") for bad in ([], [1], [4, 4], [4.5], [21], "45")],
    ],
)
def test_bad_input_is_refused(x, settings, message):
    with pytest.raises(ValueError, match=message):
        correlation_dimension(x, **settings)
