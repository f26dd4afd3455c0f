"""Follows a breathing trace from breath to breath, using past samples alone."""

import numpy as np

from .feature import Floats
from .kernel import kernel

BREATHS = 5  # whose mean period is used
TURN = 0.3  # of the trace's recent range: how far it must come back before a peak or trough is believed
ROUGHEST = 0.4  # of that range: a trace that strays further from its smoothed self is noise
OVERDUE = 2.5  # periods without a breath, after which nothing is known

(
    _ORIGIN, _FIRST, _SMOOTH, _ROUGH, _BEGUN, _HIGH, _LOW, _OLD_HIGH, _OLD_LOW, _INHALING, _EXTREME, _EXTREME_AT,
    _RISE_AT, _PEAK_AT, _LEAD, _PERIOD, _COUNT, _PERIODS,
) = range(18)  # fmt: skip


def blank_state() -> Floats:
    return np.full(_PERIODS + BREATHS, np.nan)


@kernel()
def follow(trace: Floats, taken: int, state: Floats, shortest: float, longest: float) -> None:
    """Take more of the trace. Times, and the limits of a breath's period, are in samples."""
    delay = shortest / 24  # of each of the two smoothing stages
    share = 1 / (1 + delay)
    for i in range(len(trace)):
        if not np.isfinite(trace[i]):
            state[:] = np.nan
            continue
        now = taken + i - 2 * delay
        if np.isnan(state[_ORIGIN]):
            state[:_RISE_AT] = 0.0
            state[_ORIGIN], state[_BEGUN], state[_COUNT] = trace[i], now, 0
        x = trace[i] - state[_ORIGIN]
        state[_FIRST] += share * (x - state[_FIRST])
        state[_SMOOTH] += share * (state[_FIRST] - state[_SMOOTH])
        y = state[_SMOOTH]
        state[_ROUGH] += (abs(x - y) - state[_ROUGH]) / (2 * shortest)

        # The range is that of this breath and the last, so an artefact is soon forgotten altogether.
        if now - state[_BEGUN] >= (min(1.5 * state[_PERIOD], longest) if state[_PERIOD] > 0 else longest):
            _begin_range(state, now)
        state[_HIGH], state[_LOW] = max(state[_HIGH], y), min(state[_LOW], y)
        swing = max(state[_HIGH], state[_OLD_HIGH]) - min(state[_LOW], state[_OLD_LOW])

        beyond = y - state[_EXTREME] if state[_INHALING] else state[_EXTREME] - y
        if beyond > 0:
            state[_EXTREME], state[_EXTREME_AT] = y, now
        elif -beyond > TURN * swing:
            if state[_INHALING]:
                _count_peak(state, shortest, longest, state[_ROUGH] < ROUGHEST * swing)
                _begin_range(state, now)
            else:
                state[_RISE_AT] = now
            state[_INHALING] = 1 - state[_INHALING]
            state[_EXTREME], state[_EXTREME_AT] = y, now


@kernel()
def _begin_range(state: Floats, now: float) -> None:
    state[_OLD_HIGH], state[_OLD_LOW] = state[_HIGH], state[_LOW]
    state[_HIGH], state[_LOW], state[_BEGUN] = state[_SMOOTH], state[_SMOOTH], now


@kernel()
def _count_peak(state: Floats, shortest: float, longest: float, clear: bool) -> None:
    period, lead = state[_EXTREME_AT] - state[_PEAK_AT], state[_EXTREME_AT] - state[_RISE_AT]
    state[_PEAK_AT] = state[_EXTREME_AT]
    if not (clear and shortest <= period <= longest) or period > OVERDUE * state[_PERIOD]:
        state[_COUNT], state[_PERIOD] = 0, np.nan
        return
    state[_PERIODS + int(state[_COUNT]) % BREATHS] = period
    state[_COUNT] += 1
    kept = int(min(state[_COUNT], BREATHS))
    state[_LEAD] = lead if kept == 1 else state[_LEAD] + (lead - state[_LEAD]) / kept
    total = 0.0
    for breath in range(kept):
        total += state[_PERIODS + breath]
    state[_PERIOD] = total / kept


@kernel()
def phase_and_period(state: Floats, now: int) -> tuple[float, float]:
    """Radians from the nearest peak, and the period in samples."""
    period, since = state[_PERIOD], now - state[_PEAK_AT]
    if not (state[_COUNT] >= 3 and since < OVERDUE * period):
        return np.nan, np.nan
    if state[_INHALING]:
        cycles = min((now - state[_RISE_AT] - state[_LEAD]) / period, 0.49)
    else:  # A late breath is waited for, so that no peak is announced that has not begun.
        cycles = min(since, period - state[_LEAD]) / period
    return 2 * np.pi * (cycles - np.rint(cycles)), period
