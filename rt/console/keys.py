"""The keyboard. It is watched for the whole application, so that no field, menu or floating panel can swallow Esc."""

from collections.abc import Callable

from PySide6.QtCore import QEvent, QObject, Qt
from PySide6.QtGui import QKeyEvent
from PySide6.QtWidgets import QApplication, QLineEdit, QWidget

_COMMAND_KEYS = Qt.KeyboardModifier.ControlModifier | Qt.KeyboardModifier.AltModifier | Qt.KeyboardModifier.MetaModifier
_KEY_PRESS = QEvent.Type.KeyPress


class Keys(QObject):
    """`press` is offered each key that is not being typed into a field, and says whether it used it."""

    def __init__(self, parent: QWidget, stop: Callable[[], None], press: Callable[[QKeyEvent], bool]) -> None:
        super().__init__(parent)
        self._stop, self._press = stop, press

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if not isinstance(event, QKeyEvent) or event.type() != _KEY_PRESS:
            return False
        typing = isinstance(watched, QLineEdit) or isinstance(QApplication.focusWidget(), QLineEdit)
        if event.key() == Qt.Key.Key_Escape or (event.key() == Qt.Key.Key_Space and not typing):
            if not event.isAutoRepeat():
                self._stop()
            if popup := QApplication.activePopupWidget():
                popup.close()
            return True
        if typing or not isinstance(watched, QWidget) or QApplication.activePopupWidget():
            return False
        return not event.modifiers() & _COMMAND_KEYS and self._press(event)
