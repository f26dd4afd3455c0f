"""Means that pass over what is unknown."""

import numpy as np
from numpy.typing import ArrayLike

from .feature import Floats


def known_mean(values: ArrayLike, axis: int = 0) -> Floats:
    """The mean of the finite values; NaN, without a warning, where there are none."""
    array = np.asarray(values, dtype=np.float64)
    known = np.isfinite(array)
    count = known.sum(axis=axis)
    return np.where(known, array, 0).sum(axis=axis) / np.where(count > 0, count, np.nan)


def known_error(values: ArrayLike) -> Floats:
    """The standard error of `known_mean` along the first axis; NaN for fewer than two values."""
    array = np.asarray(values, dtype=np.float64)
    count = np.isfinite(array).sum(axis=0)
    return np.sqrt(known_mean((array - known_mean(array)) ** 2) / np.where(count > 1, count - 1, np.nan))
