"""A pyqtgraph plot as every panel uses it."""

from typing import Any

import numpy as np
import pyqtgraph as pg
from numpy.typing import ArrayLike
from PySide6.QtCore import QRectF, QSize, Qt
from PySide6.QtGui import QColor, QPainter, QPaintEvent

from . import theme
from .axes import Axis, SteadyRange, clock_unit
from .widgets import CENTRE, fitted


class Plot(pg.PlotWidget):  # type: ignore[misc]
    """Curves are kept by name, and those that a `show_curves` does not draw again are emptied."""

    def __init__(self, x: str = "linear", y: str = "linear") -> None:
        axes = {"bottom": Axis("bottom", x), "left": Axis("left", y)}
        super().__init__(background=theme.PANEL, axisItems=axes, enableMenu=False)
        self.waiting: str | None = None
        self.labels = ("", "", "")
        self.curves: dict[str, Any] = {}
        self._drawn: dict[str, tuple[Any, Any]] = {}
        self._ranges = SteadyRange(0.05), SteadyRange()
        self._small = self.font()
        self._small.setPixelSize(11)
        for axis in axes.values():
            self.dress(axis)
        axes["left"].setWidth(54)
        axes["bottom"].setHeight(32)
        item = self.getPlotItem()
        item.hideButtons()
        item.setMouseEnabled(False, False)
        item.disableAutoRange()
        item.layout.setContentsMargins(2, 7, 14, 0)
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.setMinimumSize(120, 90)

    def sizeHint(self) -> QSize:
        return QSize(240, 150)

    def dress(self, axis: Axis) -> None:
        axis.setPen(theme.LINE)
        axis.setTextPen(theme.DIM)
        axis.setStyle(tickFont=self._small, tickTextOffset=2, hideOverlappingLabels=20)

    def name_axes(self, x: str, y: str, right: str = "") -> None:
        """These are drawn as plain text, since a unit is a user's text and pyqtgraph's labels are HTML."""
        self.labels = x, y, right

    def over_time(self, start: float, stop: float, y: str, right: str = "") -> tuple[float, float]:
        self.name_axes(f"time ({clock_unit(stop)})", y, right)
        return start, stop

    def curve(
        self, name: str, x: ArrayLike, y: ArrayLike, colour: str, width: float = 1.0, dashed: bool = False
    ) -> None:
        if name not in self.curves:
            self.curves[name] = pg.PlotCurveItem(antialias=True, connect="finite")
            self.addItem(self.curves[name])
        xs, ys = np.asarray(x, dtype=np.float64), np.asarray(y, dtype=np.float64)
        style = Qt.PenStyle.DashLine if dashed else Qt.PenStyle.SolidLine
        self.curves[name].setData(xs, ys, pen=pg.mkPen(colour, width=width, style=style))
        self._drawn[name] = xs, ys

    def dots(self, name: str, x: ArrayLike, y: ArrayLike, colour: str) -> None:
        if name not in self.curves:
            self.curves[name] = pg.ScatterPlotItem(size=4, pen=None, brush=colour)
            self.addItem(self.curves[name])
        self._drawn[name] = np.asarray(x, dtype=np.float64), np.asarray(y, dtype=np.float64)
        self.curves[name].setData(*self._drawn[name])

    def show_curves(
        self, x: tuple[float, float] | None = None, y: tuple[float, float] | None = None, waiting: str | None = None
    ) -> None:
        """A range that is not given follows the curves. `waiting` is said over the plot."""
        for name in self.curves.keys() - self._drawn.keys():
            self.curves[name].setData([], [])
        limits = [
            given or steady.around(np.concatenate([[], *(points[side] for points in self._drawn.values())]))
            for side, (given, steady) in enumerate(zip((x, y), self._ranges, strict=True))
        ]
        for side, given, steady in zip(("bottom", "left"), (x, y), self._ranges, strict=True):
            self.getAxis(side).setStyle(showValues=bool(given or steady.limits))
        self.getPlotItem().getViewBox().setRange(xRange=limits[0], yRange=limits[1], padding=0)
        self.waiting, self._drawn = waiting, {}
        self.viewport().update()

    def wait(self, text: str) -> None:
        self._drawn = {}
        self.show_curves(waiting=text)

    def paintEvent(self, event: QPaintEvent) -> None:
        super().paintEvent(event)
        box = self.getPlotItem().getViewBox()
        area = QRectF(self.mapFromScene(box.sceneBoundingRect()).boundingRect())
        with QPainter(self.viewport()) as painter:
            self.paint_over(painter, area)
            painter.setPen(QColor(theme.DIM))
            if self.waiting:
                painter.drawText(area.adjusted(4, 0, -2, 0), CENTRE | Qt.TextFlag.TextWordWrap, self.waiting)
            painter.setFont(self._small)
            below, left, right = self.labels
            line = QRectF(area.left(), self.height() - 16, area.width(), 15)
            painter.drawText(line, CENTRE, fitted(painter, below, area.width()))
            painter.rotate(-90)
            for text, x in ((left, 0), (right, self.width() - 15)):
                length = min(max(area.height() + 14, painter.fontMetrics().horizontalAdvance(text) + 4), self.height())
                painter.drawText(QRectF(-length, x, length, 15), CENTRE, fitted(painter, text, length))

    def paint_over(self, painter: QPainter, area: QRectF) -> None:
        """For a subclass to draw on the plotting area."""
