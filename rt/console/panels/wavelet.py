"""Theta and alpha shares against their baseline, and the scalogram."""

from functools import partial

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QRectF

from processing.known_mean import known_mean

from .. import theme
from ..axes import Axis
from ..curves import Scalogram, scalogram_of
from ..legend import Entry
from ..plot import Plot
from ..widgets import number
from .base import Desk
from .feature_pair import FeaturePair

LEAD_IN = 3.0  # the slowest wavelet's reach
MEAN_SECONDS = 1.0
DECIBELS_SHOWN = 30.0


class WaveletPanel(FeaturePair):
    title, place, family = "Wavelet: band shares and scalogram", ("middle", 0), "wavelet"

    def __init__(self, desk: Desk) -> None:
        super().__init__(desk, Plot(x="time"))
        self.image = pg.ImageItem(axisOrder="row-major", lut=theme.colour_table())
        self.detail.addItem(self.image)
        self._levels: tuple[float, float] | None = None
        self._add_colour_bar()

    def refresh(self) -> None:
        model, settings = self.model, self.settings("wavelet")
        bands = [band for band in settings.get("bands", ()) if f"{band}_percent" in model.columns]
        bands = [band for band in bands if band in ("theta", "alpha")] or bands
        channel, baseline = model.channel_for(f"{bands[0]}_percent" if bands else ""), model.log.baseline(model.now)
        entries: list[Entry] = [(channel, None)]
        based = False
        for band, colour in theme.band_colours(bands).items():
            name = f"{band}_percent"
            times, shares = model.course(name, baseline.start, baseline.stop)
            seen_whole = len(times) and times[0] < baseline.start + 2 * LEAD_IN  # a monitor may have joined late
            usual = float(known_mean(shares)) if seen_whole else np.nan
            self.trend.feature(name, colour, MEAN_SECONDS)
            self.trend.level(name, usual, colour)
            present = self.present(name, MEAN_SECONDS)
            change = f" ({round(present - usual):+d})" if np.isfinite(present - usual) else ""
            entries.append((f"{band} {number(present, '%', 2)}{change}", colour))
            based |= bool(np.isfinite(usual))
        self.trend.finish("share (%)", self.why_no_values(bool(bands), 2 * LEAD_IN), (0, 100))
        self.legend.say(entries + [(f"dashed: {baseline.text}", None)] * based)

        start, signal = model.signal(channel, model.page + LEAD_IN)
        top = max([30.0, *(band[1] for band in settings.get("bands", {}).values())])
        stop = max(model.now, model.page)
        done = partial(self._draw, (stop - model.page, stop), model.unit_of(channel))
        self.compute(partial(scalogram_of, signal, start, model.layout.rate, top), done, self._fail)

    def _fail(self, words: str) -> None:
        self.image.clear()
        self.detail.wait(words)

    def _draw(self, times: tuple[float, float], unit: str, found: Scalogram) -> None:
        if not len(known := found.decibels[np.isfinite(found.decibels)]):
            return self._fail("The signal is missing, flat or railed.")
        peak = float(np.percentile(known, 99))
        if self._levels is None or not -8 < peak - self._levels[1] < 4:
            self._levels = round(peak) - DECIBELS_SHOWN, round(peak)
        low, high = found.frequencies[0], found.frequencies[-1]
        half = (found.frequencies[1] - low) / 2
        self.image.setImage(found.decibels, levels=self._levels)
        self.image.setRect(QRectF(found.start, low - half, found.stop - found.start, high - low + 2 * half))
        self._bar_axis.setRange(*self._levels)
        shown = self.detail.over_time(*times, "frequency (Hz)", f"dB re 1 {unit}²")
        self.detail.show_curves(shown, (low - half, high + half))
        return None

    def _add_colour_bar(self) -> None:
        grid = self.detail.getPlotItem().layout
        box = pg.ViewBox(enableMouse=False, enableMenu=False)
        box.addItem(pg.ImageItem(theme.colour_table()[None]))
        box.setRange(QRectF(0, 0, 1, 256), padding=0)
        box.setFixedWidth(7)
        self._bar_axis = Axis("right", "linear")
        self.detail.dress(self._bar_axis)
        self._bar_axis.setWidth(40)
        grid.setColumnFixedWidth(2, 4)
        grid.addItem(box, 2, 3)
        grid.addItem(self._bar_axis, 2, 4)
        grid.setContentsMargins(2, 7, 2, 0)
        self.detail.getAxis("left").setWidth(38)
