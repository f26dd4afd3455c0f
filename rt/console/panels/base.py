"""What a panel is."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar, Literal

from PySide6.QtCore import Qt
from PySide6.QtGui import QResizeEvent, QShowEvent
from PySide6.QtWidgets import QLayout, QStackedLayout, QWidget

from .. import theme
from ..feeds.base import Feed
from ..model import Model
from ..widgets import CENTRE, label
from ..worker import Worker

Place = tuple[Literal["left", "middle", "right"], int]
"""A column of the window, and a row in it. Panels with the same place are tabs."""


@dataclass(frozen=True)
class Desk:
    """What the parts of one window share."""

    model: Model
    feed: Feed
    worker: Worker


class Panel(QWidget):
    """A subclass lays its widgets out with `arrange`, draws in `refresh`, and is listed in PANELS.

    `refresh` is called only while the panel shows and the model has changed, at most `every` so many seconds.
    Anything that may take more than a few milliseconds goes to the desk's worker.
    """

    title: ClassVar[str]
    place: ClassVar[Place]
    every: ClassVar[float] = 0.5
    optional: ClassVar[bool] = False

    def __init__(self, desk: Desk) -> None:
        super().__init__()
        self.desk, self.model = desk, desk.model
        self.seen, self.due = -1, 0.0
        self._generation = 0
        self._body, self._words = QWidget(), label(colour=theme.DIM, wrap=True)
        self._words.setAlignment(CENTRE)
        self._words.setMargin(8)
        self._words.setMinimumSize(1, 1)
        self._stack = QStackedLayout(self)
        self._stack.addWidget(self._words)
        self._stack.addWidget(self._body)
        self.setFocusPolicy(Qt.FocusPolicy.ClickFocus)

    @property
    def waiting(self) -> str | None:
        """What the panel says in place of its content."""
        return self._words.text() if self._stack.currentWidget() is self._words else None

    def arrange(self, layout: QLayout) -> None:
        self._body.setLayout(layout)

    def belongs(self) -> bool:
        """Whether the window offers it for the model's layout. Only an `optional` panel may say no."""
        return True

    def reset(self) -> None:
        """The model has a new layout: other channels, features and rules."""

    def obstacle(self) -> str | None:
        """Why there is nothing to show, if so."""
        if not self.belongs():
            return "There is nothing here for this panel."
        return None if self.model.now > 0 else "Waiting for the first samples."

    def refresh(self) -> None:
        raise NotImplementedError

    def settings(self, table: str) -> dict[str, Any]:
        """One of the protocol's [features] tables; empty if it has none."""
        return self.model.layout.features.get(table, {})

    def bring_up_to_date(self) -> None:
        self.seen = self.model.revision
        if self._generation != self.model.generation:
            self._generation = self.model.generation
            self.reset()
        words = self.obstacle() if self._generation else f"{self.desk.feed.waiting}…"
        self._words.setText(words or "")
        self._stack.setCurrentWidget(self._words if words else self._body)
        if not words:
            self.refresh()

    def compute(self, job: Callable[[], Any], done: Callable[[Any], None], failed: Callable[[str], None]) -> None:
        """Run `job` off the GUI thread, so it must not touch the model. `failed` is told a ValueError's words."""
        self.desk.worker.submit(self, job, done, failed)

    def showEvent(self, _: QShowEvent) -> None:
        self.seen, self.due = -1, 0.0

    def resizeEvent(self, _: QResizeEvent) -> None:
        self.seen = -1
