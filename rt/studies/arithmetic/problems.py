"""D2 in each problem, against what the same problems show when they are put at random moments."""

import numpy as np
from numpy.typing import NDArray
from scipy import stats

from processing.dimension_course import MEASURES, against_chance, measures_by_chance, problem_measures
from processing.feature import Floats

from ..plan import Measures
from .events import Problem

LEVELS = 10
FEWEST_PROBLEMS = 5
TESTED = ("one_peak", "near", "rising")
AROUND_ANSWER = 6.0  # seconds either way


def difficulty_levels(response_times: Floats) -> NDArray[np.int64]:
    """From 1, the quickest tenth of the answers, to 10. Equal times share a level."""
    shares = (stats.rankdata(np.round(response_times, 6)) - 0.5) / len(response_times)
    return (shares * LEVELS).astype(np.int64) + 1


def measure_problems(
    problems: list[Problem], time: Floats, smooth: Floats, near: int, rng: np.random.Generator
) -> Measures:
    """Each of `sides` holds an array for each of MEASURES, with the peak's time in seconds from the problem."""
    onsets, answers, ends = np.array([(one.onset, one.answer, one.end) for one in problems], float).T
    hop = time[1] - time[0]
    starts, clicks, stops = (np.rint((t - time[0]) / hop).astype(int) for t in (onsets, answers, ends))
    levels = difficulty_levels(answers - onsets)
    lags = np.arange(-round(AROUND_ANSWER / hop), round(AROUND_ANSWER / hop) + 1)
    sides = []
    for course in smooth.T:
        # Chance is drawn from the task alone, or a difference between rest and task would pass for a peak.
        during = course[max(starts[0], 0) : max(stops[-1] + 1, 0)]
        spans = list(zip(starts, clicks - starts, stops + 1, strict=True))
        observed = np.array([problem_measures(_cut(course, np.arange(a, b)), click, near) for a, click, b in spans])
        chance = np.array([measures_by_chance(during, b - a, click, near, rng) for a, click, b in spans])
        side = dict(zip(MEASURES, observed.T, strict=True))
        side["peak_time"] = time[0] + (starts + side["peak_time"]) * hop - onsets
        measured = np.isfinite(side["peak"])
        tests = {}
        if measured.sum() >= FEWEST_PROBLEMS:
            tests = {key: against_chance(side[key], chance[..., MEASURES.index(key)], rng) for key in TESTED}
            # A mean over the whole problem would follow its length, even if every problem had the same peak.
            varied = measured.sum() >= LEVELS and np.ptp(levels[measured]) > 0
            trend = stats.spearmanr(levels[measured], side["answering"][measured]) if varied else (np.nan, np.nan)
            tests["difficulty"] = trend[0], 0.0, trend[1]
        sides.append({**side, "tests": tests, "around": _cut(course, clicks[:, None] + lags)})
    return {
        "texts": [problem.text for problem in problems],
        "onsets": onsets,
        "response_times": answers - onsets,
        "ends": ends,
        "levels": levels,
        "lags": lags * hop,
        "sides": sides,
    }


def _cut(course: Floats, places: NDArray[np.int64]) -> Floats:
    return np.where((places >= 0) & (places < len(course)), course[places.clip(0, len(course) - 1)], np.nan)
