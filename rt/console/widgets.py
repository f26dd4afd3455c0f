"""Small widgets that keep users' text as text, and leave the keyboard to the window."""

import html
import math
from collections.abc import Callable, Mapping
from typing import Any

from PySide6.QtCore import QSize, Qt
from PySide6.QtGui import QColor, QPainter, QPaintEvent
from PySide6.QtWidgets import (
    QBoxLayout,
    QComboBox,
    QLabel,
    QLayout,
    QListWidget,
    QPushButton,
    QScrollArea,
    QSizePolicy,
    QWidget,
)

from . import theme

LEFT = Qt.AlignmentFlag.AlignLeft | Qt.AlignmentFlag.AlignVCenter
RIGHT = Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter
CENTRE = Qt.AlignmentFlag.AlignCenter


def label(text: str = "", colour: str | None = None, wrap: bool = False) -> QLabel:
    widget = QLabel()
    widget.setTextFormat(Qt.TextFormat.PlainText)
    widget.setText(text)
    widget.setWordWrap(wrap)
    if colour:
        widget.setStyleSheet(f"color: {colour};")
    return widget


class Line(QWidget):
    """One line of text that is shortened to fit, and never asks for room. Its tool tip has all of it."""

    def __init__(self, text: str = "", colour: str = theme.TEXT, size: int = 12, bold: bool = False) -> None:
        super().__init__()
        self.text, self.colour, self.back = text, colour, ""
        self.alignment = LEFT
        font = self.font()
        font.setPixelSize(size)
        font.setBold(bold)
        self.setFont(font)
        self.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Fixed)

    def say(self, text: str, colour: str | None = None, back: str = "") -> None:
        if (new := (text, colour or self.colour, back)) != (self.text, self.colour, self.back):
            self.text, self.colour, self.back = new
            self.setToolTip(f"<qt>{html.escape(text)}</qt>" if text else "")
            self.update()

    def sizeHint(self) -> QSize:
        return QSize(40, self.fontMetrics().height() + 1)

    def paintEvent(self, _: QPaintEvent) -> None:
        with QPainter(self) as painter:
            area = self.rect()
            if self.back:
                painter.fillRect(area, QColor(self.back))
                area.adjust(6, 0, -6, 0)
            painter.setPen(QColor(self.colour))
            painter.drawText(area, self.alignment, fitted(painter, self.text, area.width()))


def fitted(painter: QPainter, text: str, width: float) -> str:
    one_line = " ".join(text[:500].splitlines())
    return painter.fontMetrics().elidedText(one_line, Qt.TextElideMode.ElideRight, int(width))


def button(text: str, pressed: Callable[[], object] | None = None, tip: str = "") -> QPushButton:
    """It takes no focus, so that no stray Space or Enter can press it."""
    widget = QPushButton(text.replace("&", "&&"))
    widget.setFocusPolicy(Qt.FocusPolicy.NoFocus)
    widget.setToolTip(tip)
    if pressed:
        widget.clicked.connect(lambda: pressed())
    return widget


def chooser(choices: Mapping[str, Any], chosen: Callable[[Any], object], first: Any = None, tip: str = "") -> QComboBox:
    box = QComboBox()
    box.setFocusPolicy(Qt.FocusPolicy.NoFocus)
    box.setToolTip(tip)
    box.setMaxVisibleItems(20)
    for text, value in choices.items():
        box.addItem(text, value)
    box.setCurrentIndex(max(0, box.findData(first)))
    box.activated.connect(lambda index: chosen(box.itemData(index)))
    return box


def refill(box: QComboBox, names: list[str], preferred: str = "") -> None:
    """Offer these names, and keep the choice if it is among them."""
    wanted = box.currentText() if box.currentText() in names else preferred
    box.clear()
    for name in names:
        box.addItem(name, name)
    box.setCurrentIndex(names.index(wanted) if wanted in names else 0)
    box.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
    box.setMinimumContentsLength(min(11, max(map(len, names), default=4)))


def plain_list() -> QListWidget:
    widget = QListWidget()
    widget.setFocusPolicy(Qt.FocusPolicy.NoFocus)
    widget.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
    return widget


def scrolling(content: QWidget) -> QScrollArea:
    area = QScrollArea()
    area.setWidgetResizable(True)
    area.setFocusPolicy(Qt.FocusPolicy.NoFocus)
    area.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
    area.setWidget(content)
    return area


Part = QWidget | QLayout | tuple[QWidget | QLayout, int] | None
"""A pair gives the part's share of spare room. None is spare room itself."""


def row(*parts: Part, margin: int = 0, spacing: int = 4) -> QBoxLayout:
    return _box(QBoxLayout.Direction.LeftToRight, parts, margin, spacing)


def column(*parts: Part, margin: int = 0, spacing: int = 2) -> QBoxLayout:
    return _box(QBoxLayout.Direction.TopToBottom, parts, margin, spacing)


def _box(direction: QBoxLayout.Direction, parts: tuple[Part, ...], margin: int, spacing: int) -> QBoxLayout:
    box = QBoxLayout(direction)
    box.setContentsMargins(margin, margin, margin, margin)
    box.setSpacing(spacing)
    for part in parts:
        item, share = part if isinstance(part, tuple) else (part, 0)
        if item is None:
            box.addStretch(1)
        elif isinstance(item, QLayout):
            box.addLayout(item, share)
        else:
            box.addWidget(item, share)
    return box


def number(value: float | None, unit: str = "", digits: int = 3) -> str:
    if value is None or not math.isfinite(value):
        return "–"
    text = f"{value:.0f}" if 10 ** (digits - 1) <= abs(value) < 1e6 else f"{value:#.{digits}g}"
    return f"{text if value else 0} {unit}".strip()


def round_step(least: float) -> float:
    """The smallest of 1, 2, 5, 10, 20, … that is at least `least`."""
    decade = 10.0 ** math.floor(math.log10(least))
    return next(step * decade for step in (1, 2, 5, 10) if step * decade >= least * (1 - 1e-9))
