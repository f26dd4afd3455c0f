"""The estimated sleep state over time."""

import numpy as np

from processing.sleep_calibration import STATES

from .. import theme
from ..legend import Entry, Legend
from ..model import HYPNOGRAM_SECONDS
from ..widgets import column
from .base import Desk, Panel
from .trend import Trend

_ROWS = {"wake": (2.0, "wake", theme.ORANGE), "rem": (1.0, "REM", theme.GREEN), "nrem": (0.0, "NREM", theme.SKY)}


class HypnogramPanel(Panel):
    title, place, optional = "Hypnogram", ("middle", 0), True

    def __init__(self, desk: Desk) -> None:
        super().__init__(desk)
        self.legend, self.trend = Legend(), Trend(desk.model, HYPNOGRAM_SECONDS)
        self.trend.getAxis("left").setTicks([[(height, name) for height, name, _ in _ROWS.values()]])
        self.arrange(column(self.legend, (self.trend, 1), margin=2, spacing=0))

    def belongs(self) -> bool:
        return "sleep_state" in self.model.columns

    def refresh(self) -> None:
        model, trend = self.model, self.trend
        times, codes = model.course("sleep_state", trend.times[0], model.now)
        # Each estimate stands until the next, as it does for the rules.
        edges, codes = np.repeat(np.append(times, model.now), 2)[1:-1], np.repeat(codes, 2)
        heights = np.full(len(codes), np.nan)
        for code, state in enumerate(STATES):
            heights[codes == code] = _ROWS[state][0]
        trend.curve("steps", edges, heights, theme.FAINT)
        entries: list[Entry] = []
        for state, (height, name, colour) in _ROWS.items():
            trend.curve(state, edges, np.where(heights == height, height, np.nan), colour, width=4)
            chance = model.recent(f"sleep_{state}", 1e-6)[0]
            entries.append((f"{name} {chance:.0%}" if np.isfinite(chance) else name, colour))
        now = next((name for height, name, _ in _ROWS.values() if len(heights) and heights[-1] == height), "unknown")
        self.legend.say([(f"{model.channel_for('sleep_state')}: {now}", None), *entries])
        unknown = "Unknown: the signal has gaps, or is like nothing in the calibration."
        words = None if np.isfinite(heights).any() else unknown if len(times) else "Waiting for the first window."
        trend.show_curves(trend.over_time(*trend.times, "state"), (-0.4, 2.4), words)
