"""The picture of the traces."""

import math

import numpy as np
from PySide6.QtCore import QPointF, QRectF, Qt, Signal
from PySide6.QtGui import QColor, QImage, QMouseEvent, QPainter, QPaintEvent, QPen, QWheelEvent
from PySide6.QtWidgets import QWidget

from processing.feature import Floats
from processing.quality import GOOD

from . import raster, theme
from .axes import clock_unit, time_ticks
from .buffers import Singles
from .log import during
from .marks import paint_captions, paint_marks
from .model import Model
from .widgets import CENTRE, LEFT, RIGHT, fitted, round_step

TOP, BOTTOM, RIGHT_MARGIN = 30, 34, 8
DRIFT_SECONDS = 0.5  # either way
ROW_IN_SIZES = 3.5


class TraceCanvas(QWidget):
    """`scales` holds, for each unit, the size of one row. `held` stands in for the model's signal while it is set."""

    scrolled = Signal(int)

    def __init__(self, model: Model) -> None:
        super().__init__()
        raster.load_kernels()
        self._model = model
        self.shown: list[int] = []
        self.scales: dict[str, float] = {}
        self.auto_scale, self.flatten, self.points = True, False, False
        self.held: tuple[float, float, Singles] | None = None
        self.frames = 0
        self._pixels = np.empty((0, 0), np.uint32)
        self._times = (0.0, 1.0)
        self._left = 50
        self._misfits: dict[str, float] = {}
        self.setAttribute(Qt.WidgetAttribute.WA_OpaquePaintEvent)
        self.setMinimumSize(200, TOP + BOTTOM + 30)

    @property
    def area(self) -> QRectF:
        return QRectF(self._left, TOP, self.width() - self._left - RIGHT_MARGIN, self.height() - TOP - BOTTOM)

    def reset(self) -> None:
        widest = max(map(self.fontMetrics().horizontalAdvance, self._model.layout.channels))
        self._left, self.scales, self.held, self.shown = min(widest, 90) + 24, {}, None, []

    def zoom(self, closer: bool) -> None:
        self.auto_scale = False
        self.scales = {unit: round_step(size * (0.35 if closer else 1.5)) for unit, size in self.scales.items()}
        self.update()

    def paintEvent(self, _: QPaintEvent) -> None:
        with QPainter(self) as painter:
            painter.fillRect(self.rect(), QColor(theme.PANEL))
            if not self.shown:
                painter.setPen(QColor(theme.DIM))
                painter.drawText(self.rect(), CENTRE, "No channel is chosen.")
                return
            font = painter.font()
            font.setPixelSize(11)
            painter.setFont(font)
            area = self.area
            captions = self._paint_traces(painter, area)
            paint_captions(painter, QRectF(area.left(), 0, area.width() + RIGHT_MARGIN, TOP), captions)
            self._paint_names(painter, area)
            self._paint_axis(painter, area)
        self.frames += 1

    def _paint_traces(self, painter: QPainter, area: QRectF) -> list[tuple[float, str, str]]:
        model, ratio = self._model, self.devicePixelRatioF()
        width, height = max(1, int(area.width() * ratio)), max(1, int(area.height() * ratio))
        if self._pixels.shape != (height, width):
            self._pixels = np.empty((height, width), np.uint32)
        now = self.held[0] if self.held else model.now
        # Columns are fixed in time, so a trace scrolls without shimmering.
        step, rate = model.page / width, model.layout.rate
        stop = max(math.floor(now / step + 1e-6) * step, model.page)
        self._times = start, _ = stop - model.page, stop
        first, rows = self.held[1:] if self.held else model.traces.between(start - 1 / rate, now)
        edges = raster.envelope(rows, np.array(self.shown, np.int64), (start - first) * rate, step * rate, width)
        sizes = raster.centre(edges, round(DRIFT_SECONDS / step) if self.flatten else width)

        image = QImage(self._pixels.data, width, height, QImage.Format.Format_RGB32)
        image.setDevicePixelRatio(ratio)
        self._pixels.fill(QColor(theme.BACK).rgb())
        with QPainter(image) as under:
            under.translate(-area.topLeft())
            for time in time_ticks(start, stop, area.width()):
                under.fillRect(QRectF(round(self._x(time)), area.top(), 1, area.height()), QColor(theme.RAISED))
            reached = min(max(now, start + step), stop)
            past = QRectF(area.left(), area.top(), self._x(reached) - area.left(), area.height())
            captions = paint_marks(under, past, model.log, start, reached, shade=26)
        raster.draw(self._pixels, edges, self._gains(sizes, now), self._colours(), ratio)
        painter.drawImage(area.topLeft(), image)
        blocks = [block for block in during(model.log.blocks, start, stop) if block.start > max(start, 0.5)]
        for time, colour in [(block.start, theme.DIM) for block in blocks] + [(model.pointer or -1, theme.SKY)]:
            if start <= time <= stop:
                painter.setPen(QPen(QColor(colour), 1, Qt.PenStyle.DashLine))
                painter.drawLine(QPointF(self._x(time), area.top()), QPointF(self._x(time), area.bottom()))
        return captions + [(self._x(block.start), block.text, theme.DIM) for block in blocks]

    def _gains(self, sizes: Floats, now: float) -> Floats:
        units = [self._model.layout.units[index] for index in self.shown]
        room = ROW_IN_SIZES * (1 + 1 / len(units))  # a lone trace has no neighbour's row to swing into
        for unit in set(units):
            alike = sorted(size for size, own in zip(sizes.tolist(), units, strict=True) if own == unit and size > 0)
            if not alike or not math.isfinite(wanted := room * alike[len(alike) // 2]):
                continue
            if unit in self.scales and (not self.auto_scale or 0.7 < self.scales[unit] / wanted < 2.8):
                self._misfits.pop(unit, None)
            elif unit not in self.scales or now < 2 or self.points or now - self._misfits.setdefault(unit, now) > 2:
                self.scales[unit] = round_step(wanted)
        return np.array([1 / self.scales.get(unit, 1.0) for unit in units])

    def _colours(self) -> np.ndarray[tuple[int], np.dtype[np.uint32]]:
        names, chosen, other = self._model.layout.channels, QColor(theme.ORANGE).rgb(), QColor(theme.TRACE).rgb()
        marked = self._model.channel if len(names) > 1 else None
        return np.array([chosen if names[index] == marked else other for index in self.shown], np.uint32)

    def _paint_names(self, painter: QPainter, area: QRectF) -> None:
        model, pitch, verdicts = self._model, area.height() / len(self.shown), self._model.verdicts
        every = math.ceil(10 / pitch)
        for place, index in enumerate(self.shown):
            name = model.layout.channels[index]
            line = QRectF(3, area.top() + (place + 0.5) * pitch - 8, self._left - 8, 16)
            if place % every == 0:
                painter.setPen(QColor(theme.ORANGE if name == model.channel else theme.TEXT))
                painter.drawText(line, RIGHT, fitted(painter, name, line.width() - 10))
            if (verdict := verdicts.get(name, GOOD)) != GOOD:
                painter.setPen(QColor(theme.VERDICT_COLOURS[verdict]))
                painter.drawText(line, LEFT, theme.VERDICT_SIGNS[verdict])

    def _paint_axis(self, painter: QPainter, area: QRectF) -> None:
        painter.setPen(QColor(theme.DIM))
        for time, text in time_ticks(*self._times, area.width()).items():
            half = painter.fontMetrics().horizontalAdvance(text) / 2 + 1
            if (x := self._x(time)) + half <= self.width():
                painter.drawText(QRectF(x - half, area.bottom() + 2, 2 * half, 14), CENTRE, text)
        line = QRectF(area.left(), area.bottom() + 17, area.width(), 15)
        painter.drawText(line, RIGHT, "HELD · " * bool(self.held) + f"time ({clock_unit(self._times[1])})")
        units = dict.fromkeys(self._model.layout.units[index] for index in self.shown)
        sizes = [f"{self.scales[unit]:g} {unit or 'a.u.'}" for unit in units if unit in self.scales]
        if sizes:
            painter.setPen(QColor(theme.TEXT))
            text = f"{', '.join(sizes)} per row, positive up"
            painter.drawText(line, LEFT, fitted(painter, text, line.width() - 120))
            pitch = area.height() / len(self.shown)
            painter.fillRect(QRectF(area.left() - 2, area.bottom() - pitch, 2, pitch), QColor(theme.TEXT))

    def _x(self, time: float) -> float:
        area, (start, stop) = self.area, self._times
        return area.left() + (time - start) / (stop - start) * area.width()

    def mousePressEvent(self, event: QMouseEvent) -> None:
        area, point, model = self.area, event.position(), self._model
        if not (self.shown and area.top() <= point.y() < area.bottom()):
            return
        if self.points and area.contains(point):
            time = self._times[0] + (point.x() - area.left()) / area.width() * model.page
            model.pointer = min(time, model.now)
            model.revision += 1
        else:
            place = int((point.y() - area.top()) / area.height() * len(self.shown))
            model.choose(model.layout.channels[self.shown[place]])

    def wheelEvent(self, event: QWheelEvent) -> None:
        if turned := event.angleDelta().y():
            self.scrolled.emit(-1 if turned > 0 else 1)
