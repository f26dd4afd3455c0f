"""The launcher's look at the stream that the user picked."""

import time

from PySide6.QtWidgets import QWidget

from drivers.lsl.discovery import Sighting

from . import theme
from .feeds.base import QueuedFeed
from .feeds.monitor import MonitorFeed
from .model import Model
from .panels.base import Desk
from .panels.quality import QualityPanel
from .panels.traces import TracesPanel
from .widgets import Line, column
from .worker import Worker


class SignalCheck(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.reading = Line()
        self._box = column(Line("Signal check", size=14, bold=True), self.reading, spacing=4)
        self.setLayout(self._box)
        self._worker = Worker()
        self._build(None)

    def look_at(self, sighting: Sighting | None) -> None:
        self.feed.close()
        for panel in (self.traces, self.quality):
            panel.hide()
            panel.deleteLater()
        self._build(sighting)

    def stop(self) -> None:
        self.feed.close()
        self._worker.close()

    def refresh(self) -> None:
        model = self.model
        self.feed.poll(model)
        for panel in (self.traces, self.quality):
            if panel.seen != model.revision and panel.due <= time.monotonic():
                panel.due = time.monotonic() + panel.every
                panel.bring_up_to_date()
        if problem := self.feed.trouble or "; ".join(model.status.alarms):
            self.reading.say(f"▲ {problem}", theme.ORANGE)
        elif model.generation:
            declared, measured = model.layout.source_rate, model.status.measured_rate
            rate = f"{measured:.1f} Hz measured" if measured else "measuring"
            wrong = bool(measured and abs(measured / declared - 1) > 0.02) or model.status.gaps > 0
            words = (
                "SIMULATED · " * model.layout.simulated + f"{declared:g} Hz declared, {rate} · {model.status.gaps} gaps"
            )
            self.reading.say("▲ " * wrong + words, theme.ORANGE if wrong else theme.DIM)
        else:
            self.reading.say("Nothing is recorded here.", theme.DIM)

    def _build(self, sighting: Sighting | None) -> None:
        self.model = Model()
        self.model.page = 5.0
        self.feed = MonitorFeed(sighting, follow_runs=False) if sighting else QueuedFeed()
        if not sighting:
            self.feed.waiting = "Waiting for you to pick a signal"
        desk = Desk(self.model, self.feed, self._worker)
        self.traces, self.quality = TracesPanel(desk), QualityPanel(desk)
        self.quality.setFixedHeight(140)
        self._box.addWidget(self.traces, 1)
        self._box.addWidget(self.quality)
