"""Features over time, as several panels show them."""

import numpy as np
from PySide6.QtCore import QRectF
from PySide6.QtGui import QPainter

from ..buffers import binned
from ..marks import paint_marks
from ..model import Model
from ..plot import Plot

POINTS = 160


class Trend(Plot):
    def __init__(self, model: Model, least_seconds: float = 0.0) -> None:
        super().__init__(x="time")
        self._model, self._least_seconds = model, least_seconds
        self._any = self._known = False

    @property
    def times(self) -> tuple[float, float]:
        seconds = max(self._model.history, self._least_seconds)
        stop = max(self._model.now, seconds)
        return stop - seconds, stop

    def feature(self, name: str, colour: str, least_step: float = 0.0, channel: str = "") -> None:
        """Each point is the mean over at least `least_step` seconds."""
        step = max(least_step, self._model.history / POINTS)
        times, values = self._model.course(name, self.times[0] - 2 * step, self._model.now, channel)
        if self._model.columns[name].unit == "rad":  # angles have no plain mean
            kept = np.unique(times // (step / 4), return_index=True)[1]
            times, values = times[kept], values[kept]
        else:
            times, values = binned(times, values, step)
        self._any, self._known = self._any or bool(len(times)), self._known or bool(np.isfinite(values).any())
        self.curve(name + channel, times, values, colour)

    def level(self, name: str, value: float, colour: str) -> None:
        if np.isfinite(value):
            self.curve(f"level of {name}", self.times, [value, value], colour, dashed=True)

    def finish(self, axis: str, waiting: str, y: tuple[float, float] | None = None) -> None:
        """Show the features given since the last call. `waiting` is said if they have no values yet."""
        words = None if self._known else "Unknown throughout this stretch." if self._any else waiting
        self.show_curves(self.over_time(*self.times, axis), y, words)
        self._any = self._known = False

    def paint_over(self, painter: QPainter, area: QRectF) -> None:
        start, stop = self.viewRange()[0]
        if (now := min(self._model.now, stop)) > start:
            past = QRectF(area.left(), area.top(), area.width() * (now - start) / (stop - start), area.height())
            paint_marks(painter, past, self._model.log, start, now, pins=False)
