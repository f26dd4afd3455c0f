"""Any feature over the head, where the channels' names say where they are."""

from functools import partial

import numpy as np
from PySide6.QtCore import QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QImage, QMouseEvent, QPainter, QPainterPath, QPaintEvent, QPen
from PySide6.QtWidgets import QWidget

from processing.feature import Floats

from .. import theme
from ..axes import SteadyRange
from ..model import Model
from ..sites import site_of, spread
from ..widgets import CENTRE, LEFT, Line, chooser, column, fitted, number, refill, row
from .base import Desk, Panel

MEAN_SECONDS = 2.0
GRID = 96
BAR_ROOM = 58


def _coloured(shares: Floats) -> QImage:
    known = np.isfinite(shares)
    colours = theme.colour_table()[(255 * np.where(known, shares, 0).clip(0, 1)).astype(int)]
    pixels = np.ascontiguousarray(np.dstack([colours, 225 * known]), np.uint8)
    return QImage(pixels.data, shares.shape[1], shares.shape[0], QImage.Format.Format_RGBA8888).copy()


def _surface(sites: Floats, shares: Floats) -> QImage:
    x, y = np.meshgrid(np.linspace(-1, 1, GRID), np.linspace(1, -1, GRID))
    return _coloured(spread(sites, shares, np.column_stack([x.ravel(), y.ravel()])).reshape(GRID, GRID))


class Head(QWidget):
    def __init__(self, model: Model) -> None:
        super().__init__()
        self._model = model
        self.sites: dict[str, tuple[float, float]] = {}
        self.values: dict[str, float] = {}
        self.limits, self.unit = (0.0, 1.0), ""
        self.surface: QImage | None = None
        self._bar = _coloured(np.linspace(1, 0, 64)[:, None])
        self.setMinimumSize(150, 90)

    @property
    def _radius(self) -> float:
        return min((self.width() - BAR_ROOM) / 2.25, self.height() / 2.25)

    def point(self, x: float, y: float) -> QPointF:
        return QPointF((self.width() - BAR_ROOM) / 2 + x * self._radius, self.height() / 2 + (0.04 - y) * self._radius)

    def paintEvent(self, _: QPaintEvent) -> None:
        with QPainter(self) as painter:
            painter.setRenderHints(QPainter.RenderHint.Antialiasing | QPainter.RenderHint.SmoothPixmapTransform)
            scalp, outline = QRectF(self.point(-1, 1), self.point(1, -1)), QPainterPath()
            outline.addEllipse(scalp)
            if self.surface:
                painter.setClipPath(outline)
                painter.drawImage(scalp, self.surface)
                painter.setClipping(False)
            painter.setPen(QPen(QColor(theme.DIM), 1.5))
            painter.drawPath(outline)
            painter.drawPolyline([self.point(-0.13, 0.99), self.point(0, 1.12), self.point(0.13, 0.99)])
            for side, start in ((-1, 90), (1, -90)):
                ear = QRectF(self.point(side - 0.08, 0.17), self.point(side + 0.08, -0.17))
                painter.drawArc(ear, 16 * start, 16 * 180)
            font = painter.font()
            font.setPixelSize(11)
            painter.setFont(font)
            self._paint_sites(painter)
            if self.surface:
                self._paint_bar(painter, scalp)

    def _paint_sites(self, painter: QPainter) -> None:
        for name, site in self.sites.items():
            point, chosen, size = self.point(*site), name == self._model.channel, min(3.5, self._radius / 32)
            if np.isfinite(self.values[name]):
                painter.setBrush(QColor(theme.ORANGE if chosen else theme.BACK))
                painter.setPen(QPen(QColor(theme.BACK if chosen else theme.DIM), 1))
                painter.drawEllipse(point, size + 2 * chosen, size + 2 * chosen)
            else:
                painter.setPen(QColor(theme.TEXT))
                painter.drawText(QRectF(point.x() - 8, point.y() - 8, 16, 16), CENTRE, "×")

    def _paint_bar(self, painter: QPainter, scalp: QRectF) -> None:
        left = min(scalp.right() + 0.1 * self._radius + 14, self.width() - BAR_ROOM + 2)
        bar = QRectF(left, scalp.top() + 8, 8, scalp.height() - 16)
        painter.drawImage(bar, self._bar)
        painter.setPen(QColor(theme.DIM))
        low, high = self.limits
        for text, y in ((number(high), bar.top()), (self.unit, bar.center().y()), (number(low), bar.bottom())):
            room = QRectF(bar.right() + 3, y - 8, self.width() - bar.right() - 3, 16)
            painter.drawText(room, LEFT, fitted(painter, text, room.width()))

    def mousePressEvent(self, event: QMouseEvent) -> None:
        if self.sites and event.button() == Qt.MouseButton.LeftButton:
            away = {name: (self.point(*site) - event.position()).manhattanLength() for name, site in self.sites.items()}
            self._model.choose(min(away, key=away.__getitem__))


class HeadMapPanel(Panel):
    title, place, every = "Head map", ("right", 1), 1.0

    def __init__(self, desk: Desk) -> None:
        super().__init__(desk)
        self.head, self.caption = Head(desk.model), Line()
        self.feature = chooser({}, lambda _: self._start_over(), tip=f"Its mean over {MEAN_SECONDS:g} s is mapped")
        self.arrange(column(row((self.caption, 1), self.feature), (self.head, 1), margin=3))

    def reset(self) -> None:
        self._sites = {name: site for name in self.model.layout.channels if (site := site_of(name))}
        mappable = [
            feature.name
            for feature in self.model.layout.columns
            if feature.unit != "rad" and len(self._sites.keys() & feature.channels) > 1
        ]
        refill(self.feature, mappable, "alpha_percent")
        self._range = SteadyRange(0.05)

    def obstacle(self) -> str | None:
        if len(self._sites) < 2:
            return "A head map needs two channels or more with 10–20 names, such as O1 and Cz."
        if not self.model.layout.columns:
            return self.desk.feed.no_features.format(family="wavelet")
        return super().obstacle() if self.feature.count() else "No feature is computed on two such channels."

    def refresh(self) -> None:
        feature, channel = self.model.columns[self.feature.currentText()], self.model.channel
        values = dict(zip(feature.channels, self.model.recent(feature.name, MEAN_SECONDS).tolist(), strict=True))
        values = {name: value for name, value in values.items() if name in self._sites}
        known = {name: value for name, value in values.items() if np.isfinite(value)}
        low, high = self._range.around(list(known.values()))
        if min(known.values(), default=0) >= 0:
            low, high = max(low, 0), min(high, 100) if feature.unit == "%" else high
        draw = partial(self._draw, values, (low, high), feature.unit or "no unit")
        self.caption.say(f"{channel} {number(values.get(channel), feature.unit)}" if known else "No values yet")
        if known:
            shares = (np.array(list(known.values())) - low) / (high - low)
            self.compute(
                partial(_surface, np.array([self._sites[name] for name in known]), shares), draw, self.caption.say
            )
        else:
            draw(None)

    def _draw(self, values: dict[str, float], limits: tuple[float, float], unit: str, surface: QImage | None) -> None:
        head = self.head
        head.sites = {name: self._sites[name] for name in values}
        head.values, head.limits, head.unit, head.surface = values, limits, unit, surface
        head.update()

    def _start_over(self) -> None:
        self._range = SteadyRange(0.05)
        self.bring_up_to_date()
