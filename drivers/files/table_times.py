"""A table's time column: its unit, and the sampling rate that it shows."""

import math
import re
from collections.abc import Callable, Iterator
from datetime import UTC, datetime

import numpy as np
from numpy.typing import NDArray

Times = NDArray[np.float64]

SECONDS_PER = {
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds"), 1.0),
    **dict.fromkeys(("ms", "msec", "millis", "millisecond", "milliseconds"), 1e-3),
    **dict.fromkeys(("us", "μs", "usec", "micros", "microsecond", "microseconds"), 1e-6),
    **dict.fromkeys(("ns", "nanosecond", "nanoseconds"), 1e-9),
    **dict.fromkeys(("min", "minutes"), 60.0),
}

_CLOCK = re.compile(r"(?:.{5,30}\d,?[ T])?(\d{1,2}):(\d\d):(\d\d(?:[.,]\d+)?) ?([ap]m)?", re.IGNORECASE)
_DAY = 86400.0
_BLOCK = 4096
_MOST_BLOCKS = 32


def clock_seconds(cell: str) -> float:
    """Seconds in an ISO date and time, or else in the time of day: 01/02/2024 could be either of two dates."""
    try:
        if not re.match(r"\d{4}-", cell):
            raise ValueError(cell)
        moment = datetime.fromisoformat(cell)
    except ValueError:
        if not (match := _CLOCK.fullmatch(cell)):
            raise
        hours = int(match[1]) % 12 + 12 * (match[4].lower() == "pm") if match[4] else int(match[1])
        return hours * 3600 + int(match[2]) * 60 + float(match[3].replace(",", "."))
    return (moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp()


def past_midnight(seconds: Times) -> Times:
    """Times of day that go on counting when the clock returns to zero."""
    wraps = np.diff(seconds, prepend=seconds[:1]) < -0.9 * _DAY
    return seconds + _DAY * np.cumsum(wraps)


def unix_scale(times: Times) -> float | None:
    """The unit, in seconds, that makes these dates between 2001 and 2096."""
    return next((scale for scale in (1.0, 1e-3, 1e-6, 1e-9) if 1e9 <= times[0] * scale < 4e9), None)


def measure_rate(times: Times) -> tuple[float, int]:
    """Samples per unit of time, NaN if time does not advance; and the number of gaps or jumps.

    The rate is the slope of one line fitted through all stretches between jumps, so neither bursts, rounding nor
    gaps bias it. It is rounded to a whole number if the timestamps cannot tell the two apart.
    """
    if len(times) < 2:
        return math.nan, 0
    lag = min(max(len(times) // 4, 1), 4096)
    some = _spread_over(len(times) - lag)
    rough = float(np.median(times[some + lag] - times[some])) / lag
    if not rough > 0:
        return math.nan, 0
    some = _spread_over(len(times) - 1)
    steps = times[some + 1] - times[some]
    usual = float(np.median(steps))
    burst = float(np.median(steps[steps > 0])) if usual <= 0 < steps.max() else 0.0
    allowed = max(2 * rough, 4 * float(np.quantile(np.abs(steps - rough), 0.99, method="lower")), 4 * burst)
    jumps = _steps_where(times, lambda steps: np.abs(steps - rough) > allowed)
    step, spread, longest = _fit(times, jumps)
    # Times on an exact grid show even one lost sample. Rounded times are on a grid too, but stay near the line.
    if usual > 0 and (steps > 0).all() and (spread > 1.01 * usual or np.mean(steps > 1.5 * usual) < 0.002):
        multiples = steps / usual
        if np.mean(np.abs(multiples - multiples.round()) < 0.01) > 0.95:
            jumps = _steps_where(times, lambda steps: (steps > 1.5 * usual) | (steps <= 0))
            step, spread, longest = _fit(times, jumps)
    if not step > 1e-15:
        return math.nan, 0
    whole = round(1 / step)
    is_whole = whole > 0 and abs(1 / whole - step) * longest <= spread / 2
    return float(whole if is_whole else f"{1 / step:.7g}"), len(jumps)


def _spread_over(count: int) -> NDArray[np.intp]:
    """Enough indices to take a median over. They come in runs, since a stride could fall in step with bursts."""
    if count <= _BLOCK * _MOST_BLOCKS:
        return np.arange(count)
    return (np.linspace(0, count - _BLOCK, _MOST_BLOCKS).astype(np.intp)[:, None] + np.arange(_BLOCK)).ravel()


def _steps_where(times: Times, test: Callable[[Times], NDArray[np.bool_]]) -> NDArray[np.intp]:
    """The samples that such a step leads to."""
    starts = range(0, len(times), _BLOCK)
    return np.concatenate([at + 1 + np.flatnonzero(test(np.diff(times[at : at + _BLOCK + 1]))) for at in starts])


def _fit(times: Times, jumps: NDArray[np.intp]) -> tuple[float, float, int]:
    """The step shared by the stretches between jumps, the range of the residuals, and the longest stretch."""
    firsts = np.concatenate([[0], jumps])
    sizes = np.diff(firsts, append=len(times))
    middles, sums = firsts + (sizes - 1) / 2, np.zeros(len(firsts))

    def blocks() -> Iterator[tuple[NDArray[np.intp], Times, Times]]:
        """Each sample's stretch, its place from the stretch's middle, and its time from the stretch's start."""
        for at in range(0, len(times), _BLOCK):
            index = np.arange(at, min(at + _BLOCK, len(times)))
            stretch = np.searchsorted(jumps, index, side="right")
            yield stretch, index - middles[stretch], times[index] - times[firsts[stretch]]

    products = squares = 0.0
    for stretch, places, elapsed in blocks():
        products, squares = products + float(places @ elapsed), squares + float(places @ places)
        np.add.at(sums, stretch, elapsed)
    step, means = products / max(squares, 1e-300), sums / sizes
    residuals = (elapsed - means[stretch] - step * places for stretch, places, elapsed in blocks())
    return step, float(np.ptp([(block.min(), block.max()) for block in residuals])), int(sizes.max())
