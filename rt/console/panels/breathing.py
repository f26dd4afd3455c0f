"""The breathing trace with its live phase, and the LFP's coherence with it."""

import math

import numpy as np

from processing.known_mean import known_mean

from .. import theme
from ..legend import Legend
from ..widgets import column, number, row
from .base import Desk, Panel
from .trend import Trend

SLOWEST_BREATHS = 2.5  # on the trace's time axis


class BreathingPanel(Panel):
    title, place, every, optional = "Breathing", ("middle", 0), 0.2, True

    def __init__(self, desk: Desk) -> None:
        super().__init__(desk)
        self.legend, self.trace, self.trend = Legend(), Trend(desk.model), Trend(desk.model)
        self.arrange(column(self.legend, (row((self.trace, 1), (self.trend, 1), spacing=0), 1), margin=2, spacing=0))

    def belongs(self) -> bool:
        return "breath_trace" in self.model.columns

    def refresh(self) -> None:
        model = self.model
        start = model.now - SLOWEST_BREATHS / self.settings("breath")["band"][0]
        times, trace = model.course("breath_trace", start, model.now)
        trace -= known_mean(trace)
        depth = np.abs(trace[np.isfinite(trace)]).max(initial=0.0)
        phase_times, phases = model.course("breath_phase", start, model.now)
        self.trace.dots("phase", phase_times, np.degrees(phases), theme.FAINT)
        self.trace.curve("trace", times, 180 * trace / (depth or 1.0), theme.SKY, width=1.5)
        words = None if depth else "The breathing trace is missing or flat."
        self.trace.show_curves(self.trace.over_time(start, model.now, "phase (°)"), (-200.0, 200.0), words)

        self.trend.feature("breath_coherence", theme.GREEN)
        self.trend.finish("coherence (0-1)", "Waiting for a window of breathing.", (0.0, 1.05))
        channel = model.channel_for("breath_coherence")
        coherence = model.recent("breath_coherence", 1e-6)[model.columns["breath_coherence"].channels.index(channel)]
        rate, phase = (model.recent(name, 1e-6)[0] for name in ("breath_rate", "breath_phase"))
        self.legend.say(
            [
                (f"{model.channel_for('breath_trace')}, {number(rate, '/min')}", theme.SKY),
                (f"phase {math.degrees(phase):+.0f}°" if math.isfinite(phase) else "phase unknown", theme.FAINT),
                (f"coherence of {channel} {number(coherence, digits=2)}", theme.GREEN),
            ]
        )
