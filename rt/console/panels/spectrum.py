"""The spectrum of the chosen channel."""

from functools import partial

import numpy as np

from processing.feature import Floats

from .. import theme
from ..curves import spectrum
from ..legend import Legend
from ..plot import Plot
from ..widgets import chooser, column, row
from .base import Desk, Panel

SECONDS = 8.0
LOWEST_PEAK = 4.0


class SpectrumPanel(Panel):
    title, place = "Spectrum", ("left", 1)

    def __init__(self, desk: Desk) -> None:
        super().__init__(desk)
        self.legend, self.plot = Legend(), Plot(y="log")
        tops = {"to 30 Hz": 30.0, "to 70 Hz": 70.0, "to 200 Hz": 200.0, "all": 1e9}
        self._top = chooser(tops, lambda _: self.bring_up_to_date(), 70.0)
        self.arrange(column(row((self.legend, 1), self._top), (self.plot, 1), margin=2, spacing=0))

    def refresh(self) -> None:
        model = self.model
        self.plot.name_axes("frequency (Hz)", f"power ({model.unit_of(model.channel)}²/Hz)")
        job = partial(spectrum, model.signal(model.channel, SECONDS)[1], model.layout.rate)
        self.compute(job, partial(self._draw, model.channel), self._fail)

    def _fail(self, words: str) -> None:
        self.legend.say([(self.model.channel, None)])
        self.plot.wait(words)

    def _draw(self, channel: str, found: tuple[Floats, Floats]) -> None:
        top = min(self._top.currentData(), self.model.layout.rate / 2)
        hertz, power = (values[found[0] <= top] for values in found)
        self.plot.curve("power", hertz, np.log10(np.where(power > 0, power, np.nan)), theme.ORANGE)
        self.plot.show_curves((0, top))
        inner = (
            np.flatnonzero((power[1:-1] > power[:-2]) & (power[1:-1] > power[2:]) & (hertz[1:-1] >= LOWEST_PEAK)) + 1
        )
        peak = (
            f", highest peak from {LOWEST_PEAK:g} Hz up: {hertz[inner[np.argmax(power[inner])]]:.1f} Hz"
            if len(inner)
            else ""
        )
        self.legend.say([(channel, None), (f"last {SECONDS:g} s{peak}", None)])
