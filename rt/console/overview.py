"""The whole session on one line: blocks, light, gaps and notes. In a review it is the bar to seek with."""

from PySide6.QtCore import QRectF
from PySide6.QtGui import QColor, QMouseEvent, QPainter, QPaintEvent
from PySide6.QtWidgets import QWidget

from . import theme
from .axes import clock_unit, time_ticks
from .marks import paint_captions, paint_marks
from .panels.base import Desk
from .widgets import LEFT, round_step

LABEL_ROOM, BAR_HEIGHT = 96, 18


class Overview(QWidget):
    def __init__(self, desk: Desk) -> None:
        super().__init__()
        self._model, self._feed = desk.model, desk.feed
        self.setFixedHeight(BAR_HEIGHT + 15)

    @property
    def bar(self) -> QRectF:
        return QRectF(LABEL_ROOM, 0, self.width() - LABEL_ROOM - 2, BAR_HEIGHT)

    @property
    def _length(self) -> float:
        now, left = self._model.now, self._model.status.protocol_left
        return self._feed.length or (max(1.0, round(now + left)) if left else 60 * round_step(max(1.0, now / 60)))

    def paintEvent(self, _: QPaintEvent) -> None:
        model, bar, length = self._model, self.bar, self._length
        scale = bar.width() / length
        with QPainter(self) as painter:
            font = painter.font()
            font.setPixelSize(11)
            painter.setFont(font)
            painter.fillRect(bar, QColor(theme.BACK))
            reached = length if self._feed.seeks else min(max(model.now, 1e-3), length)
            past = QRectF(bar.left(), 0, reached * scale, BAR_HEIGHT)
            painter.fillRect(past, QColor(theme.RAISED))
            paint_marks(painter, past, model.log, 0, reached, shade=70)
            starts = {round(bar.left() + block.start * scale): block.text for block in model.log.blocks}
            for x in starts:
                painter.fillRect(QRectF(x, 0, 1, BAR_HEIGHT), QColor(theme.DIM))
            paint_captions(painter, bar.adjusted(0, 0, 0, -2), [(x, text, theme.TEXT) for x, text in starts.items()])
            first = max(0.0, model.now - model.page)
            page = QRectF(bar.left() + first * scale, 0, max(2.0, (model.now - first) * scale), BAR_HEIGHT - 1)
            painter.setPen(QColor(theme.SKY))
            painter.drawRect(page)
            painter.setPen(QColor(theme.DIM))
            painter.drawText(QRectF(2, 0, LABEL_ROOM, BAR_HEIGHT), LEFT, "Session")
            painter.drawText(QRectF(2, BAR_HEIGHT, LABEL_ROOM, 15), LEFT, f"time ({clock_unit(length)})")
            for time, text in time_ticks(0, length, bar.width() / 1.5).items():
                x = round(bar.left() + time * scale)
                if x + painter.fontMetrics().horizontalAdvance(text) + 4 < self.width():
                    painter.fillRect(QRectF(x, BAR_HEIGHT, 1, 5), QColor(theme.DIM))
                    painter.drawText(QRectF(x + 3, BAR_HEIGHT, 70, 15), LEFT, text)

    def mousePressEvent(self, event: QMouseEvent) -> None:
        share = (event.position().x() - self.bar.left()) / self.bar.width()
        self._feed.seek(share * self._length + self._model.page / 2)

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        self.mousePressEvent(event)
