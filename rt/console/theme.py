"""Colours for a dark room. The hues are Okabe and Ito's, and no state is told by hue alone."""

from functools import cache

import numpy as np
from numpy.typing import NDArray
from PySide6.QtGui import QColor, QPalette
from PySide6.QtWidgets import QApplication

BACK, PANEL, RAISED, LINE = "#0b0e12", "#12161c", "#1e252e", "#303945"
TEXT, DIM, FAINT, TRACE = "#c9d0d9", "#8e99a7", "#5c6673", "#9db1c4"
ORANGE, SKY, GREEN, YELLOW, BLUE, VERMILION, PURPLE = (
    "#e69f00", "#56b4e9", "#009e73", "#f0e442", "#0072b2", "#d55e00", "#cc79a7",
)  # fmt: skip
LIGHT, ALARM = YELLOW, "#a8420a"
CURVES = (SKY, ORANGE, GREEN, PURPLE, TEXT, VERMILION, BLUE)
_BANDS = {"theta": SKY, "alpha": ORANGE, "beta": GREEN, "delta": PURPLE, "gamma": TEXT}

VERDICT_SIGNS = ("●", "≈", "▲", "–", "■", "×")
VERDICT_COLOURS = (SKY, ORANGE, ORANGE, VERMILION, VERMILION, VERMILION)

_STYLE = f"""
QMainWindow::separator {{ background: {BACK}; width: 4px; height: 4px; }}
QMainWindow::separator:hover {{ background: {BLUE}; }}
QDockWidget {{ color: {TEXT}; font-weight: bold; }}
QDockWidget::title {{ background: {RAISED}; padding: 2px 6px; }}
QTabBar::tab {{ background: {BACK}; color: {DIM}; padding: 3px 9px; border-top: 2px solid {BACK}; }}
QTabBar::tab:selected {{ background: {PANEL}; color: {TEXT}; border-top-color: {SKY}; }}
QPushButton {{ background: {RAISED}; border: 1px solid {LINE}; border-radius: 3px; padding: 3px 8px; }}
QPushButton:hover {{ border-color: {DIM}; }}
QPushButton:checked, QPushButton:pressed {{ background: #17405c; border-color: {BLUE}; }}
QPushButton:disabled {{ background: {PANEL}; color: {FAINT}; }}
QPushButton::menu-indicator {{ width: 0; }}
QPushButton#main:enabled {{ background: #0b5585; color: #e8edf2; font-weight: bold; }}
QPushButton#stop {{ background: {ALARM}; color: #ffffff; font-size: 22px; font-weight: bold; border: none; }}
QPushButton#stop:disabled {{ background: {RAISED}; color: {FAINT}; }}
QLineEdit {{ background: {BACK}; border: 1px solid {LINE}; border-radius: 3px; padding: 3px; }}
QLineEdit:focus {{ border-color: {SKY}; }}
QCheckBox::indicator:unchecked, QListView::indicator:unchecked {{ border: 1px solid {DIM}; }}
QListView, QScrollArea {{ border: none; }}
QFrame#card {{ background: {RAISED}; border: 2px solid {ORANGE}; border-radius: 6px; }}
"""


def apply(application: QApplication) -> None:
    if application.styleSheet() == _STYLE:
        return
    application.setStyle("Fusion")
    palette, role = QPalette(QColor(RAISED), QColor(PANEL)), QPalette.ColorRole
    for roles, colour in (
        ((role.WindowText, role.Text, role.ButtonText, role.HighlightedText, role.ToolTipText), TEXT),
        ((role.Base,), PANEL),
        ((role.ToolTipBase,), RAISED),
        ((role.PlaceholderText,), DIM),
        ((role.Highlight,), "#17405c"),
    ):
        for each in roles:
            palette.setColor(each, QColor(colour))
    for each in (role.WindowText, role.Text, role.ButtonText):
        palette.setColor(QPalette.ColorGroup.Disabled, each, QColor(FAINT))
    application.setPalette(palette)
    font = application.font()
    font.setPixelSize(12)
    application.setFont(font)
    application.setStyleSheet(_STYLE)


def tint(colour: str, alpha: int) -> QColor:
    tinted = QColor(colour)
    tinted.setAlpha(alpha)
    return tinted


def band_colours(bands: list[str]) -> dict[str, str]:
    """A band has the same colour in every panel."""
    spare = [colour for colour in CURVES if colour not in {_BANDS.get(band) for band in bands}]
    others = [band for band in bands if band not in _BANDS]
    return {band: _BANDS.get(band) or spare[others.index(band) % len(spare)] for band in bands}


@cache
def colour_table() -> NDArray[np.uint8]:
    """Viridis without its brightest end, as (256, RGB)."""
    import pyqtgraph

    return pyqtgraph.colormap.get("viridis").getLookupTable(0.0, 0.93, 256, alpha=False)
