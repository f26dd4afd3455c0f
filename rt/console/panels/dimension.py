"""D2 over time, and the present correlation sums with their scaling regions."""

from functools import partial
from itertools import cycle
from typing import TYPE_CHECKING

import numpy as np

from .. import theme
from ..axes import SteadyRange
from ..curves import correlation_sums
from ..legend import Entry
from ..plot import Plot
from ..widgets import number
from .base import Desk
from .feature_pair import FeaturePair

if TYPE_CHECKING:
    from processing.dimension import CorrelationDimension

FILTER_LEAD_IN = 1.0


class DimensionPanel(FeaturePair):
    title, place, family, every = "D2: correlation dimension and scaling regions", ("middle", 2), "d2", 1.0

    def __init__(self, desk: Desk) -> None:
        super().__init__(desk, Plot("log", "log"))

    def refresh(self) -> None:
        model, settings = self.model, self.settings("d2")
        window, channel = settings.get("window", 4.0), model.channel_for("d2")
        entries: list[Entry] = [(channel, None)]
        if computed := "d2" in model.columns:
            self.trend.feature("d2", theme.TEXT)
            high = ", more than these points can show" * (self.present("d2_above_limit") == 1)
            quality = number(self.present("d2_quality"), digits=2)
            entries.append((f"D2 {number(self.present('d2'))}, quality {quality}{high}", theme.TEXT))
        self.trend.finish("D2 (dimensions)", self.why_no_values(computed, window))
        self.detail.name_axes(f"radius r ({model.unit_of(channel)})", "C(r) (fraction)")
        if (signal := self.window_of(channel, window + FILTER_LEAD_IN * bool(settings.get("band")))) is None:
            self.legend.say(entries)
        else:
            job = partial(correlation_sums, signal, model.layout.rate, window, settings)
            self.compute(job, partial(self._draw, entries), self.detail.wait)

    def _draw(self, entries: list[Entry], found: "CorrelationDimension") -> None:
        for curve, colour in zip(found.curves, cycle(theme.CURVES), strict=False):
            x, y = np.log10(curve.radii), np.log10(np.where(curve.sums > 0, curve.sums, np.nan))
            self.detail.curve(f"sum {curve.embedding}", x, y, theme.FAINT)
            self.detail.curve(f"region {curve.embedding}", x[curve.region], y[curve.region], colour, width=2.5)
            entries.append((f"M{curve.embedding} {number(curve.slope, digits=2)}", colour))
        self.legend.say(entries)
        lowest = np.log10(min(curve.radii[np.argmax(curve.sums >= 1e-5)] for curve in found.curves))
        highest = np.log10(max(curve.radii[-1] for curve in found.curves))
        self.detail.show_curves(self._radii.around([lowest, highest]), (-5.0, 0.2))

    def reset(self) -> None:
        self._radii = SteadyRange(0.08)
