"""One condition's energy against another's, within a recording."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from processing.contrasts import Difference, two_conditions
from processing.feature import Floats
from processing.known_mean import known_mean

UNIT_SECONDS = 10
ENOUGH_PERIODS = 5

Stretch = tuple[bool, Floats]
"""Whether it is of the second condition, and its energy as (seconds, ...)."""


def corrected(stretches: Sequence[Stretch]) -> Difference:
    """Of (seconds, columns) in dB. Whole periods are the units if both conditions have enough, else parts of 10 s."""
    whole = min(sum(second == side for second, _ in stretches) for side in (False, True)) >= ENOUGH_PERIODS
    longest = np.median([len(values) for _, values in stretches]) if whole else 0
    units = [
        (second, known_mean(part))
        for second, values in stretches
        for part in np.array_split(values, max(1, round(len(values) / max(UNIT_SECONDS, longest))))
    ]
    return two_conditions([mean for _, mean in units], [second for second, _ in units])


def compare(stretches: Sequence[Stretch], pairs: Sequence[tuple[int, int]]) -> dict[str, Any] | None:
    """Of TED as (seconds, bands, channels). Results are (bands, channels); None unless both conditions have data."""
    from scipy import stats

    sides = [[values for second, values in stretches if second == side] for side in (False, True)]
    if not all(any(np.isfinite(values).any() for values in side) for side in sides):
        return None
    first, second = (np.concatenate(side) for side in sides)
    counts = [np.isfinite(side).sum(axis=0) for side in (first, second)]
    means = [known_mean(side) for side in (first, second)]
    with warnings.catch_warnings(action="ignore"):  # channels without data
        spreads = [np.nanstd(side, axis=0, ddof=1) for side in (first, second)]
        plain = stats.ttest_ind_from_stats(means[1], spreads[1], counts[1], means[0], spreads[0], counts[0])
        both = np.concatenate([first, second])
        centre, extent = known_mean(both), np.nanmax(both, axis=0) - np.nanmin(both, axis=0)
        normalised = [(mean - centre) / extent for mean in means]
    levels = [(side, 10 * np.log10(values)) for side, values in stretches]
    by_band = [[(side, values[:, band]) for side, values in levels] for band in range(first.shape[1] - 1)]
    tests = [corrected(band) for band in by_band]
    result = {
        "seconds": np.array(counts)[:, -1],
        "energy": np.array(means)[:, :-1],
        "percent": np.array([100 * mean[:-1] / mean[-1] for mean in means]),
        "normalised": np.array(normalised)[:, :-1],
        "t": plain.statistic[:-1],
        "p": plain.pvalue[:-1],
        "change": np.array([test.mean for test in tests]),
        "p_corrected": np.array([test.p for test in tests]),
        "sides": None,
    }
    if pairs:
        left, right = (list(side) for side in zip(*pairs, strict=True))
        leaning = [
            corrected(
                [(side, known_mean(values[:, right] - values[:, left], axis=1)[:, None]) for side, values in band]
            )
            for band in by_band
        ]
        result["sides"] = {"change": [test.mean[0] for test in leaning], "p": [test.p[0] for test in leaning]}
    return result
