"""One-way repeated-measures ANOVA with Tukey's test, and agreement between two scorings."""

import itertools
import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike


@dataclass(frozen=True)
class Contrast:
    """The mean of level `first` less that of `second`, with Tukey's q and p."""

    first: int
    second: int
    difference: float
    q: float
    p: float


@dataclass(frozen=True)
class Anova:
    """`p_corrected` allows for unequal variances of the differences, by Greenhouse and Geisser's `epsilon`."""

    subjects: int
    f: float
    df: tuple[int, int]
    p: float
    epsilon: float
    p_corrected: float
    contrasts: tuple[Contrast, ...]


def repeated_anova(values: ArrayLike) -> Anova | None:
    """Of (subjects, levels), without subjects that lack a level. None if under two are left, or nothing varies.

    Tukey's test uses the ANOVA's own error term, so differences between subjects stay out of it.
    """
    from scipy import stats

    table = np.asarray(values, dtype=np.float64)
    table = table[np.isfinite(table).all(axis=1)]
    subjects, levels = table.shape
    if subjects < 2 or levels < 2:
        return None
    means = table.mean(axis=0)
    residuals = table - means - table.mean(axis=1, keepdims=True) + table.mean()
    df = levels - 1, (levels - 1) * (subjects - 1)
    error = (residuals**2).sum() / df[1]
    if error <= 1e-24 * (table**2).mean():
        return None
    f = float(subjects * means.var(ddof=1) / error)
    products = residuals.T @ residuals
    epsilon = float(np.trace(products) ** 2 / (df[0] * (products**2).sum()))
    contrasts = []
    for first, second in itertools.combinations(range(levels), 2):
        difference = float(means[first] - means[second])
        q = abs(difference) / math.sqrt(error / subjects)
        contrasts.append(Contrast(first, second, difference, q, float(stats.studentized_range.sf(q, levels, df[1]))))
    corrected = float(stats.f.sf(f, epsilon * df[0], epsilon * df[1]))
    return Anova(subjects, f, df, float(stats.f.sf(f, *df)), epsilon, corrected, tuple(contrasts))


def cohens_kappa(confusion: ArrayLike) -> float:
    """Of counts (true, estimated). Columns beyond the square, such as "unknown", count as disagreement."""
    counts = np.asarray(confusion, dtype=np.float64)
    total = counts.sum()
    if np.count_nonzero(counts.sum(axis=1)) < 2:
        return math.nan
    by_chance = counts.sum(axis=1) @ counts.sum(axis=0)[: len(counts)] / total**2
    return float((np.trace(counts) / total - by_chance) / (1 - by_chance))
