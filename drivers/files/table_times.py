"""A table's time column: its unit, and the sampling rate that it shows."""

import math
import re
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
    times = times - times[0]
    lag = min(max(len(times) // 4, 1), 4096)
    rough = float(np.median(times[lag:] - times[:-lag])) / lag
    steps = np.diff(times)
    if not rough > 0:
        return math.nan, 0
    usual, deviations = float(np.median(steps)), np.abs(steps - rough)
    burst = float(np.median(steps[steps > 0])) if usual <= 0 else 0.0
    jumps = deviations > max(2 * rough, 4 * float(np.quantile(deviations, 0.99, method="lower")), 4 * burst)
    step, spread, longest = _fit(times, jumps)
    # Times on an exact grid show even one lost sample. Rounded times are on a grid too, but stay near the line.
    if usual > 0 and (steps > 0).all() and (spread > 1.01 * usual or np.mean(steps > 1.5 * usual) < 0.002):
        multiples = steps / usual
        if np.mean(np.abs(multiples - multiples.round()) < 0.01) > 0.95:
            jumps = multiples > 1.5
            step, spread, longest = _fit(times, jumps)
    if not step > 1e-15:
        return math.nan, 0
    whole = round(1 / step)
    is_whole = whole > 0 and abs(1 / whole - step) * longest <= spread / 2
    return float(whole if is_whole else f"{1 / step:.7g}"), int(jumps.sum())


def _fit(times: Times, jumps: NDArray[np.bool_]) -> tuple[float, float, int]:
    """The step shared by the stretches between jumps, the range of the residuals, and the longest stretch."""
    stretch = np.concatenate([[0], np.cumsum(jumps)])
    sizes = np.bincount(stretch)
    index, times = (x - (np.bincount(stretch, x) / sizes)[stretch] for x in (np.arange(len(times), dtype=float), times))
    step = float(index @ times) / max(float(index @ index), 1e-300)
    return step, float(np.ptp(times - step * index)), int(sizes.max())
