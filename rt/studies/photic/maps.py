"""Head maps."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np
from matplotlib.colors import LogNorm, Normalize
from matplotlib.patches import Circle

from ..content import Picture
from ..figures import GREY, new_figure, picture
from .scalp import position

FEWEST_SITES, MOST_NAMED = 3, 32
Values = Mapping[str, float]


def can_map(values: Values) -> bool:
    return len(_placed(values)) >= FEWEST_SITES


def ratio_maps(ratios: Mapping[str, Values]) -> list[Picture]:
    shown = {label: values for label, values in ratios.items() if can_map(values)}
    if not shown:
        return []
    columns = 3 if len(shown) < 4 else 4
    rows = -(-len(shown) // columns)
    figure, panels = new_figure(rows, columns, 3.0 * rows)
    scale = LogNorm(1, max(10, *(value for values in shown.values() for value in _placed(values).values())), clip=True)
    drawn = [_head(axes, label, shown[label], scale, "YlOrRd") for axes, label in zip(panels, shown, strict=False)]
    for axes in panels[len(shown) :]:
        axes.set_visible(False)
    figure.colorbar(
        drawn[0],
        ax=panels[: len(shown)],
        label="Ratio",
        shrink=0.75,
        ticks=[1, 2, 5, 10, 20, 50, 100, 1000],
        format="%g",
    )
    return [
        picture(figure, "Where the driving is", "Seen from above, nose up. Only the area between channels is filled.")
    ]


def energy_maps(rows: Mapping[str, tuple[Values, Values, Values]], band: str) -> Picture:
    """Each row is a group's rest, light and change."""
    figure, panels = new_figure(len(rows), 3, 3.0 * len(rows))
    levels, changes = (
        max(1e-9, *(abs(value) for row in rows.values() for n in part for value in _placed(row[n]).values()))
        for part in ((0, 1), (2,))
    )
    for index, (group, (rest, light, change)) in enumerate(rows.items()):
        left, middle, right = panels[3 * index : 3 * index + 3]
        _head(left, f"{group}rest", rest, Normalize(-levels, levels), "PuOr_r")
        drawn = _head(middle, f"{group}light", light, Normalize(-levels, levels), "PuOr_r")
        figure.colorbar(drawn, ax=middle, label="Normalised energy", shrink=0.7)
        drawn = _head(right, f"{group}change", change, Normalize(-changes, changes), "RdBu_r")
        figure.colorbar(drawn, ax=right, label="dB", shrink=0.7)
    caption = "Normalised energy is (E − mean) / (max − min), over a channel's seconds of rest and light together."
    return picture(figure, f"Head maps of {band}", caption)


def _placed(values: Values) -> dict[str, float]:
    return {name: value for name, value in values.items() if np.isfinite(value) and position(name) is not None}


def _head(axes: Any, title: str, values: Values, scale: Normalize, colours: str) -> Any:
    placed = _placed(values)
    x, y = np.array([position(name) for name in placed]).reshape(-1, 2).T
    z = np.array(list(placed.values()))
    with suppress(ValueError, RuntimeError):  # channels in one line enclose no area
        axes.tripcolor(x, y, z, shading="gouraud", norm=scale, cmap=colours)
    axes.add_patch(Circle((0, 0), 1.25, fill=False, color=GREY))
    axes.plot([-0.14, 0, 0.14], [1.24, 1.42, 1.24], color=GREY, linewidth=1)
    named = len(placed) <= MOST_NAMED
    dots = axes.scatter(
        x, y, 190 if named else 30, z, norm=scale, cmap=colours, edgecolors=GREY, linewidths=0.5, zorder=3
    )
    for name, across, up, value in zip(placed, x, y, z, strict=True) if named else ():
        dark = np.dot(dots.to_rgba(value)[:3], (0.3, 0.59, 0.11)) < 0.5
        short = name.upper().removeprefix("EEG").strip(" -_:").split("-")[0].replace("Z", "z")
        axes.text(across, up, short, ha="center", va="center", size=5, color="white" if dark else "black", zorder=4)
    axes.set(title=title, aspect="equal", xlim=(-1.4, 1.4), ylim=(-1.4, 1.45))
    axes.set_axis_off()
    return dots
