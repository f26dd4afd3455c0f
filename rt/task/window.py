"""The window that the subject sees."""

import platform
from collections.abc import Callable, Sequence
from enum import Enum, auto

from PySide6.QtCore import QRect, Qt, QTimer
from PySide6.QtGui import QCloseEvent, QColor, QKeyEvent, QMouseEvent, QPainter, QPaintEvent
from PySide6.QtWidgets import QWidget

from drivers.lsl.library import lsl
from drivers.lsl.outlet import marker_header, open_outlet

from . import markers
from .problems import Problem

SOONEST_ANSWER = 0.2  # seconds: a click before that was meant for something else
_BACKGROUND, _INK, _QUIET, _WARNING = (QColor(name) for name in ("#202428", "#e5e7eb", "#9ca3af", "#fbbf24"))
_INSTRUCTIONS = (
    "Work each problem out in your head.\nClick, or press the space bar, as soon as you have the answer.\n"
    "Between problems, keep still and look at the cross."
)


class Stage(Enum):
    READY = auto()
    REST = auto()
    PAUSE = auto()
    PROBLEM = auto()
    DONE = auto()


class TaskWindow(QWidget):
    """Presents `problems` after `rest` seconds of fixation, and publishes markers as the LSL stream `name`.

    A marker of something seen is stamped when that is first painted, and the answer's when the click arrives.
    """

    def __init__(
        self,
        problems: Sequence[Problem],
        name: str,
        rest: float,
        details: dict[str, str],
        on_answer: Callable[[Problem, float], None] = lambda problem, seconds: None,
    ) -> None:
        super().__init__()
        self.stage, self.response_times = Stage.READY, list[float]()
        self._problems, self._name, self._rest, self._on_answer = problems, name, rest, on_answer
        self._clock = lsl().local_clock
        self._outlet = open_outlet(marker_header(name, f"lumiloop-task-{name}-{platform.node()}", details))
        self._at_paint: list[str] = []
        self._shown_at = 0.0
        self._running = False
        self._timer = QTimer(self, singleShot=True, timerType=Qt.TimerType.PreciseTimer)
        self._timer.timeout.connect(self._advance)
        self._watch = QTimer(self, interval=250)
        self._watch.timeout.connect(self._look_for_recorder)
        self._watch.start()
        self.setWindowTitle("Lumiloop: mental arithmetic")
        self.resize(960, 600)

    def paintEvent(self, event: QPaintEvent) -> None:
        with QPainter(self) as painter:
            painter.fillRect(self.rect(), _BACKGROUND)
            if self.stage is Stage.READY:
                self._paint_instructions(painter)
            elif self.stage is Stage.DONE:
                self._write(painter, "Finished. Thank you.", 0.5, 0.07, _INK)
                self._write(painter, "Esc closes this window.", 0.9, 0.03, _QUIET)
            elif self.stage is Stage.PROBLEM:
                self._write(painter, self._problem().text, 0.5, 0.14, _INK)
            else:
                self._write(painter, "+", 0.5, 0.1, _QUIET)
        if self._at_paint:
            self._shown_at = self._clock()
            for text in self._at_paint:
                self._outlet.push_sample([text], self._shown_at)
            self._running = self.stage is not Stage.DONE
            self._at_paint = []

    def mousePressEvent(self, event: QMouseEvent) -> None:
        self._respond(self._clock())

    def keyPressEvent(self, event: QKeyEvent) -> None:
        now = self._clock()
        if event.key() == Qt.Key.Key_Escape:
            self.close()
        elif event.key() == Qt.Key.Key_Space and not event.isAutoRepeat():
            self._respond(now)

    def closeEvent(self, event: QCloseEvent) -> None:
        self._timer.stop()
        self._watch.stop()
        if self._running:
            self._outlet.push_sample([markers.END], self._clock())
        self.stage, self._running, self._at_paint = Stage.DONE, False, []

    def _respond(self, now: float) -> None:
        if self.stage is Stage.READY:
            self.setCursor(Qt.CursorShape.BlankCursor)
            if self._rest:
                self._enter(Stage.REST, [markers.REST], self._rest)
            else:
                self._enter(Stage.PAUSE, [markers.TASK], self._problem().pause)
        elif self.stage is Stage.PROBLEM and not self._at_paint and now - self._shown_at >= SOONEST_ANSWER:
            self._outlet.push_sample([markers.ANSWER], now)
            problem = self._problem()
            self.response_times.append(now - self._shown_at)
            # The last problem gets a pause too, since D2's peak may come after the answer.
            self._enter(Stage.PAUSE, [], self._problem().pause)
            self._on_answer(problem, self.response_times[-1])

    def _advance(self) -> None:
        if self.stage is Stage.REST:
            self._enter(Stage.PAUSE, [markers.TASK], self._problem().pause)
        elif len(self.response_times) == len(self._problems):
            self.unsetCursor()
            self._enter(Stage.DONE, [markers.END])
        else:
            problem = self._problem()
            self._enter(Stage.PROBLEM, [markers.PROBLEM, f"{markers.SHOWN}{problem.text} = {problem.solution}"])

    def _enter(self, stage: Stage, texts: list[str], seconds: float | None = None) -> None:
        self.stage = stage
        self._at_paint += texts
        if seconds is not None:
            self._timer.start(round(1000 * seconds))
        self.update()

    def _problem(self) -> Problem:
        return self._problems[min(len(self.response_times), len(self._problems) - 1)]

    def _look_for_recorder(self) -> None:
        """It also lets Python run now and then, which is when it notices Ctrl-C."""
        if self.stage is Stage.READY:
            self.update()

    def _paint_instructions(self, painter: QPainter) -> None:
        first = f"First rest for {self._rest:g} s, looking at the cross. " if self._rest else ""
        self._write(painter, "Mental arithmetic", 0.2, 0.07, _INK)
        self._write(painter, _INSTRUCTIONS, 0.43, 0.038, _INK)
        self._write(painter, f"{len(self._problems)} problems. {first}Click to begin.", 0.65, 0.038, _QUIET)
        if self._outlet.have_consumers():
            self._write(painter, f"The markers of '{self._name}' are being received.", 0.9, 0.028, _QUIET)
        else:
            advice = f"Nothing is receiving the markers yet. Give lumiloop run: --markers {self._name}"
            self._write(painter, advice, 0.9, 0.028, _WARNING)

    def _write(self, painter: QPainter, text: str, height: float, size: float, colour: QColor) -> None:
        """Centred at `height` of the window, in letters that are `size` of it."""
        font = painter.font()
        font.setPixelSize(max(round(size * min(self.height(), self.width() / 1.6)), 8))
        painter.setFont(font)
        painter.setPen(colour)
        box = QRect(0, round((height - 0.5) * self.height()), self.width(), self.height())
        painter.drawText(box, Qt.AlignmentFlag.AlignCenter | Qt.TextFlag.TextWordWrap, text)
