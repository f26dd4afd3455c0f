import numpy as np
import pytest
from scipy import stats

from processing.dimension_course import MEASURES, against_chance, agreement, mean_and_count, problem_measures, steps
from processing.dimension_surrogates import against_surrogates, lower_than_surrogates, phase_randomised
from tests.support.arithmetic import RATE, band_noise
from tests.support.attractors import henon


@pytest.mark.parametrize("length", [500, 501])
def test_a_surrogate_keeps_the_spectrum_and_nothing_else(length):
    x = henon(length)
    surrogate = phase_randomised(x, np.random.default_rng(0))
    np.testing.assert_allclose(abs(np.fft.rfft(surrogate)), abs(np.fft.rfft(x)))
    assert abs(np.corrcoef(x, surrogate)[0, 1]) < 0.3


def test_filtered_noise_ranks_evenly_among_its_surrogates_and_chaos_ranks_last():
    rng = np.random.default_rng(0)
    windows = band_noise(500 * 150, 1, rng).reshape(150, 500)
    share, p, _ = lower_than_surrogates(
        np.array([against_surrogates(w, RATE / 40, 3, (4, 5, 6), rng) for w in windows])
    )
    assert 0.42 < share < 0.58 and p > 0.01  # without matching the ends, the share is 0.3
    chaos = np.array([against_surrogates(henon(500, seed), 2, 5, (4, 5, 6), rng) for seed in range(8)])
    share, p, used = lower_than_surrogates(chaos)
    assert (share, used) == (0, 8) and p < 1e-4


def test_one_windows_rank_test_is_mann_and_whitneys():
    row = np.random.default_rng(3).normal(size=20)
    expected = stats.mannwhitneyu(row[:1], row[1:], alternative="less", method="asymptotic", use_continuity=False)
    assert lower_than_surrogates(row[None])[1] == pytest.approx(expected.pvalue)


@pytest.mark.parametrize(
    ("tops", "answer", "expected"),
    [
        ([30], 26, {"peak_time": 30, "one_peak": 1, "near": 1, "rising": 1}),
        ([30], 34, {"near": 1, "rising": 0}),
        ([12, 40], 9, {"peak_time": 40, "peaks": 2, "one_peak": 0, "near": 0, "rising": 0}),
        ([60], 45, {"peaks": 0, "near": 0, "rising": 0}),
    ],
)
def test_the_rising_edge_is_the_one_that_leads_to_the_highest_peak(tops, answer, expected):
    course = sum((1 + top / 100) * np.exp(-0.5 * ((np.arange(55) - top) / 4) ** 2) for top in tops)
    got = dict(zip(MEASURES, problem_measures(course, answer, 8), strict=True))
    assert {key: got[key] for key in expected} == expected


def test_chance_for_a_yes_or_no_is_binomial():
    observed, chance = np.arange(30) < 13, np.tile(np.arange(100) < 30, (30, 1))
    got = against_chance(observed * 1.0, chance * 1.0, np.random.default_rng(0))
    assert got == pytest.approx((13 / 30, 0.3, stats.binom.sf(12, 30, 0.3)), abs=0.02)


def test_overlapping_windows_do_not_make_steps_or_agreement():
    rng = np.random.default_rng(0)
    courses = [np.convolve(rng.normal(size=400), np.ones(8), "valid") for _ in range(60)]
    assert sum(bool(steps(course, 8, 0.05, rng)) for course in courses[:20]) <= 3
    assert sum(agreement(a, b, 16)[2] < 0.05 for a, b in zip(courses[:30], courses[30:], strict=True)) <= 4
    assert agreement(courses[0], courses[0] + courses[1], 16)[2] < 0.001


def test_windows_that_resemble_their_neighbours_count_for_less():
    values = np.random.default_rng(0).normal(size=2001)
    assert mean_and_count(values)[2] > 1800
    assert mean_and_count(values[1:] + values[:-1])[2] == pytest.approx(2000 / 3, rel=0.15)
