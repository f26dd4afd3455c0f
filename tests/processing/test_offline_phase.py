import numpy as np
import pytest
from scipy import stats

from processing.offline_phase import circular_mean, circular_sd, reference_phase
from tests.support.phase_scoring import oracle

NOISE = np.random.default_rng(0).normal(size=(5000, 2))


@pytest.mark.parametrize(("rate", "band"), [(160, (8, 13)), (1000, (4, 8))])
def test_the_reference_equals_filtfilt_and_hilbert(rate, band):
    got, expected = reference_phase(NOISE[:, 0], rate, band)[1500:-1500], oracle(NOISE[:, 0], rate, band)[1500:-1500]
    assert np.linalg.norm(got - expected) < 0.02 * np.linalg.norm(expected)


def test_a_cosine_on_an_offset_has_phase_zero_at_its_peaks():
    angles = 2 * np.pi * 10.5 * np.arange(2000) / 250
    analytic = reference_phase(60_000 + 3 * np.cos(angles), 250, (8, 13))
    np.testing.assert_allclose(analytic[100:-100], 3 * np.exp(1j * angles[100:-100]), atol=1e-3)


def test_only_what_the_filter_cannot_see_whole_is_unknown():
    spoilt = NOISE.copy()
    spoilt[[0, 1000], 0] = np.nan, np.inf
    spoilt[3000:3500, 0] = 2.0
    got, clean = reference_phase(spoilt, 160, (8, 13)), reference_phase(NOISE, 160, (8, 13))
    np.testing.assert_array_equal(np.flatnonzero(np.isnan(got[:, 0])), np.r_[:61, 940:1061, 3060:3440, 4940:5000])
    np.testing.assert_allclose(got[1061:2940], clean[1061:2940], atol=1e-12)
    np.testing.assert_array_equal(got[:, 1], clean[:, 1])


@pytest.mark.parametrize("x", [np.zeros(0), NOISE[:50], np.full(1000, np.nan)])
def test_a_short_or_unknown_signal_is_all_unknown(x):
    got = reference_phase(x, 160, (8, 13))
    assert got.shape == x.shape
    assert np.isnan(got).all()


def test_circular_statistics_equal_scipys_and_skip_unknown_angles():
    angles = 3 + NOISE[:, 0]
    assert circular_mean([*angles, np.nan]) == pytest.approx(stats.circmean(angles, np.pi, -np.pi))
    assert circular_sd([*angles, np.inf]) == pytest.approx(stats.circstd(angles))
    assert circular_sd([0.7] * 3) == pytest.approx(0, abs=1e-7)
    assert np.isnan([circular_mean([]), circular_sd([np.nan])]).all()
