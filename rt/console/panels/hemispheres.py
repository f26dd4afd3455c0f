"""One band's D2 on two channels, with the arithmetic task's problems and answers."""

from PySide6.QtCore import QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QPainter, QPen

from ...task import markers
from .. import theme
from ..legend import Entry, Legend
from ..log import during
from ..marks import MOST_PINS
from ..widgets import column, number
from .base import Desk, Panel
from .trend import Trend

_MARKS = {markers.PROBLEM: (theme.DIM, Qt.PenStyle.DashLine), markers.ANSWER: (theme.GREEN, Qt.PenStyle.SolidLine)}


class _TaskTrend(Trend):
    def paint_over(self, painter: QPainter, area: QRectF) -> None:
        super().paint_over(painter, area)
        start, stop = self.times
        for pin in during(self._model.log.pins, start, min(stop, self._model.now))[-MOST_PINS:]:
            if look := _MARKS.get(pin.text.strip().casefold()):
                x = area.left() + area.width() * (pin.start - start) / (stop - start)
                painter.setPen(QPen(QColor(look[0]), 1, look[1]))
                painter.drawLine(QPointF(x, area.top()), QPointF(x, area.bottom()))


class HemispheresPanel(Panel):
    title, place, optional = "Hemispheres", ("middle", 0), True

    def __init__(self, desk: Desk) -> None:
        super().__init__(desk)
        self.legend, self.trend = Legend(), _TaskTrend(desk.model)
        self.arrange(column(self.legend, (self.trend, 1), margin=2, spacing=0))

    def belongs(self) -> bool:
        d2 = self.model.columns.get("d2")
        return bool(d2 and len(d2.channels) == 2 and self.settings("d2").get("band"))

    def refresh(self) -> None:
        model, settings = self.model, self.settings("d2")
        entries: list[Entry] = [("D2, {:g}–{:g} Hz".format(*settings["band"]), None)]
        sides = zip(model.columns["d2"].channels, model.recent("d2", 1e-6), (theme.SKY, theme.ORANGE), strict=True)
        for channel, value, colour in sides:
            self.trend.feature("d2", colour, channel=channel)
            entries.append((f"{channel} {number(value, digits=2)}", colour))
        self.trend.finish("D2 (dimensions)", f"Waiting for the first {settings['window']:g} s of signal.")
        self.legend.say([*entries, *((text, colour) for text, (colour, _) in _MARKS.items())])
