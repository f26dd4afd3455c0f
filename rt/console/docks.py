"""The panels in their docks, and whose turn it is to be drawn."""

import time
from functools import partial
from itertools import groupby, pairwise

from PySide6.QtCore import QByteArray, Qt
from PySide6.QtWidgets import QDockWidget, QMainWindow, QMenu

from .panels import PANELS
from .panels.base import Desk, Panel

_COLUMNS = {"left": 38, "middle": 42, "right": 20}
_ROWS = {"left": (66, 34), "middle": (1, 1, 1), "right": (25, 41, 34)}


class Docks(QMainWindow):
    def __init__(self, desk: Desk) -> None:
        super().__init__()
        self.setWindowFlags(Qt.WindowType.Widget)
        self.setDockOptions(QMainWindow.DockOption.AllowNestedDocks | QMainWindow.DockOption.AllowTabbedDocks)
        self._desk = desk
        self.panels = [panel(desk) for panel in PANELS]
        self._docks: dict[Panel, QDockWidget] = {}
        self._in_sight: set[Panel] = set()
        self._absent = {panel for panel in self.panels if panel.optional}
        self.menu = QMenu(self)
        for panel in self.panels:
            self._docks[panel] = dock = QDockWidget(panel.title, self)
            dock.setObjectName(type(panel).__name__)
            dock.setWidget(panel)
            dock.visibilityChanged.connect(partial(self._note_visibility, panel))
            self.menu.addAction(dock.toggleViewAction())
        self.menu.addSeparator()
        self.menu.addAction("Restore the usual layout", self.arrange_as_usual)
        self.arrange_as_usual()

    def arrange_as_usual(self) -> None:
        for dock in self._docks.values():
            dock.setFloating(False)
            self.removeDockWidget(dock)
        ordered = sorted(self.panels, key=lambda panel: (list(_COLUMNS).index(panel.place[0]), panel.place[1]))
        tabs = {place: [self._docks[panel] for panel in same] for place, same in groupby(ordered, lambda p: p.place)}
        self._columns = {side: [docks[0] for place, docks in tabs.items() if place[0] == side] for side in _COLUMNS}
        tops = [docks[0] for docks in self._columns.values()]
        self.addDockWidget(Qt.DockWidgetArea.LeftDockWidgetArea, tops[0])
        for docks, way in [
            (tops, Qt.Orientation.Horizontal),
            *((d, Qt.Orientation.Vertical) for d in self._columns.values()),
        ]:
            for first, second in pairwise(docks):
                self.splitDockWidget(first, second, way)
                first.show()
                second.show()
        for first, *others in tabs.values():
            for other in others:
                self.tabifyDockWidget(first, other)
                other.show()
            first.raise_()
        self._offer([panel for panel in self.panels if panel.optional and panel not in self._absent])
        self.share_out()

    def suit_layout(self) -> None:
        """Offer the optional panels that the model's new layout has a use for, and no others."""
        before, self._absent = self._absent, {panel for panel in self.panels if panel.optional and not panel.belongs()}
        self._offer([panel for panel in self.panels if panel in before - self._absent])

    def _offer(self, new: list[Panel]) -> None:
        for panel, dock in self._docks.items():
            dock.toggleViewAction().setVisible(panel not in self._absent)
            if panel in self._absent:
                dock.hide()
        for panel in new:
            self.bring_forward(panel)

    def share_out(self) -> None:
        """Give the usual layout its proportions at the present size."""
        widths = [self.width() * share // 100 for share in _COLUMNS.values()]
        self.resizeDocks([docks[0] for docks in self._columns.values()], widths, Qt.Orientation.Horizontal)
        for side, docks in self._columns.items():
            shares = [*_ROWS[side], *[_ROWS[side][-1]] * len(docks)][: len(docks)]
            self.resizeDocks(docks, [self.height() * share // sum(shares) for share in shares], Qt.Orientation.Vertical)

    def restore(self, state: object) -> bool:
        restored = isinstance(state, QByteArray) and self.restoreState(state)
        self._offer([])
        return restored

    def bring_forward(self, panel: Panel) -> None:
        self._docks[panel].show()
        self._docks[panel].raise_()

    def stale(self) -> list[Panel]:
        """Those that show, and are behind the model."""
        return [panel for panel in self.panels if panel in self._in_sight and panel.seen != self._desk.model.revision]

    def _note_visibility(self, panel: Panel, visible: bool) -> None:
        # A tab that is not in front is moved out of sight rather than hidden, so `isVisible` would not tell.
        self._in_sight = self._in_sight | {panel} if visible else self._in_sight - {panel}

    def refresh(self) -> None:
        """The traces, and one other panel: drawing all at once would make the traces stutter and STOP wait."""
        now = time.monotonic()
        due = [panel for panel in self.stale() if panel.due <= now]
        slow = sorted((panel for panel in due if panel.every), key=lambda panel: panel.due)
        for panel in [panel for panel in due if not panel.every] + slow[:1]:
            panel.due = now + (min(panel.every, 0.1) if self._desk.feed.seeks else panel.every)
            panel.bring_up_to_date()
