"""Figures in the reports' style. Nothing here touches pyplot or leaves a setting changed."""

import io
import warnings
from contextlib import AbstractContextManager
from typing import Any

import matplotlib.style
from cycler import cycler
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogFormatter, NullFormatter

from .content import Picture

# Okabe and Ito's palette, which colour-blind readers can tell apart.
BLUE, ORANGE, GREEN, RED, PURPLE, SKY, GREY = (
    "#0072b2",
    "#e69f00",
    "#009e73",
    "#d55e00",
    "#cc79a7",
    "#56b4e9",
    "#6b7280",
)
COLOURS = (BLUE, ORANGE, GREEN, RED, PURPLE, SKY, GREY)
WIDTH = 10.0  # inches, which fill the page

_STYLE = {
    "text.parse_math": False,  # users' labels may hold dollar signs
    "font.size": 9.5,
    "axes.titlesize": 10,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": GREY,
    "axes.prop_cycle": cycler(color=COLOURS),
    "legend.frameon": False,
    "lines.linewidth": 1.4,
}


def report_style() -> AbstractContextManager[None]:
    """In force while a study's `report` runs."""
    return matplotlib.style.context(["default", _STYLE])


def new_figure(rows: int = 1, columns: int = 1, height: float = 3.2, **options: Any) -> tuple[Figure, list[Any]]:
    """A figure as wide as the page, and its axes in reading order. `options` are those of `Figure.subplots`."""
    figure = Figure(figsize=(WIDTH, height), layout="constrained")
    return figure, list(figure.subplots(rows, columns, squeeze=False, **options).flat)


def new_grid(rows: int, columns: int, height: float, top: float, **options: Any) -> tuple[Figure, list[Any]]:
    """The same with fixed margins, `top` inches above: fitting them to many panels would take seconds."""
    figure = Figure(figsize=(WIDTH, height))
    figure.subplots_adjust(0.08, 0.55 / height, 0.99, 1 - top / height, wspace=0.08, hspace=0.2)
    return figure, list(figure.subplots(rows, columns, squeeze=False, sharex=True, **options).flat)


def picture(figure: Figure, title: str, caption: str = "") -> Picture:
    for axes in figure.axes:
        for axis in (axes.xaxis, axes.yaxis):
            if isinstance(axis.get_major_formatter(), LogFormatter):  # its labels are mathtext, which is off
                axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
                axis.set_minor_formatter(NullFormatter())
    png = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from|constrained_layout not applied|Data has no positive")
        figure.savefig(png, format="png", dpi=150, metadata={"Software": None})
    return Picture(png.getvalue(), title, caption)
