"""Whether a 62.5 Hz LFP responds to stimuli, and whether it responds differently to different ones."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage, stats

from .breath_components import Regression, response_design
from .feature import Floats
from .slow_series import RATE, bridged, pearson

FEWEST_STIMULI = 10
PERMUTATIONS = 1999
MOST_EPOCHS = 2000  # in the test of labels
_APART = 1.0  # seconds: stimuli within such a span are not independent, and count once


def epochs(x: Floats, onsets: Floats, first: int, stop: int) -> Floats:
    """(stimuli, lags, channels) for the lags `first` to `stop` in samples. NaN where unknown."""
    positions = onsets[:, None] * RATE + np.arange(first, stop)
    nearest = np.rint(positions).astype(int)
    unknown = ~np.isfinite(x[nearest.clip(0, len(x) - 1)]) | ((nearest < 0) | (nearest >= len(x)))[..., None]
    cut = np.stack([ndimage.map_coordinates(bridged(column), [positions], mode="nearest") for column in x.T], axis=-1)
    return np.where(unknown, np.nan, cut)


@dataclass(frozen=True)
class Validation:
    """The response fitted to the first half of the stimuli, tried on the second.

    `held_out` is the second half's mean and `error` its standard error, all three (lags, channels). `r` correlates
    the two. `p` is one-sided, of all channels together; `p_channels` is of each, with Bonferroni's correction.
    """

    fitted: Floats
    held_out: Floats
    error: Floats
    r: Floats
    t: float
    df: int
    p: float
    p_channels: Floats


def validate_response(model: Regression, onsets: Floats, length: int) -> Validation | None:
    """`onsets` are in order, in seconds. None if too few held-out stimuli are whole and apart."""
    later = onsets[len(onsets) // 2 :]
    split = max(int(later[0] * RATE), 1)
    design = response_design(len(model.lfp), onsets, np.zeros(len(onsets), np.int64), length)
    fitted = model.responses(model.fit(0, split, design))
    # Breathing is fitted afresh to the second half, so that nothing learnt from the first is in it.
    rest = model.lfp[split:] - model.breathing(model.fit(split), split)
    cut = epochs(rest - np.nanmean(rest, axis=0), later - split / RATE, 0, length)
    whole = np.isfinite(cut).all(axis=(1, 2))
    cut, (_, spans) = cut[whole], np.unique(later[whole] // max(_APART, length / RATE), return_inverse=True)
    if spans.max(initial=-1) + 1 < FEWEST_STIMULI // 2:
        return None
    scores = np.einsum("slc,lc->sc", cut, fitted - fitted.mean(axis=0)) / np.nanvar(rest, axis=0)
    scores = np.column_stack([np.bincount(spans, column) for column in scores.T])
    together = stats.ttest_1samp(scores.sum(axis=1), 0, alternative="greater")
    each = np.minimum(stats.ttest_1samp(scores, 0, alternative="greater").pvalue * scores.shape[1], 1)
    mean = cut.mean(axis=0)
    r = np.array([pearson(a, b) for a, b in zip(fitted.T, mean.T, strict=True)])
    return Validation(fitted, mean, stats.sem(cut), r, together.statistic, int(together.df), together.pvalue, each)


def labels_differ(cut: Floats, groups: NDArray[np.int64], seed: int) -> float:
    """The p-value of the spread between the groups' mean epochs, over all lags and channels, by shuffling labels."""
    rng = np.random.default_rng(seed)
    kept = rng.permutation(len(cut))[:MOST_EPOCHS]
    centred = cut[kept] - cut[kept].mean(axis=0)
    flat = (centred / centred.std(axis=(0, 1))).reshape(len(kept), -1)
    members = groups[kept] == np.unique(groups[kept])[:, None]
    weights = members / np.sqrt(members.sum(axis=1, keepdims=True))
    spread = ((weights @ flat) ** 2).sum()
    null = np.array([((weights[:, rng.permutation(len(kept))] @ flat) ** 2).sum() for _ in range(PERMUTATIONS)])
    return float((1 + (null >= spread * (1 - 1e-12)).sum()) / (PERMUTATIONS + 1))
