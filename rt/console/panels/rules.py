"""Each rule: its values against its thresholds, and why it is not firing."""

from functools import partial

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QWidget

from .. import theme
from ..feeds.piped import PipedFeed
from ..threshold import ThresholdRow
from ..widgets import Line, column, label, scrolling
from .base import Desk, Panel


class RulesPanel(Panel):
    title, place = "Rules", ("right", 0)

    def __init__(self, desk: Desk) -> None:
        super().__init__(desk)
        self._area = scrolling(QWidget())
        self.arrange(column(self._area))

    def reset(self) -> None:
        self._shape: list[tuple[str, int]] = []

    def obstacle(self) -> str | None:
        layout = self.model.layout
        if layout.blind:
            return "Rules are hidden, since the protocol is blind."
        if not layout.protocol:
            return "There is no run, so there are no rules."
        return super().obstacle() or (None if self.model.status.rules else "This protocol has no rules.")

    def refresh(self) -> None:
        status = self.model.status
        if self._shape != (shape := [(rule.name, len(rule.thresholds)) for rule in status.rules]):
            self._shape = shape
            self._build()
        for rule, reason, rows in zip(status.rules, self.reasons, self.thresholds, strict=True):
            words = rule.obstacle or "ready"
            reason.setText(words if status.armed or self.desk.feed.seeks else f"disarmed; {words}")
            for part, threshold in zip(rule.thresholds, rows, strict=True):
                threshold.show_status(part)

    def _build(self) -> None:
        feed, layout = self.desk.feed, column(margin=5)
        self.reasons, self.thresholds = [], []
        for name, count in self._shape:
            setters = [
                partial(self._set, feed, name, at) if isinstance(feed, PipedFeed) else None for at in range(count)
            ]
            self.thresholds.append([ThresholdRow(setter) for setter in setters])
            self.reasons.append(reason := label(colour=theme.SKY, wrap=True))
            reason.setMinimumSize(1, 2 * reason.fontMetrics().height())
            reason.setAlignment(Qt.AlignmentFlag.AlignTop)
            for widget in (Line(name, bold=True), *self.thresholds[-1], reason):
                layout.addWidget(widget)
        layout.addStretch(1)
        content = QWidget()
        content.setLayout(layout)
        self._area.setWidget(content)

    def _set(self, feed: PipedFeed, rule: str, condition: int, level: float) -> None:
        feed.send_for_light(self.model, "threshold", rule=rule, condition=condition, level=level)
        self.setFocus()
