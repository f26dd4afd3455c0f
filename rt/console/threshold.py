"""One threshold of a rule: a gauge, and a field to change it in."""

import math
from collections.abc import Callable

from PySide6.QtCore import QRectF, Qt
from PySide6.QtGui import QColor, QPainter, QPaintEvent
from PySide6.QtWidgets import QLineEdit, QWidget

from ..live.broadcast import ThresholdStatus
from . import theme
from .widgets import Line, button, column, number, row


class Gauge(QWidget):
    """The value as a bar, and the threshold as a tick. The side that meets the condition is shaded."""

    def __init__(self) -> None:
        super().__init__()
        self._part: ThresholdStatus | None = None
        self._low = self._high = 0.0
        self.setFixedHeight(14)

    def show_status(self, part: ThresholdStatus) -> None:
        self._part = part
        known = [value for value in (part.value, 1.3 * part.limit, 100 * (part.unit == "%")) if math.isfinite(value)]
        self._low, self._high = min(self._low, *known), max(self._high, *known)
        self.update()

    def paintEvent(self, _: QPaintEvent) -> None:
        with QPainter(self) as painter:
            painter.fillRect(self.rect(), QColor(theme.BACK))
            if not (part := self._part) or self._high == self._low:
                return
            limit, value, zero = (
                (each - self._low) / (self._high - self._low) * self.width() for each in (part.limit, part.value, 0)
            )
            if math.isfinite(limit):
                left, right = (limit, self.width()) if part.key.startswith("above") else (0, limit)
                painter.fillRect(QRectF(left, 0, right - left, 14), theme.tint(theme.ORANGE, 45))
            if math.isfinite(value):
                painter.fillRect(QRectF(zero, 4, value - zero, 6).normalized(), QColor(theme.SKY))
            if math.isfinite(limit):
                painter.fillRect(QRectF(limit - 1, 0, 2, 14), QColor(theme.ORANGE))


class ThresholdRow(QWidget):
    """Without `set_level` it only shows. A new level counts once Enter or Set is pressed."""

    def __init__(self, set_level: Callable[[float], None] | None) -> None:
        super().__init__()
        self._set_level = set_level
        self.reading, self.wording, self._gauge = Line(), Line(colour=theme.DIM), Gauge()
        self.field, self.set = QLineEdit(self), button("Set", self._submit)
        self.field.setFixedWidth(64)
        self.field.setFocusPolicy(Qt.FocusPolicy.ClickFocus)
        self.field.setPlaceholderText("new")
        self.field.returnPressed.connect(self._submit)
        self.field.textChanged.connect(lambda: self.set.setEnabled(self._typed() is not None))
        self.set.setEnabled(False)
        self.setLayout(column(self.reading, self._gauge, row((self.wording, 1), self.field, self.set)))
        if not set_level:
            self.field.hide()
            self.set.hide()

    def show_status(self, part: ThresholdStatus) -> None:
        side, _, scale = part.key.partition("_")
        self.reading.say(f"{part.feature} at {'+'.join(part.channels)}: {number(part.value, part.unit)}")
        level = (
            f"{scale} {part.level:.3g} ({number(part.limit, part.unit)})" if scale else f"{part.level:g} {part.unit}"
        )
        self.wording.say(f"{side} {level.replace('percentile', 'pct.')}")
        self._gauge.show_status(part)

    def _typed(self) -> float | None:
        try:
            level = float(self.field.text().replace("−", "-"))
        except ValueError:
            return None
        return level if math.isfinite(level) else None

    def _submit(self) -> None:
        if self._set_level and (level := self._typed()) is not None:
            self.field.clear()
            self._set_level(level)
