"""A question inside the window. A modal dialog would block the STOP button."""

from collections.abc import Callable, Sequence

from PySide6.QtWidgets import QCheckBox, QFrame, QWidget

from .widgets import Line, button, column, label, row

WIDTH = 520


class Question(QFrame):
    def __init__(self, parent: QWidget) -> None:
        super().__init__(parent)
        self.setObjectName("card")
        self.heading, self.details, self.tick = Line(size=17, bold=True), label(wrap=True), QCheckBox()
        self.yes, self.no = button("", self._agree), button("Cancel", self.hide)
        self.yes.setObjectName("main")
        for answer in (self.yes, self.no):
            answer.setMinimumSize(120, 34)
        self.tick.setFocusPolicy(self.yes.focusPolicy())
        self.tick.toggled.connect(self.yes.setEnabled)
        self._then: Callable[[], object] = self.hide
        answers = row(None, self.no, self.yes, spacing=10)
        self.setLayout(column(self.heading, self.details, self.tick, answers, margin=18, spacing=12))
        self.hide()

    def ask(self, heading: str, details: Sequence[str], yes: str, then: Callable[[], object], tick: str = "") -> None:
        """With `tick`, that statement must be ticked first, anew each time."""
        self.heading.say(heading)
        self.details.setText("\n".join(details))
        self.yes.setText(yes)
        self.tick.setText(tick)
        self.tick.setChecked(False)
        self.tick.setVisible(bool(tick))
        self.yes.setEnabled(not tick)
        self._then = then
        self.show()
        self.raise_()
        self.centre()

    def centre(self) -> None:
        if parent := self.parentWidget():
            self.resize(WIDTH, self.heightForWidth(WIDTH))
            self.move((parent.width() - WIDTH) // 2, max(90, (parent.height() - self.height()) // 3))

    def _agree(self) -> None:
        self.hide()
        self._then()
