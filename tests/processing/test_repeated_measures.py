import numpy as np
import pytest
from scipy import stats

from processing.known_mean import known_error, known_mean
from processing.repeated_measures import cohens_kappa, repeated_anova


def table(subjects, levels, seed=0):
    chance = np.random.default_rng(seed)
    return chance.normal(size=(subjects, levels)) + 5 * chance.normal(size=(subjects, 1)) + 0.4 * np.arange(levels)


@pytest.mark.parametrize(("subjects", "levels"), [(15, 3), (4, 5)])
def test_anova_and_tukey_agree_with_statsmodels(subjects, levels):
    import pandas as pd
    from statsmodels.formula.api import ols
    from statsmodels.stats.anova import AnovaRM
    from statsmodels.stats.libqsturng import psturng

    values = table(subjects, levels)
    frame = pd.DataFrame([(s, k, y) for (s, k), y in np.ndenumerate(values)], columns=["subject", "level", "y"])
    expected = AnovaRM(frame, "y", "subject", ["level"]).fit().anova_table.iloc[0]
    got = repeated_anova(values)
    assert (got.f, *got.df, got.p) == pytest.approx(tuple(expected))
    model = ols("y ~ C(subject) + C(level)", frame).fit()
    for pair in got.contrasts[: levels - 1]:
        q = np.sqrt(2) * abs(model.tvalues[f"C(level)[T.{pair.second}]"])
        assert pair.q == pytest.approx(q)
        assert np.clip(pair.p, 0.001, 0.9) == pytest.approx(float(np.squeeze(psturng(q, levels, got.df[1]))), rel=0.05)


def test_two_levels_give_the_paired_t_test():
    values = table(9, 2)
    got, expected = repeated_anova(values), stats.ttest_rel(*values.T).pvalue
    assert (got.p, got.p_corrected, got.contrasts[0].p) == pytest.approx([expected] * 3, rel=1e-6)


def test_epsilon_follows_from_the_eigenvalues_of_the_contrasts():
    from scipy.linalg import helmert

    values = table(12, 4) * [1, 1, 1, 1.5]
    roots = np.linalg.eigvalsh(np.cov(helmert(4) @ values.T))
    assert repeated_anova(values).epsilon == pytest.approx(roots.sum() ** 2 / (3 * (roots**2).sum()))


def test_subjects_that_lack_a_level_are_left_out_and_too_few_give_no_test():
    values = table(5, 3)
    assert repeated_anova(np.vstack([values, [1, np.nan, 2]])) == repeated_anova(values)
    assert repeated_anova(values[:1]) is None
    assert repeated_anova(values[[0, 0, 0]]) is None


def test_kappa_agrees_with_scikit_learn_and_counts_unknown_as_wrong():
    from sklearn.metrics import cohen_kappa_score, confusion_matrix

    chance = np.random.default_rng(0)
    true = chance.integers(3, size=300)
    guess = np.where(chance.random(300) < 0.7, true, chance.integers(4, size=300))
    assert cohens_kappa(confusion_matrix(true, guess)[:3]) == pytest.approx(cohen_kappa_score(true, guess))
    assert np.isnan(cohens_kappa([[9, 0], [0, 0]]))


def test_means_pass_over_unknown_values():
    values = np.array([[1, np.nan, np.nan], [2, 5, np.inf], [6, np.nan, np.nan]])
    np.testing.assert_allclose(known_mean(values), [3, 5, np.nan])
    np.testing.assert_allclose(known_error(values), [stats.sem([1, 2, 6]), np.nan, np.nan])
