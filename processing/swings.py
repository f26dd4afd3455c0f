"""How far a signal swings in each of its stretches, for finding artefacts in long recordings."""

import numpy as np

from .feature import Floats
from .kernel import kernel
from .quality import CLIPPED_SECONDS, FLAT_SECONDS


def swings(x: Floats, rate: float, step: int) -> Floats:
    """The peak-to-peak size of each whole `step` samples of 1-D `x`; NaN where it is missing, flat or clipped."""
    flat_run, clipped_run = max(8, round(FLAT_SECONDS * rate)), max(4, round(CLIPPED_SECONDS * rate))
    return _swings(np.array(x[: len(x) // step * step], dtype=np.float64).reshape(-1, step), flat_run, clipped_run)


@kernel()
def _swings(stretches: Floats, flat_run: int, clipped_run: int) -> Floats:
    sizes = np.empty(len(stretches))
    for index, stretch in enumerate(stretches):
        top = bottom = stretch[0]
        sound = True
        for value in stretch:
            top, bottom = max(top, value), min(bottom, value)
            sound &= np.isfinite(value)
        run = 1
        for at in range(1, len(stretch)):
            run = run + 1 if stretch[at] == stretch[at - 1] else 1
            if run >= clipped_run and (run >= flat_run or stretch[at] == top or stretch[at] == bottom):
                sound = False
        sizes[index] = top - bottom if sound else np.nan
    return sizes
