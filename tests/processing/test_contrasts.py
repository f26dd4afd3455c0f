import numpy as np
import pytest
from scipy import signal, stats

from processing.contrasts import holm, paired, two_conditions


def test_alternating_conditions_give_scipys_permutation_test():
    values, second = np.random.default_rng(0).normal(size=(12, 1)), np.arange(12) % 2 == 1
    values[second] += 1
    expected = stats.permutation_test(
        (values[second, 0], values[~second, 0]), lambda a, b, axis: stats.ttest_ind(a, b, axis=axis).statistic
    )
    got = two_conditions(values, second)
    assert (got.t[0], got.p[0]) == pytest.approx((expected.statistic, expected.pvalue))


def test_paired_gives_scipys_sign_flipping_test():
    values = np.random.default_rng(1).normal(0.6, size=9)
    expected = stats.permutation_test((values,), np.mean, permutation_type="samples")
    got = paired(values[:, None])
    assert (got.t[0], got.p[0]) == pytest.approx((stats.ttest_1samp(values, 0).statistic, expected.pvalue))


def test_many_channels_of_noise_are_rejected_at_the_nominal_rate():
    chance = np.random.default_rng(2)
    rejected = [(paired(chance.normal(size=(13, 16))).p < 0.05).any() for _ in range(400)]
    assert 0.02 < np.mean(rejected) < 0.07


def test_drift_that_fools_the_t_test_does_not_fool_ours():
    chance, second = np.random.default_rng(3), np.arange(24) // 6 % 2 == 1
    plain, ours = [], []
    for _ in range(200):
        values = signal.lfilter([1], [1, -0.6], chance.normal(size=(60, 16)), axis=0)[-24:]
        plain.append((holm(stats.ttest_ind(values[second], values[~second]).pvalue) < 0.05).any())
        ours.append((two_conditions(values, second).p < 0.05).any())
    assert np.mean(plain) > 0.3
    assert np.mean(ours) <= 0.05


def test_a_real_difference_is_found_on_its_channel_alone():
    values, second = np.random.default_rng(4).normal(size=(24, 16)), np.arange(24) // 6 % 2 == 1
    values[second, 5] += 3
    assert np.flatnonzero(two_conditions(values, second).p < 0.05).tolist() == [5]


def test_a_channel_with_too_few_units_is_untested_and_spoils_no_other():
    values, second = np.random.default_rng(5).normal(size=(12, 3)), np.arange(12) % 2 == 1
    values[:, 1], values[4:, 2] = np.nan, np.nan
    np.testing.assert_allclose(
        two_conditions(values, second).p, [*two_conditions(values[:, :1], second).p, np.nan, np.nan]
    )


def test_holm_agrees_with_statsmodels():
    from statsmodels.stats.multitest import multipletests

    p = np.random.default_rng(6).random(11) ** 3
    np.testing.assert_allclose(
        holm(np.append(p, np.nan).reshape(3, 4)).ravel(), [*multipletests(p, method="holm")[1], np.nan]
    )
