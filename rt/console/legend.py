"""A line of captions above a plot, so that no legend covers a curve."""

from PySide6.QtCore import QRectF
from PySide6.QtGui import QColor, QPainter, QPaintEvent
from PySide6.QtWidgets import QSizePolicy, QWidget

from . import theme
from .widgets import LEFT, fitted

Entry = tuple[str, str | None]
"""Text, and the colour of its swatch if it has one."""

_SWATCH, _GAP = 13, 10


class Legend(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.entries: list[Entry] = []
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        self.setFixedHeight(18)

    @property
    def text(self) -> str:
        return " · ".join(text for text, _ in self.entries)

    def say(self, entries: list[Entry]) -> None:
        if entries != self.entries:
            self.entries = entries
            self.update()

    def paintEvent(self, _: QPaintEvent) -> None:
        with QPainter(self) as painter:
            x, metrics = 6.0, painter.fontMetrics()
            for text, colour in self.entries:
                if self.width() - x < 30:
                    break
                if colour:
                    painter.fillRect(QRectF(x, self.height() / 2 - 1, _SWATCH - 4, 3), QColor(colour))
                    x += _SWATCH
                painter.setPen(QColor(theme.TEXT if colour or x == 6 else theme.DIM))
                room = self.width() - x
                painter.drawText(QRectF(x, 0, room, self.height()), LEFT, fitted(painter, text, room))
                x += metrics.horizontalAdvance(text) + _GAP
