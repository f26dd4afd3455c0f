"""Where 10-20 channels lie, and which are each other's mirror image."""

import re

import numpy as np

from drivers.channels import electrode
from processing.feature import Floats

_ROWS = {"fp": 4, "af": 3, "f": 2, "fc": 1, "ft": 1, "c": 0, "t": 0, "cp": -1, "tp": -1, "p": -2, "po": -3, "o": -4}
_SITE = re.compile(rf"({'|'.join(_ROWS)}|i)(z|[1-9]|10)")


def mirror_pairs(names: list[str]) -> list[tuple[int, int]]:
    """(left, right) indexes. Odd numbers are on the left."""
    sites = [electrode(name) for name in names]
    lefts = [(index, found) for index, site in enumerate(sites) if (found := _SITE.fullmatch(site))]
    twins = [(index, f"{found[1]}{int(found[2]) + 1}") for index, found in lefts if found[2] in "13579"]
    return [(index, sites.index(twin)) for index, twin in twins if twin in sites]


def position(name: str) -> Floats | None:
    """On the usual flat chart, nose up, with the ring through Fpz, T7 and Oz at radius 1. None if it is no site."""
    found = _SITE.fullmatch(electrode(name))
    if not found:
        return None
    row, number = _ROWS.get(found[1], -4), 0 if found[2] == "z" else int(found[2])
    side, column = (-1) ** number, (number + 1) // 2
    on_ring = abs(row) == 4
    angle = np.radians(90 - 18 * row) if column else np.radians(90 - 22.5 * row)  # from the nose
    rim = np.array([side * np.sin(angle), np.cos(angle)])
    if on_ring or column >= 4:
        return rim * (1.25 if column == 5 or found[1] == "i" else 1.0)
    middle = np.array([0.0, row / 4])
    return middle + (rim - middle) * column / 4
