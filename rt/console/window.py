"""The console: the same window for a run, a monitor and a review."""

import time
from typing import TypeVar

from PySide6.QtCore import QByteArray, QSettings, Qt, QTimer, Signal
from PySide6.QtGui import QCloseEvent, QKeyEvent, QResizeEvent
from PySide6.QtWidgets import QApplication, QWidget

from .controls import Controls
from .docks import Docks
from .feeds.base import Feed
from .feeds.piped import PipedFeed
from .header import Header
from .keys import Keys
from .model import Model
from .note_bar import NoteBar
from .overview import Overview
from .panels.base import Desk, Panel
from .panels.phase import PhasePanel
from .panels.traces import TracesPanel
from .question import Question
from .widgets import column
from .worker import Worker

TICK_MILLISECONDS = 25
OVERVIEW_EVERY = 0.5

SomePanel = TypeVar("SomePanel", bound=Panel)


class Console(QWidget):
    """With `settings`, the layout is remembered in them."""

    ended = Signal()
    """The run is over, or the operator has closed the window."""

    def __init__(self, feed: Feed, settings: QSettings | None = None) -> None:
        super().__init__()
        self.model, self.feed, self._settings = Model(), feed, settings
        self.desk = Desk(self.model, feed, Worker())
        self.docks, self.notes, self.overview = Docks(self.desk), NoteBar(self.desk), Overview(self.desk)
        self.question = Question(self)
        self.controls = (
            Controls(self.model, feed, self.question, self.notes.save) if isinstance(feed, PipedFeed) else None
        )
        self.header = Header(self.desk, self.docks.menu, self.controls)
        self.setLayout(column(self.header, (self.docks, 1), column(self.overview, self.notes, margin=4), spacing=0))
        self.notes.setVisible(feed.annotates)
        self.setWindowTitle("Lumiloop")
        self._generation, self._overview_due = 0, 0.0
        self._may_close = self._has_ended = self._closed = False
        self._restored = bool(settings and self._restore(settings))
        self._keys = Keys(self, self._stop, self._press)
        if application := QApplication.instance():
            application.installEventFilter(self._keys)
        self.timer = QTimer(self, interval=TICK_MILLISECONDS, timerType=Qt.TimerType.PreciseTimer)
        self.timer.timeout.connect(self.tick)
        self.timer.start()

    def panel(self, kind: type[SomePanel]) -> SomePanel:
        return next(panel for panel in self.docks.panels if isinstance(panel, kind))

    @property
    def settled(self) -> bool:
        """Whether every panel in sight shows all that the model holds."""
        return self.desk.worker.idle and not self.docks.stale()

    def tick(self) -> None:
        model = self.model
        self.feed.poll(model)
        if self._generation != model.generation:
            self._generation = model.generation
            self.desk.worker.forget()
            self.question.hide()
            self.docks.suit_layout()
            if model.layout.locks and not self._restored:
                self.docks.bring_forward(self.panel(PhasePanel))
            self.setWindowTitle(f"{model.layout.stream}{' (SIMULATED)' * model.layout.simulated} – Lumiloop")
        self.header.refresh()
        self.notes.refresh()
        if self.controls:
            self.controls.refresh()
        if self.feed.seeks or time.monotonic() > self._overview_due:
            self._overview_due = time.monotonic() + OVERVIEW_EVERY
            self.overview.update()
        if isinstance(self.feed, PipedFeed) and (self.feed.over or self.feed.died):
            self._may_close = True
            self._end()
        self.desk.worker.deliver()
        self.docks.refresh()

    def close_now(self) -> None:
        self._may_close = True
        self.close()

    def closeEvent(self, event: QCloseEvent) -> None:
        if self._closed:
            return None
        if not self._may_close and self.controls and self.model.generation:
            event.ignore()
            lines = ["Closing the window ends the run: the light goes off, and the recording is completed."]
            return self.question.ask("End the run?", lines, "End the run", self.close_now)
        self.notes.save()
        if (unsaved := self.feed.finish(self.model)) and not self._may_close:
            event.ignore()
            return self.question.ask("Some notes are not saved", [unsaved], "Close anyway", self.close_now)
        self._closed = True
        self.timer.stop()
        if application := QApplication.instance():
            application.removeEventFilter(self._keys)
        if self._settings:
            self._settings.setValue("geometry", self.saveGeometry())
            self._settings.setValue("docks", self.docks.saveState())
            self._settings.sync()
        self._end()
        self.feed.close()
        return self.desk.worker.close()

    def resizeEvent(self, _: QResizeEvent) -> None:
        self.question.centre()
        if not self._restored and not self.model.now > 5:  # until the window manager has settled on a size
            QTimer.singleShot(0, self.docks, self.docks.share_out)

    def _end(self) -> None:
        if not self._has_ended:
            self._has_ended = True
            self.ended.emit()

    def _restore(self, settings: QSettings) -> bool:
        geometry = settings.value("geometry")
        return (
            isinstance(geometry, QByteArray)
            and self.restoreGeometry(geometry)
            and self.docks.restore(settings.value("docks"))
        )

    def _stop(self) -> None:
        if self.controls:
            self.controls.stop_light()
        self.question.hide()

    def _press(self, event: QKeyEvent) -> bool:
        model, traces, key = self.model, self.panel(TracesPanel), Qt.Key
        if not model.generation:
            return False
        match event.key():
            case key.Key_N if self.feed.annotates:
                self.activateWindow()
                self.notes.field.setFocus()
            case key.Key_Up | key.Key_Down:
                channels = model.layout.channels
                model.choose(
                    channels[
                        (channels.index(model.channel) + (1 if event.key() == key.Key_Down else -1)) % len(channels)
                    ]
                )
            case key.Key_PageUp | key.Key_PageDown:
                traces.turn_page(1 if event.key() == key.Key_PageDown else -1)
            case key.Key_Plus | key.Key_Equal | key.Key_Minus:
                traces.zoom(event.key() != key.Key_Minus)
            case key.Key_Left | key.Key_Right:
                pages = 0.1 if event.modifiers() & Qt.KeyboardModifier.ShiftModifier else 1.0
                self.feed.seek(self.feed.position + pages * model.page * (1 if event.key() == key.Key_Right else -1))
            case key.Key_Home | key.Key_End:
                self.feed.seek(self.feed.length if event.key() == key.Key_End else 0.0)
            case _:
                return self.feed.annotates and not event.isAutoRepeat() and self.notes.press(event.text().lower())
        return True
