"""Free text and the protocol's hot keys."""

import html
import time
from functools import partial

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QLineEdit, QPushButton, QWidget

from .panels.base import Desk
from .widgets import button, row

ECHO_SECONDS = 1.0
MOST_BUTTON_CHARACTERS = 70


class NoteBar(QWidget):
    def __init__(self, desk: Desk) -> None:
        super().__init__()
        self._model, self._feed = desk.model, desk.feed
        self.field = QLineEdit()
        self.field.setFocusPolicy(Qt.FocusPolicy.ClickFocus)
        where = "at the pointer; click the traces to move it" if desk.feed.seeks else "stamped at its first keystroke"
        self.field.setPlaceholderText(f"Press N to write a note, {where}. Enter saves it.")
        self.field.setMinimumWidth(200)
        self.field.textEdited.connect(self._edited)
        self.field.returnPressed.connect(self._enter)
        self.keys: dict[str, QPushButton] = {}
        self._row = row((self.field, 1))
        self.setLayout(self._row)
        self._began: float | None = None
        self._generation = 0
        self._sent: dict[str, tuple[bool, float]] = {}

    @property
    def _can_save(self) -> bool:
        return bool(self._model.generation) and self._feed.takes_notes(self._model)

    def refresh(self) -> None:
        if self._generation != self._model.generation:
            self._generation, self._sent = self._model.generation, {}
            self._build()
        for key, widget in self.keys.items():
            text, is_span = self._model.layout.keys[key]
            widget.setEnabled(self._can_save)
            widget.setChecked(is_span and self._is_open(text))

    def press(self, key: str) -> bool:
        """Whether it is a hot key."""
        if key not in self.keys:
            return False
        text, is_span = self._model.layout.keys[key]
        if not self._can_save:
            self._model.notices.append(f"Nothing is being recorded, so '{text}' was not saved.")
            return True
        opens = is_span and not self._is_open(text)
        self._sent[text] = opens, time.monotonic()
        edge = ("start" if opens else "end") if is_span else None
        self._feed.annotate(self._model, text, self._feed.moment(self._model), edge)
        return True

    def save(self) -> bool:
        """False if there is nowhere to save it, in which case the text stays."""
        if text := self.field.text().strip():
            if not self._can_save:
                self._model.notices.append("Nothing is being recorded, so the note is not saved yet.")
                return False
            at = self._feed.moment(self._model) if self._began is None else self._began
            self._feed.annotate(self._model, text, at)
        self.field.clear()
        self._began = None
        return True

    def _enter(self) -> None:
        if self.save():
            self.window().setFocus()

    def _edited(self, text: str) -> None:
        if self._began is None:
            self._began = self._feed.moment(self._model)
        self._feed.draft(text, self._began)
        if not text:
            self._began = None

    def _is_open(self, text: str) -> bool:
        """What was just sent counts until the run has had time to confirm it."""
        opened, at = self._sent.get(text, (False, -ECHO_SECONDS))
        return opened if time.monotonic() - at < ECHO_SECONDS else text in self._model.log.open_spans

    def _build(self) -> None:
        for widget in self.keys.values():
            widget.hide()
            widget.deleteLater()
        self.keys, keys = {}, self._model.layout.keys
        for key, (text, is_span) in keys.items():
            room = MOST_BUTTON_CHARACTERS // len(keys) - 4
            words = text if len(text) <= room else text[: room - 1] + "…" if room > 2 else ""
            self.keys[key] = widget = button(f"{key.upper()}  {words}".strip(), partial(self.press, key))
            widget.setToolTip(f"<qt>{html.escape(text)}{': press again to end it' * is_span}</qt>")
            widget.setCheckable(is_span)
            self._row.addWidget(widget)
