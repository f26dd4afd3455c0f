"""At which phase a rule's flashes really fell."""

import math
from functools import partial

import numpy as np
from PySide6.QtCore import QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QPainter, QPaintEvent, QPen
from PySide6.QtWidgets import QWidget

from processing.feature import Floats
from processing.offline_phase import circular_mean, circular_sd

from .. import theme
from ..curves import breath_phases_at, phases_at
from ..log import during
from ..widgets import CENTRE, LEFT, RIGHT, Line, chooser, column, refill, row
from .base import Desk, Panel

SECONDS, MARGIN = 30.0, 3.0
BINS = 24


class Rose(QWidget):
    """A histogram of angles, in which a wedge's area is its count. 0° is at the top, and phase runs clockwise."""

    def __init__(self) -> None:
        super().__init__()
        self.phases, self.target = np.empty(0), 0.0
        self.setMinimumSize(150, 90)

    def paintEvent(self, _: QPaintEvent) -> None:
        radius = max(10.0, min(self.width() / 2 - 36, self.height() / 2 - 16))
        with QPainter(self) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            painter.translate(self.width() / 2, self.height() / 2)
            painter.setPen(QColor(theme.LINE))
            for share in (0.5, 1.0):
                painter.drawEllipse(QPointF(), share * radius, share * radius)
            painter.setPen(QColor(theme.DIM))
            painter.drawText(QRectF(-60, -radius - 16, 120, 15), CENTRE, "0° (peak)")
            painter.drawText(QRectF(-60, radius + 1, 120, 15), CENTRE, "180° (trough)")
            painter.drawText(QRectF(radius + 3, -8, 34, 16), LEFT, "90°")
            painter.drawText(QRectF(-radius - 37, -8, 34, 16), RIGHT, "270°")
            counts = np.histogram(self.phases % math.tau, BINS, (0, math.tau))[0]
            painter.setPen(QColor(theme.PANEL))
            painter.setBrush(theme.tint(theme.SKY, 170))
            for place in np.flatnonzero(counts).tolist():
                size, width = radius * math.sqrt(counts[place] / counts.max()), 16 * 360 // BINS
                painter.drawPie(QRectF(-size, -size, 2 * size, 2 * size), 16 * 90 - place * width, -width)
            hands = [(self.target, theme.ORANGE, Qt.PenStyle.DashLine)]
            hands += [(circular_mean(self.phases), theme.TEXT, Qt.PenStyle.SolidLine)] * bool(len(self.phases))
            for angle, colour, style in hands:
                painter.setPen(QPen(QColor(colour), 2, style))
                painter.drawLine(QPointF(), QPointF(radius * math.sin(angle), -radius * math.cos(angle)))


class PhasePanel(Panel):
    title, place, every = "Phase", ("right", 1), 1.0

    def __init__(self, desk: Desk) -> None:
        super().__init__(desk)
        self.rose, self.caption, self.count = Rose(), Line("Computing…"), Line(colour=theme.DIM)
        self._rule = chooser({}, lambda _: self.bring_up_to_date())
        self.arrange(column(row((self.caption, 1), self._rule), (self.rose, 1), self.count, margin=4, spacing=0))

    def reset(self) -> None:
        refill(self._rule, [lock.rule for lock in self.model.layout.locks])
        self._rule.setVisible(self._rule.count() > 1)

    def obstacle(self) -> str | None:
        if self.model.layout.blind:
            return "Flashes are hidden, since the protocol is blind."
        if not self.model.layout.locks:
            return "The phase at which flashes fall is shown here, for a rule that has a lock."
        return super().obstacle()

    def refresh(self) -> None:
        model, layout = self.model, self.model.layout
        lock = layout.locks[self._rule.currentIndex()]
        self.rose.target = math.radians(lock.degrees)
        onsets = [
            onset.start for onset in during(model.log.onsets, model.now - SECONDS, model.now) if onset.text == lock.rule
        ]
        if not onsets:
            return self._draw(np.empty(0))
        times = np.array(onsets) + lock.latency
        if lock.on == "breath":
            hops, trace = model.course("breath_trace", model.now - SECONDS - MARGIN, model.now)
            breaths = partial(breath_phases_at, times, hops.copy(), trace, self.settings("breath")["band"])
            return self.compute(breaths, self._draw, self.caption.say)
        start, signal = model.signal(lock.channel, SECONDS + MARGIN)
        band = self.settings("phase")["band"]
        job = partial(phases_at, times, signal, start, layout.rate, layout.source_rate, band, layout.input)
        return self.compute(job, self._draw, self.caption.say)

    def _draw(self, phases: Floats) -> None:
        self.rose.phases = known = phases[np.isfinite(phases)]
        self.rose.update()
        error, spread = math.degrees(circular_mean(known - self.rose.target)), math.degrees(circular_sd(known))
        self.caption.say(f"{error:+.0f}° from target, SD {spread:.0f}°" if len(known) else "Waiting for a locked flash")
        self.count.say(f"{len(known)} flashes in {SECONDS:g} s · dashed: target")
