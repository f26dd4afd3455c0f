"""Starting Qt, and showing a window until it is closed."""

import gc
import sys

from PySide6.QtCore import QMessageLogContext, QSettings, Qt, QtMsgType, qInstallMessageHandler
from PySide6.QtWidgets import QApplication, QWidget

from ..display import UNSEEN_PLATFORMS
from . import theme

SWITCH_SECONDS = 0.0005


def application() -> QApplication:
    running = QApplication.instance()
    qt = running if isinstance(running, QApplication) else QApplication(["lumiloop"])
    theme.apply(qt)
    return qt


def is_seen() -> bool:
    return QApplication.platformName() not in UNSEEN_PLATFORMS


def user_settings(name: str) -> QSettings | None:
    """None where nobody sees the window, so that tests and screenshots leave the user's own alone."""
    return QSettings(QSettings.Format.IniFormat, QSettings.Scope.UserScope, "lumiloop", name) if is_seen() else None


def show(window: QWidget, size: tuple[int, int], fills_screen: bool) -> None:
    """Unless the window has restored its own size, it gets `size` as far as the screen allows."""
    if not window.testAttribute(Qt.WidgetAttribute.WA_Resized):
        room = window.screen().availableGeometry()
        window.resize(*((min(size[0], room.width()), min(size[1], room.height())) if is_seen() else size))
        if is_seen() and fills_screen:
            window.setWindowState(Qt.WindowState.WindowMaximized)
    window.show()


def run(window: QWidget, size: tuple[int, int] = (1600, 900), fills_screen: bool = True) -> None:
    qInstallMessageHandler(_unless_chatter)
    sys.setswitchinterval(SWITCH_SECONDS)  # the longest that a worker may keep the GUI thread waiting
    show(window, size, fills_screen)
    gc.freeze()
    application().exec()


def _unless_chatter(_: QtMsgType, __: QMessageLogContext, text: str) -> None:
    if not text.startswith("This plugin does not support"):
        print(text, file=sys.stderr)
