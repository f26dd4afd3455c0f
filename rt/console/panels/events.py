"""What has happened, in words."""

import bisect

from PySide6.QtCore import QModelIndex
from PySide6.QtWidgets import QListView

from ..axes import clock_text
from ..log import Mark
from ..widgets import column, plain_list
from .base import Desk, Panel

LINES_EITHER_WAY = 200


class EventsPanel(Panel):
    title, place = "Events", ("left", 1)

    def __init__(self, desk: Desk) -> None:
        super().__init__(desk)
        self.list = plain_list()
        self.list.setWordWrap(True)
        self.list.setSelectionMode(QListView.SelectionMode.NoSelection)
        self.list.clicked.connect(self._go_to)
        self._lines: list[Mark] = []
        self._reached = 0
        self.arrange(column(self.list, margin=4))

    def obstacle(self) -> str | None:
        return None if self.model.log.lines else "No marker, note or flash so far."

    def refresh(self) -> None:
        lines, seeks = self.model.log.lines, self.desk.feed.seeks
        reached = bisect.bisect_right(lines, self.model.now, key=lambda line: line.start) if seeks else len(lines)
        first = max(0, reached - LINES_EITHER_WAY)
        near = lines[first : reached + LINES_EITHER_WAY]
        bar = self.list.verticalScrollBar()
        place, follows = bar.value(), seeks or bar.value() == bar.maximum()
        if changed := near != self._lines:
            self._lines = near
            self.list.clear()
            self.list.addItems([f"{clock_text(line.start, 1)}   {line.text[:500]}" for line in near])
        if follows and (changed or reached != self._reached):
            self.list.scrollToItem(self.list.item(max(0, reached - first - 1)))
        elif changed:
            self.list.doItemsLayout()
            bar.setValue(place)
        self._reached = reached

    def _go_to(self, index: QModelIndex) -> None:
        if self.desk.feed.seeks:
            self.model.pointer = time = max(0.0, self._lines[index.row()].start)
            self.desk.feed.seek(time + self.model.page / 2)
