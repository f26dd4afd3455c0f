"""Li, Wang and Fu's model of the breathing drive: two Gaussians a breath, on a baseline."""

from dataclasses import dataclass

import numpy as np
from scipy import optimize

from .breath_cycles import Breaths
from .feature import Floats

NEIGHBOURS = np.arange(-2, 2)


@dataclass(frozen=True)
class Drive:
    """Times are in seconds. The inhale Gaussian is centred `shift` after the trace's peak, and the exhale Gaussian
    one inhalation time later. Widths are standard deviations. `explained` is the share of the variance."""

    shift: float
    inhale_width: float
    exhale_width: float
    inhale_height: float
    exhale_height: float
    baseline: float
    explained: float

    def parts(self, breaths: Breaths, times: Floats) -> Floats:
        """The inhale and exhale Gaussians and the baseline, as columns that add up to the model."""
        shapes = _shapes(breaths, times, self.shift, self.inhale_width, self.exhale_width)
        return shapes * [self.inhale_height, self.exhale_height, self.baseline]


def fit_drive(breaths: Breaths, times: Floats, values: Floats) -> Drive:
    """Least squares on known `values` about their mean, with neither height negative."""
    period, inhalation = float(np.nanmedian(breaths.periods)), float(np.median(breaths.inhalations))
    spread = values.std()
    target = (values - values.mean()) / spread

    def solved(shape: Floats) -> tuple[Floats, Floats]:
        columns = _shapes(breaths, times, *(shape * period))[:, :2]
        means = columns.mean(axis=0)
        heights, _ = optimize.nnls(columns - means, target)
        return np.append(heights, -means @ heights), (columns - means) @ heights - target

    fits = [
        optimize.least_squares(
            lambda shape: solved(shape)[1],
            [shift, np.clip(inhalation / period / 3, 0.03, 0.3), 0.18],
            bounds=([-0.5, 0.02, 0.02], [0.5, 0.4, 0.5]),
        )
        for shift in (-0.15, 0.0, 0.15)
    ]
    shape = min(fits, key=lambda fit: fit.cost).x
    heights, errors = solved(shape)
    return Drive(*map(float, [*(shape * period), *(heights * spread), 1 - errors.var()]))


def _shapes(breaths: Breaths, times: Floats, shift: float, narrow: float, wide: float) -> Floats:
    near = np.searchsorted(breaths.peaks, times)[:, None] + NEIGHBOURS
    exists = (near >= 0) & (near < len(breaths.peaks))
    near = near.clip(0, len(breaths.peaks) - 1)
    since = times[:, None] - breaths.peaks[near] - shift
    inhale = np.exp(-0.5 * (since / narrow) ** 2)
    exhale = np.exp(-0.5 * ((since - breaths.inhalations[near]) / wide) ** 2)
    return np.column_stack([(inhale * exists).sum(axis=1), (exhale * exists).sum(axis=1), np.ones(len(times))])
