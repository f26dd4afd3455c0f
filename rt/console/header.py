"""The top of the window: the light's state, the source, and one line for what the operator must know."""

import time
from pathlib import PurePath

from PySide6.QtWidgets import QApplication, QMenu, QWidget

from . import theme
from .application import is_seen
from .axes import clock_text
from .feeds.piped import PipedFeed
from .panels.base import Desk
from .widgets import CENTRE, Line, button, chooser, column, label, refill, row

NOTICE_SECONDS, LEAST_NOTICE_SECONDS, ALARM_SECONDS = 8.0, 1.5, 2.0
_HISTORIES = {"30 s": 30.0, "1 min": 60.0, "2 min": 120.0, "5 min": 300.0, "15 min": 900.0}
_HISTORIES |= {"1 h": 3600.0, "4 h": 14400.0, "12 h": 43200.0}


class Header(QWidget):
    def __init__(self, desk: Desk, panels: QMenu, controls: QWidget | None) -> None:
        super().__init__()
        self._model, self._feed = desk.model, desk.feed
        self.state, self.badge = Line(size=19, bold=True), Line(bold=True)
        self.state.alignment = self.badge.alignment = CENTRE
        self.state.setFixedSize(176, 52)
        self.badge.setFixedSize(96, 20)
        self.badge.say("SIMULATED", theme.BACK, theme.PURPLE)
        self.badge.hide()
        self.source, self.saving, self.message = Line(size=14, bold=True), Line(colour=theme.DIM), Line(size=13)
        self.message.setFixedHeight(22)
        self.channel = chooser({}, desk.model.choose, tip="The channel that the feature panels are about (↑ ↓)")
        self.history = chooser(_HISTORIES, self._set_history, desk.model.history, "How far back features are shown")
        menu = button("Panels")
        menu.setMenu(panels)
        about = column(row(self.badge, (self.source, 1), spacing=8), self.saving)
        choices = [
            column(None, label(name, theme.DIM), box, None, spacing=1)
            for name, box in (("Channel", self.channel), ("History", self.history), ("", menu))
        ]
        top = row(self.state, (about, 1), *choices, spacing=10)
        if controls:
            top.addSpacing(10)
            top.addWidget(controls)
        self.setLayout(column(top, self.message, margin=4, spacing=4))
        self._generation = 0
        self._notice, self._noticed = "", 0.0
        self._alarm, self._alarmed = "", 0.0

    def refresh(self) -> None:
        model = self._model
        self.state.say(*self._state())
        self.message.say(*self._message())
        if not model.generation:
            return self.source.say(f"{self._feed.waiting}…")
        layout = model.layout
        if self._generation != model.generation:
            self._generation = model.generation
            refill(self.channel, list(layout.channels))
            self.badge.setVisible(layout.simulated)
        self.channel.setCurrentText(model.channel)
        shape = f"{len(layout.channels)} ch at {layout.rate:g} Hz"
        self.source.say(" · ".join(filter(None, [layout.stream, shape])))
        file, saving = PurePath(layout.path).name, model.status.recording
        state = f"● Recording {file}" if saving else "NOT RECORDING"
        parts = [file if self._feed.seeks else state if layout.protocol else "nothing is recorded"]
        parts = [clock_text(model.now), *parts, *[f"protocol {layout.protocol}"] * bool(layout.protocol)]
        stopped = bool(layout.protocol) and not (saving or self._feed.seeks)
        lost = bool(self._feed.trouble and layout.protocol) and not self._feed.seeks
        words = f"Last heard of: {file}, at {clock_text(model.status.time)}" if lost else " · ".join(parts)
        return self.saving.say(words, theme.ORANGE if stopped else theme.DIM)

    def _state(self) -> tuple[str, str, str]:
        model, feed = self._model, self._feed
        if isinstance(feed, PipedFeed) and feed.trouble:
            return "RUN DIED" if feed.died else "NO ANSWER", "#ffffff", theme.ALARM
        if not model.generation:
            return "STARTING", theme.DIM, theme.RAISED
        if feed.trouble and not feed.seeks and model.layout.protocol:
            return "NO RUN", theme.TEXT, theme.RAISED
        if feed.seeks or not model.layout.gives_light:
            return "REVIEW" if feed.seeks else "MONITORING", theme.TEXT, theme.RAISED
        if not model.status.armed:
            return "DISARMED", theme.TEXT, theme.RAISED
        # Only the words change with the light: a patch that brightened with it would be a stimulus itself.
        return "ARMED, BLIND" if model.layout.blind else "LIGHT ON" if model.lit else "ARMED", theme.LIGHT, "#3d3508"

    def _message(self) -> tuple[str, str, str]:
        model, now = self._model, time.monotonic()
        if model.notices and now - self._noticed > LEAST_NOTICE_SECONDS:
            self._notice, self._noticed = model.notices.pop(), now
            model.notices.clear()  # the Events panel has them all
        if model.status.alarms:
            self._alarm, self._alarmed = "ALARM: " + "; ".join(model.status.alarms), now
        if self._feed.trouble:
            return self._feed.trouble, "#ffffff", theme.ALARM
        if self._alarm and now - self._alarmed < ALARM_SECONDS:
            return self._alarm, "#ffffff", theme.ALARM
        if self._notice and now - self._noticed < NOTICE_SECONDS:
            return self._notice, theme.ORANGE, theme.BACK
        return self._standing() if model.generation else "", theme.DIM, theme.BACK

    def _standing(self) -> str:
        layout, status = self._model.layout, self._model.status
        if not isinstance(self._feed, PipedFeed):
            return self._feed.hint
        if not layout.gives_light:
            return "This protocol gives no light."
        if status.armed and is_seen() and not QApplication.activeWindow():
            return "Armed, but another window has the keyboard: Esc works again once you click here."
        if status.armed:
            return f"Stimulator {layout.stimulator} is armed. Esc stops the light, whatever you are doing."
        why = f"Disarmed: {status.disarmed_by}. " * bool(status.disarmed_by)
        if status.interlock:
            return f"{why}The light cannot be armed now: {status.interlock}."
        return why + ("Arm to allow light." if status.begun else "The protocol's blocks start when you arm.")

    def _set_history(self, seconds: float) -> None:
        self._model.history = seconds
        self._model.revision += 1
