"""Choosing and re-referencing channels."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from .feature import Floats
from .kernel import kernel


class Montage:
    """Channel `chosen[i]` minus the mean of the channels `references[i]`, which may be none.

    With `tolerant`, unknown channels are left out of that mean, as suits an average reference. Otherwise one unknown
    reference makes the result unknown.
    """

    def __init__(self, chosen: Sequence[int], references: Sequence[Sequence[int]], tolerant: bool = False) -> None:
        groups = list(dict.fromkeys(map(tuple, references)))
        self._chosen = np.array(chosen, dtype=np.int64)
        self._group_of = np.array([groups.index(tuple(group)) for group in references], dtype=np.int64)
        self._members = np.array([index for group in groups for index in group], dtype=np.int64)
        self._bounds = np.cumsum([0, *map(len, groups)], dtype=np.int64)
        self._tolerant = tolerant
        self.apply(np.empty((0, 1)))

    def apply(self, samples: Floats) -> Floats:
        return _derive(samples, self._chosen, self._group_of, self._members, self._bounds, self._tolerant)


@kernel()
def _derive(
    samples: Floats,
    chosen: NDArray[np.int64],
    group_of: NDArray[np.int64],
    members: NDArray[np.int64],
    bounds: NDArray[np.int64],
    tolerant: bool,
) -> Floats:
    out = np.empty((len(samples), len(chosen)))
    means = np.zeros(len(bounds) - 1)
    for row in range(len(samples)):
        for group in range(len(means)):
            total, count = 0.0, 0
            for member in range(bounds[group], bounds[group + 1]):
                value = samples[row, members[member]]
                if not (tolerant and np.isnan(value)):
                    total += value
                    count += 1
            if bounds[group + 1] > bounds[group]:
                means[group] = total / count
        for c in range(len(chosen)):
            out[row, c] = samples[row, chosen[c]] - means[group_of[c]]
    return out
