"""Ticks that fit, and ranges that keep still."""

import math
from typing import Any

import numpy as np
import pyqtgraph as pg
from numpy.typing import ArrayLike

from .widgets import round_step

_CLOCK_STEPS = (0.1, 0.2, 0.5, 1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 14400)
_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def clock_text(seconds: float, decimals: int = 0) -> str:
    """m:ss, or h:mm:ss from the first hour on."""
    minutes, rest = divmod(round(max(seconds, 0.0), decimals), 60)
    hours, minutes = divmod(int(minutes), 60)
    return (
        f"{hours}:{minutes:02}" if hours else f"{minutes}"
    ) + f":{rest:0{2 + decimals + bool(decimals)}.{decimals}f}"


def clock_unit(latest: float) -> str:
    return "h:min:s" if latest >= 3600 else "min:s"


def time_ticks(start: float, stop: float, pixels: float) -> dict[float, str]:
    least = (stop - start) * (66 if stop >= 3600 else 44) / max(pixels, 1)
    fitting = (step for step in _CLOCK_STEPS if step >= least * (1.3 if step < 1 else 1))  # tenths need more room
    step = next(fitting, None) or 3600 * math.ceil(least / 3600)
    return {time: clock_text(time, int(step < 1)) for time in _multiples(step, max(start, 0), stop)}


def linear_ticks(low: float, high: float, most: float) -> dict[float, str]:
    step = round_step((high - low) / most)
    return {value: _short(value) for value in _multiples(step, low, high)}


def log_ticks(low: float, high: float, most: float) -> dict[float, str]:
    """On an axis of common logarithms."""
    if (high - low) * 2 > most and len(decades := _multiples(math.ceil((high - low) / most), low, high)) > 1:
        return {
            power: f"{10.0**power:g}" if -2 <= power <= 3 else "10" + f"{power:.0f}".translate(_RAISED)
            for power in decades
        }
    for steps in ((1, 2, 3, 5, 7), (1, 2, 5), (1, 3), (1,)):
        values = [step * 10.0**power for power in range(math.floor(low), math.ceil(high) + 1) for step in steps]
        ticks = {math.log10(value): _short(value) for value in values}
        if len(ticks := {place: text for place, text in ticks.items() if low <= place <= high}) <= most + 1:
            break
    return ticks


def _short(value: float) -> str:
    for size, prefix in ((1e9, "G"), (1e6, "M"), (1e3, "k")):
        if max(size, 1e4) <= abs(value) < 1e12:
            return f"{value / size:.5g}{prefix}"
    return f"{value + 0.0:.5g}".replace("e-0", "e-")


def _multiples(step: float, low: float, high: float) -> list[float]:
    return [count * step for count in range(math.ceil(low / step - 1e-9), math.floor(high / step + 1e-9) + 1)]


class Axis(pg.AxisItem):  # type: ignore[misc]
    """`scale_kind` is linear, log (of values that are logarithms already) or time."""

    def __init__(self, side: str, scale_kind: str) -> None:
        super().__init__(side, maxTickLength=3)
        self._kind = scale_kind
        self._texts: dict[float, str] = {}
        self.enableAutoSIPrefix(False)

    def tickValues(self, low: float, high: float, pixels: float) -> list[tuple[float, list[float]]]:
        most = max(2.5, pixels / (50 if self.orientation == "bottom" else 24))
        if not high > low:
            self._texts = {}
        elif self._kind == "time":
            self._texts = time_ticks(low, high, pixels)
        else:
            self._texts = (log_ticks if self._kind == "log" else linear_ticks)(low, high, most)
        return [(1.0, list(self._texts))]

    def tickStrings(self, values: list[float], *_: Any) -> list[str]:
        return [self._texts.get(value, "") for value in values]


class SteadyRange:
    """It widens when values leave it, and narrows only once they fill less than half."""

    def __init__(self, margin: float = 0.12) -> None:
        self._margin = margin
        self.limits: tuple[float, float] | None = None

    def around(self, values: ArrayLike) -> tuple[float, float]:
        given = np.asarray(values, dtype=np.float64)
        if len(known := given[np.isfinite(given)]):
            low, high = float(known.min()), float(known.max())
            size = max(high - low, 0.02 * abs(high)) or 1.0
            old = self.limits
            if old is None or low < old[0] or high > old[1] or size < 0.45 * (old[1] - old[0]):
                spare = self._margin * size + (size - high + low) / 2
                self.limits = low - spare, high + spare
        return self.limits or (0.0, 1.0)
