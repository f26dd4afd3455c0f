"""Tests of a difference on many channels at once, which allow for their number and for slow drift."""

import itertools
import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .feature import Floats

MOST_ARRANGEMENTS = 2000
FEWEST_UNITS = 3
_HIGHEST_CORRELATION = 0.95
_MARGIN = (
    0.25  # standard errors added to a correlation; with none, simulated drift passed 7 % of tests at the 5 % level
)


@dataclass(frozen=True)
class Difference:
    """For each column: the mean difference, its t, and a p that holds for all columns together. NaN if untestable."""

    mean: Floats
    t: Floats
    p: Floats


def two_conditions(values: ArrayLike, second: ArrayLike) -> Difference:
    """Units where `second` is true against the others. `values` is (units, columns) in order of time, NaN if unknown.

    Each t is set against the largest over all columns when the units' conditions are shuffled. Shuffling assumes that
    neighbouring units are no more alike than others, so t is first shrunk by as much as their likeness, taken as a
    first-order autoregression, would inflate it in this order of conditions.
    """
    table, group = np.asarray(values, dtype=np.float64), np.asarray(second, dtype=bool)
    known = np.isfinite(table)
    difference, t = (result[0] for result in _t_values(table, group[None]))
    testable = np.isfinite(t) & (np.minimum(known[group].sum(axis=0), known[~group].sum(axis=0)) >= FEWEST_UNITS)
    p = np.full(table.shape[1], np.nan)
    if testable.any():
        usable = table[:, testable]
        t[testable] = _shrunk(t[testable], usable, group)
        p[testable] = _against_largest(t[testable], _t_values(usable, _shuffles(group))[1])
    return Difference(difference, np.where(testable, t, np.nan), p)


def paired(differences: ArrayLike) -> Difference:
    """Whether (subjects, columns) differ from zero, against the largest t when subjects' signs are flipped."""
    table = np.asarray(differences, dtype=np.float64)
    known = np.isfinite(table)
    filled, count = np.where(known, table, 0), known.sum(axis=0)
    if 2 ** len(table) <= MOST_ARRANGEMENTS:
        signs = np.array(list(itertools.product((1.0, -1.0), repeat=len(table))))
    else:
        signs = np.random.default_rng(0).choice((1.0, -1.0), (MOST_ARRANGEMENTS, len(table)))
        signs[0] = 1
    with np.errstate(all="ignore"):
        means = signs @ filled / count
        t = means / np.sqrt(np.maximum((filled**2).sum(axis=0) / count - means**2, 0) / (count - 1))
    t[:, count < 2] = np.nan
    return Difference(means[0], t[0], _against_largest(t[0], t))


def holm(p: ArrayLike) -> Floats:
    """Holm's correction, in the same shape. NaN is not counted as a test."""
    flat = np.array(p, dtype=np.float64).ravel()
    order = np.argsort(flat)[: np.isfinite(flat).sum()]
    flat[order] = np.minimum(1, np.maximum.accumulate(flat[order] * np.arange(len(order), 0, -1)))
    return flat.reshape(np.shape(p))


def _against_largest(t: Floats, shuffled: Floats) -> Floats:
    largest = np.where(np.isnan(shuffled), 0, np.abs(shuffled)).max(axis=1)
    return np.where(np.isnan(t), np.nan, (largest[:, None] >= np.abs(t) * (1 - 1e-9)).mean(axis=0))


def _shuffles(group: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """Every arrangement, or a fixed draw of them. The true one is among them, so that p is never too small."""
    units, chosen = len(group), int(group.sum())
    if math.comb(units, chosen) <= MOST_ARRANGEMENTS:
        return np.array([np.isin(np.arange(units), some) for some in itertools.combinations(range(units), chosen)])
    return np.vstack([group, np.random.default_rng(0).permuted(np.tile(group, (MOST_ARRANGEMENTS - 1, 1)), axis=1)])


def _t_values(table: Floats, groups: NDArray[np.bool_]) -> tuple[Floats, Floats]:
    """The difference and Student's t, for each row of `groups` and column of `table`."""
    known = np.isfinite(table)
    with np.errstate(all="ignore"):
        count = known.sum(axis=0)
        centred = np.where(known, table - np.where(known, table, 0).sum(axis=0) / count, 0)
        inside = groups.astype(np.float64) @ known
        weight = count / (inside * (count - inside))
        difference = groups @ centred * weight
        error = np.maximum((centred**2).sum(axis=0) - difference**2 / weight, 0) / (count - 2)
        difference[~np.isfinite(weight)] = np.nan
        return difference, difference / np.sqrt(error * weight)


def _shrunk(t: Floats, table: Floats, group: NDArray[np.bool_]) -> Floats:
    """The t that independent units would give as rarely as alike ones give this, if that is smaller."""
    from scipy.special import stdtr, stdtrit

    residuals = np.zeros_like(table)
    for side in (group, ~group):
        residuals[side] = np.nan_to_num(table[side] - np.nanmean(table[side], axis=0))
    units = len(table)
    own = (residuals[1:] * residuals[:-1]).sum(axis=0) / np.maximum((residuals**2).sum(axis=0), 1e-300)
    # Few units give a low and noisy estimate, so its bias is put back and no column is trusted to be below the mean.
    likeness = np.maximum(own, own.mean())
    allowance = (2 + 3 * np.maximum(likeness, 0)) / units + _MARGIN / math.sqrt(units)
    likeness = np.clip(likeness + allowance, 0, _HIGHEST_CORRELATION)
    contrast = np.where(group, 1 / group.sum(), -1 / (~group).sum())

    def variances(weights: Floats) -> Floats:
        by_lag = np.correlate(weights, weights, "full")[units - 1 :]
        return 2 * np.polynomial.polynomial.polyval(likeness, by_lag) - by_lag[0]

    in_means = sum(variances(side.astype(np.float64)) / side.sum() for side in (group, ~group))
    inflation = variances(contrast) / (contrast @ contrast) * (units - 2) / (units - in_means)
    freedom = np.maximum(1, (units - 2) * (1 - likeness**2) / (1 + likeness**2))
    size = -stdtrit(units - 2, np.maximum(1e-100, stdtr(freedom, -np.abs(t) / np.sqrt(inflation))))
    return np.where(inflation > 1, np.sign(t) * np.minimum(np.abs(t), size), t)
