"""Each of the source's channels, with what is wrong with it."""

from collections import Counter

from PySide6.QtCore import QSize
from PySide6.QtGui import QColor
from PySide6.QtWidgets import QListView

from processing.quality import GOOD, VERDICTS

from .. import theme
from ..widgets import column, label, plain_list
from .base import Desk, Panel


def quality_summary(verdicts: dict[str, int], signs: bool = False) -> str:
    counts = Counter(verdicts.values())
    return ", ".join(
        f"{theme.VERDICT_SIGNS[verdict]} " * signs + f"{count} {VERDICTS[verdict]}"
        for verdict, count in sorted(counts.items())
    )


class QualityPanel(Panel):
    title, place = "Quality", ("left", 1)

    def __init__(self, desk: Desk) -> None:
        super().__init__(desk)
        self.summary, self.cells = label(wrap=True), plain_list()
        self.cells.setFlow(QListView.Flow.LeftToRight)
        self.cells.setWrapping(True)
        self.cells.setResizeMode(QListView.ResizeMode.Adjust)
        self.cells.setSelectionMode(QListView.SelectionMode.NoSelection)
        self.cells.clicked.connect(lambda index: self.model.choose(self.model.layout.source_channels[index.row()]))
        self.arrange(column(self.summary, (self.cells, 1), margin=5, spacing=4))

    def reset(self) -> None:
        names = self.model.layout.source_channels
        self._worded = len(names) <= 20
        widest = max(self.fontMetrics().horizontalAdvance(f"▲ {name}{' artefact' * self._worded}") for name in names)
        cell = QSize(min(widest, 170) + 9, 17)
        self.cells.clear()
        self.cells.addItems(names)
        self.cells.setGridSize(cell + QSize(2, 1))
        for index in range(len(names)):
            self.cells.item(index).setSizeHint(cell)

    def obstacle(self) -> str | None:
        return None if self.model.verdicts else "Waiting for half a second of signal."

    def refresh(self) -> None:
        verdicts = self.model.verdicts
        self.summary.setText(quality_summary(verdicts, signs=True))
        for index, (name, verdict) in enumerate(verdicts.items()):
            item = self.cells.item(index)
            text = f"{theme.VERDICT_SIGNS[verdict]} {name}" + f" {VERDICTS[verdict]}" * self._worded
            if item.text() != text:
                item.setText(text)
                item.setBackground(theme.tint(theme.VERDICT_COLOURS[verdict], 24 if verdict == GOOD else 110))
                item.setForeground(QColor(theme.TEXT))
