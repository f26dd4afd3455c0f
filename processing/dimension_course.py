"""The course of D2 in time: its peaks in each problem, its steps, and comparisons that allow for its smoothness."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy import ndimage, signal, stats

from .feature import Floats
from .slow_series import bridged, pearson

PLACEMENTS = 100
DRAWS = 1999
PROMINENCE = 0.5  # of a problem's range of D2
MEASURES = ("peak_time", "peak", "peaks", "one_peak", "near", "rising", "solving", "answering")
FEWEST_WINDOWS = 12  # in which a step can be shown
_MOST_BLOCKS = 150


def smoothed(course: Floats, points: float) -> Floats:
    """A Gaussian mean of SD `points`, which bridges a few unknown values and no more."""
    known = np.isfinite(course)
    total, weight = (ndimage.gaussian_filter1d(v, points) for v in (np.where(known, course, 0), known.astype(float)))
    return total / np.where(weight >= 0.5, weight, np.nan)


def problem_measures(course: Floats, answer: int, near: int) -> Floats:
    """MEASURES of a smoothed course that begins with a problem, and whose point `answer` is at the answer.

    `peaks` counts those that stand out by half the course's range, and `peak_time` is the highest one's index.
    It is `near` if it lies within that many points of the answer.
    The answer is on the `rising` edge if D2 is rising then, and that peak is still to come with no fall on the way
    as deep as a peak must be high. `solving` is the mean up to the answer, and `answering` that of the `near`
    points around it. All are NaN if much is unknown.
    """
    if len(course) < answer + 3 or np.isfinite(course).mean() < 0.8:
        return np.full(len(MEASURES), np.nan)
    x = bridged(course)
    needed = PROMINENCE * np.ptp(x)
    peaks, _ = signal.find_peaks(x, prominence=needed)
    top = int(peaks[x[peaks].argmax()] if len(peaks) else x.argmax())
    close = len(peaks) and abs(top - answer) <= near
    around = x[max(answer - near // 2, 0) : answer + near // 2 + 1]
    way = x[answer : top + 1]
    rising = len(peaks) and top > answer and way[1] > way[0] and (np.maximum.accumulate(way) - way).max() < needed
    return np.array(
        [top, x[top], len(peaks), len(peaks) == 1, close, rising, x[: answer + 1].mean(), around.mean()], float
    )


def measures_by_chance(course: Floats, length: int, answer: int, near: int, rng: np.random.Generator) -> Floats:
    """(placements, MEASURES): the same problem, put at random moments of the course."""
    starts = rng.integers(0, max(len(course) - length, 0) + 1, PLACEMENTS)
    return np.array([problem_measures(course[start : start + length], answer, near) for start in starts])


def against_chance(observed: Floats, chance: Floats, rng: np.random.Generator) -> tuple[float, float, float]:
    """The mean over problems, the mean by chance, and the one-sided p-value. `chance` is (problems, placements)."""
    pairs = [(one, row[np.isfinite(row)]) for one, row in zip(observed, chance, strict=True)]
    pairs = [(one, row) for one, row in pairs if np.isfinite(one) and len(row)]
    if not pairs:
        return np.nan, np.nan, np.nan
    mean = float(np.mean([one for one, _ in pairs]))
    null = np.mean([rng.choice(row, DRAWS) for _, row in pairs], axis=0)
    return mean, float(np.mean([row.mean() for _, row in pairs])), _p(null, mean)


def agreement(a: Floats, b: Floats, apart: int) -> tuple[float, float, float]:
    """Pearson's r, the 95th percentile of r with one course shifted round by `apart` or more, and the p-value."""
    r = pearson(a, b)
    shifts = np.arange(apart, len(a) - apart + 1)
    null = np.array([pearson(a, np.roll(b, shift)) for shift in shifts[:: max(len(shifts) // 500, 1)]])
    null = null[np.isfinite(null)]
    if np.isnan(r) or len(shifts) < 4 * apart or len(null) < 10 or not null.std():
        return r, np.nan, np.nan
    # Neighbouring shifts are alike, so a short course has too few to count; their spread is known far better.
    return r, float(np.quantile(null, 0.95)), float(stats.t.sf((r - null.mean()) / null.std(), len(shifts) / apart))


def mean_and_count(values: Floats) -> tuple[float, float, float]:
    """The mean and SD of successive windows, and how many independent ones they are worth."""
    known = values[np.isfinite(values)]
    if len(known) < 3:
        return np.nan, np.nan, float(len(known))
    likeness = float(np.clip(np.nan_to_num(pearson(values[1:], values[:-1])), 0, 0.95))
    return float(known.mean()), float(known.std(ddof=1)), max(len(known) * (1 - likeness) / (1 + likeness), 2.0)


@dataclass(frozen=True)
class Step:
    """`at` is the first point after the step."""

    at: int
    before: float
    after: float
    p: float


def steps(course: Floats, apart: int, alpha: float, rng: np.random.Generator) -> list[Step]:
    """Where the level changes, by circular binary segmentation of windows `apart` points from each other."""
    places = np.flatnonzero(np.isfinite(course))
    values = course[places]
    edges: dict[int, float] = {}
    waiting = [(0, len(values))]
    while waiting and len(edges) < 50:
        start, stop = waiting.pop()
        first, last, p = _odd_stretch(values[start:stop], apart, rng)
        if p < alpha:
            cuts = [start + cut for cut in (first, last) if apart <= cut <= stop - start - apart]
            edges |= dict.fromkeys(cuts, p)
            waiting += list(zip([start, *cuts], [*cuts, stop], strict=True)) if cuts else []
    bounds = [0, *sorted(edges), len(values)]
    chances = [edges[bound] for bound in bounds[1:-1]]
    reach = max(2 * apart, len(values) // _MOST_BLOCKS)
    for i in range(1, len(bounds) - 1):  # each step is now placed to the point, between its neighbours
        around = values[bounds[i - 1] : bounds[i + 1]]
        sizes = np.arange(1, len(around))
        fits = np.cumsum(around - around.mean())[:-1] ** 2 / (sizes * sizes[::-1])
        bounds[i] = (
            bounds[i - 1] + 1 + int(np.where(abs(bounds[i - 1] + sizes - bounds[i]) <= reach, fits, -1).argmax())
        )
    means = [float(values[start:stop].mean()) for start, stop in pairwise(bounds)]
    return [Step(int(places[bounds[i + 1]]), means[i], means[i + 1], p) for i, p in enumerate(chances)]


def _odd_stretch(values: Floats, apart: int, rng: np.random.Generator) -> tuple[int, int, float]:
    """The stretch whose mean differs most from the rest, and the p-value from shuffling the windows."""
    windows = len(values) // apart
    if windows < FEWEST_WINDOWS:
        return 0, 0, 1.0
    # A block leaves out its last window's worth of points, which share signal with the next block.
    pooled = max(-(-windows // _MOST_BLOCKS), 1 + (windows >= 60))
    count = windows // pooled
    rows = values[: count * pooled * apart].reshape(count, -1)
    blocks = rows[:, apart // 2 : apart // 2 + (pooled - 1) * apart + 1].mean(axis=1)
    first, last = np.triu_indices(count + 1, 2)
    sizes = last - first
    first, last, sizes = (v[sizes <= count - 2] for v in (first, last, sizes))

    def contrasts(x: Floats) -> Floats:
        sums = np.append(0, np.cumsum(x - x.mean()))
        return (sums[last] - sums[first]) ** 2 / (sizes * (count - sizes))

    observed = contrasts(blocks)
    best = int(observed.argmax())
    p = _p(np.array([contrasts(rng.permutation(blocks)).max() for _ in range(DRAWS)]), observed[best])
    end = len(values) if last[best] == count else int(last[best]) * pooled * apart
    return int(first[best]) * pooled * apart, end, p


def _p(null: Floats, observed: float) -> float:
    return float((1 + (null >= observed - 1e-12).sum()) / (len(null) + 1))
