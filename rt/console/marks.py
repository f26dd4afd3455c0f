"""Light, spans, gaps and notes on any time axis. Light is a steady band, however it pulses."""

from collections.abc import Iterator

from PySide6.QtCore import QPointF, QRectF, Qt
from PySide6.QtGui import QBrush, QColor, QPainter, QPen

from . import theme
from .log import Log, Mark, during
from .widgets import LEFT, fitted

MOST_PINS = 300


def _stretches(log: Log, start: float, stop: float) -> Iterator[tuple[list[Mark], str, str, Qt.BrushStyle]]:
    yield during(log.lights, start, stop), "light", theme.LIGHT, Qt.BrushStyle.SolidPattern
    yield during(log.shams, start, stop), "sham", theme.DIM, Qt.BrushStyle.SolidPattern
    yield log.spans(start, stop), "", theme.PURPLE, Qt.BrushStyle.SolidPattern
    yield during(log.gaps, start, stop), "", theme.VERMILION, Qt.BrushStyle.BDiagPattern


def paint_marks(
    painter: QPainter, area: QRectF, log: Log, start: float, stop: float, shade: int = 22, pins: bool = True
) -> list[tuple[float, str, str]]:
    """Returns what a caption could say: each mark's x, text and colour."""
    scale, captions = area.width() / (stop - start), []
    for place, (marks, word, colour, pattern) in enumerate(_stretches(log, start, stop)):
        brush = QBrush(theme.tint(colour, shade if pattern == Qt.BrushStyle.SolidPattern else 130), pattern)
        edge, reached = (area.top() if place < 2 else area.bottom() - 3), -1.0
        for mark in marks:
            left, right = (
                area.left() + (time - start) * scale for time in (max(mark.start, start), min(mark.stop, stop))
            )
            if 0 <= reached - left < 2 and right - reached < 1:  # many to a pixel
                continue
            width = max(right - left, 1.5)
            reached = left + width
            painter.fillRect(QRectF(left, area.top(), width, area.height()), brush)
            painter.fillRect(QRectF(left, edge, width, 3), theme.tint(colour, 190))
            captions.append((left, word or mark.text, colour))
    if pins:
        visible = during(log.pins, start, stop)
        painter.setPen(QPen(theme.tint(theme.GREEN, 220), 1))
        for pin in visible[:: 1 + len(visible) // MOST_PINS]:
            x = area.left() + (pin.start - start) * scale
            painter.drawLine(QPointF(x, area.top()), QPointF(x, area.bottom()))
            captions.append((x, pin.text, "#4fc9a5"))
    return captions


def paint_captions(painter: QPainter, strip: QRectF, captions: list[tuple[float, str, str]]) -> None:
    """Each in the first of the strip's rows that has room, and cut short where the next one begins."""
    height = painter.fontMetrics().height()
    rows: list[list[tuple[float, str, str]]] = [[] for _ in range(max(1, int(strip.height() // height)))]
    for caption in sorted(captions):
        room = [caption[0] - line[-1][0] - _width(painter, line[-1][1]) if line else 1e9 for line in rows]
        rows[next((at for at, free in enumerate(room) if free > 0), room.index(max(room)))].append(caption)
    for at, line in enumerate(rows):
        top = strip.bottom() - (at + 1) * height
        for (x, text, colour), end in zip(line, [*(x for x, _, _ in line[1:]), strip.right()], strict=False):
            if (width := end - x - 4) > 12:
                painter.setPen(QColor(colour))
                painter.drawText(QRectF(x + 2, top, width, height), LEFT, fitted(painter, text, width))


def _width(painter: QPainter, text: str) -> float:
    return painter.fontMetrics().horizontalAdvance(text[:80]) + 8
