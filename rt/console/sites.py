"""Where the electrodes of the 10-20 and 10-10 systems lie, seen from above."""

import math
import re

import numpy as np

from drivers.channels import electrode
from processing.feature import Floats

REACH = 0.45  # a map says nothing further than this from an electrode
_RING = 0.8
_ROWS = {"n": 5, "fp": 4, "af": 3, "f": 2, "fc": 1, "ft": 1, "c": 0, "t": 0}
_ROWS |= {"cp": -1, "tp": -1, "p": -2, "po": -3, "o": -4, "i": -5}
_EARS = {"a1": (-1.08, 0.0), "a2": (1.08, 0.0), "m1": (-0.97, -0.42), "m2": (0.97, -0.42)}


def site_of(name: str) -> tuple[float, float] | None:
    """Right and forwards, with the nasion at (0, 1) and distance in proportion to the arc from Cz."""
    label = electrode(name)
    match = re.fullmatch(r"([a-z]{1,2}?)(z|[1-9]|10)", label)
    if not match or match[1] not in _ROWS:
        return _EARS.get(label)
    row = _ROWS[match[1]]
    if match[2] == "z":
        return 0.0, row / 5
    side, steps = -1 if int(match[2]) % 2 else 1, (int(match[2]) + 1) // 2
    angle = math.radians(90 - 18 * max(-4, min(4, row)))
    if abs(row) >= 4 and steps > 1:
        return None
    if abs(row) >= 4 or steps >= 4:
        radius = 1.0 if steps == 5 or abs(row) == 5 else _RING
        return side * radius * math.sin(angle), radius * math.cos(angle)
    share = steps / 4
    return side * share * _RING * math.sin(angle), row / 5 + (_RING * math.cos(angle) - row / 5) * share**2


def spread(sites: Floats, values: Floats, points: Floats) -> Floats:
    """A surface through the values at (n, 2) `sites`, at (m, 2) `points`. It keeps within the values' range."""
    count, offsets = len(sites), sites @ [1, 1j]
    system = np.ones((count + 1, count + 1))
    system[:count, :count], system[count, count] = np.abs(offsets[:, None] - offsets), 0
    weights = np.linalg.lstsq(system, np.append(values, 0), rcond=None)[0]
    distances = np.abs((points @ [1, 1j])[:, None] - offsets)
    surface = np.clip(distances @ weights[:-1] + weights[-1], values.min(), values.max())
    return np.where(distances.min(axis=1) <= REACH, surface, np.nan)
