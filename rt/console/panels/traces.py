"""The traces, with their choice of channels, page and scale."""

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QMenu, QScrollBar, QWidget, QWidgetAction

from ..model import SIGNAL_SECONDS
from ..trace_canvas import TraceCanvas
from ..widgets import button, chooser, column, plain_list, row
from .base import Desk, Panel

LEAST_ROW_PIXELS = 15
ALL_ROWS = 1 << 20
_ROWS = {"Fit": 0, "4 rows": 4, "8 rows": 8, "16 rows": 16, "32 rows": 32, "All rows": ALL_ROWS}


class TracesPanel(Panel):
    title, place, every = "Traces", ("left", 0), 0.0

    def __init__(self, desk: Desk) -> None:
        super().__init__(desk)
        self.canvas = TraceCanvas(desk.model)
        self.canvas.points = desk.feed.seeks
        self._rows = 0
        self._chosen: list[int] = []
        self._names: tuple[str, ...] = ()
        self._followed = ""
        self.pages = QScrollBar()
        self.pages.valueChanged.connect(self._changed)
        self.canvas.scrolled.connect(lambda way: self.pages.setValue(self.pages.value() + way))
        self.choices = plain_list()
        self.choices.itemChanged.connect(self._choose)
        self._picker = button("Channels", tip="Choose which channels are drawn")
        self._picker.setMenu(self._menu())
        self.rows = chooser(_ROWS, self._set_rows, tip="Rows on a page. Page Up and Page Down turn it.")
        spans = {f"{seconds} s": float(seconds) for seconds in (1, 2, 5, 10, 20, 30)}
        self.span = chooser(spans, self._set_page, self.model.page, "Seconds on screen")
        self._auto = button("Auto", self._switch, "Let the scale follow the signal")
        self._flatten = button("Level", self._switch, "Draw each trace less its running mean over 1 s")
        self.hold = button("Hold", self._hold, "Keep this page on screen. The run goes on.")
        for switch in (self._auto, self._flatten, self.hold):
            switch.setCheckable(True)
        self._auto.setChecked(True)
        smaller = button("−", lambda: self.zoom(False), "Smaller (−)")
        larger = button("+", lambda: self.zoom(True), "Larger (+)")
        tools = row(self._picker, self.rows, self.span, None, smaller, larger, self._auto, self._flatten, spacing=3)
        if not desk.feed.seeks:
            tools.addWidget(self.hold)
        self.arrange(column(tools, (row((self.canvas, 1), self.pages, spacing=0), 1), margin=3))

    def reset(self) -> None:
        self.canvas.reset()
        self.hold.setChecked(False)
        self.span.setCurrentIndex(self.span.findData(self.model.page))
        if self._names != self.model.layout.channels:
            self._names = self.model.layout.channels
            self.choices.clear()
            self.choices.addItems(self._names)
            self._check_all(True)

    def refresh(self) -> None:
        rows = min(self._rows or max(1, int(self.canvas.area.height() // LEAST_ROW_PIXELS)), len(self._chosen))
        self.pages.setRange(0, len(self._chosen) - rows)
        self.pages.setPageStep(max(1, rows))
        self.pages.setVisible(rows < len(self._chosen))
        if self._followed != self.model.channel and self.canvas.isVisible():
            self._followed = self.model.channel
            self._turn_to(self._names.index(self._followed), rows)
        self.canvas.shown = self._chosen[self.pages.value() :][:rows]
        self._picker.setText(f"{rows} of {len(self._names)} ch ▾")
        self.canvas.update()

    def zoom(self, closer: bool) -> None:
        self._auto.setChecked(False)
        self.canvas.zoom(closer)

    def turn_page(self, way: int) -> None:
        self.pages.setValue(self.pages.value() + way * self.pages.pageStep())

    def _turn_to(self, channel: int, rows: int) -> None:
        if channel in self._chosen and not 0 <= (place := self._chosen.index(channel)) - self.pages.value() < rows:
            self.pages.setValue(place - rows // 2)

    def _menu(self) -> QMenu:
        menu, content = QMenu(self), QWidget()
        both = row(button("All", lambda: self._check_all(True)), button("None", lambda: self._check_all(False)))
        content.setLayout(column(both, self.choices, margin=4))
        content.setFixedSize(190, 340)
        action = QWidgetAction(menu)
        action.setDefaultWidget(content)
        menu.addAction(action)
        return menu

    def _check_all(self, on: bool) -> None:
        self.choices.blockSignals(True)
        for index in range(self.choices.count()):
            self.choices.item(index).setCheckState(Qt.CheckState.Checked if on else Qt.CheckState.Unchecked)
        self.choices.blockSignals(False)
        self._choose()

    def _choose(self, *_: object) -> None:
        items = map(self.choices.item, range(self.choices.count()))
        self._chosen = [index for index, item in enumerate(items) if item.checkState() == Qt.CheckState.Checked]
        self._changed()

    def _set_rows(self, rows: int) -> None:
        self._rows = rows
        self._changed()

    def _set_page(self, seconds: float) -> None:
        self.model.page = seconds
        self.model.revision += 1

    def _switch(self) -> None:
        self.canvas.auto_scale, self.canvas.flatten = self._auto.isChecked(), self._flatten.isChecked()
        if self.canvas.auto_scale:
            self.canvas.scales = {}
        self._changed()

    def _hold(self) -> None:
        first, rows = self.model.traces.between(self.model.now - SIGNAL_SECONDS, self.model.now)
        self.canvas.held = (self.model.now, first, rows.copy()) if self.hold.isChecked() else None
        self._changed()

    def _changed(self, *_: object) -> None:
        self.seen = -1
