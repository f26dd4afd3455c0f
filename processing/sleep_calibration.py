"""A linear discriminant that tells one subject's sleep states apart, fitted on a scored stretch."""

from dataclasses import dataclass

import numpy as np

from .feature import Floats
from .lane_ring import Ints
from .sleep_measures import SleepRecipe

STATES = ("wake", "nrem", "rem")
UNKNOWN = -1
FEWEST_WINDOWS = 3  # of a state, not counting overlap
SHRINKAGE = 0.1
REACH = 4.0


@dataclass(frozen=True)
class SleepCalibration:
    """Each of `states` is a normal distribution about its row of `means`, with one shared `covariance`.

    A window further than `reach` (a Mahalanobis distance) from every state is like nothing that was calibrated on.
    """

    recipe: SleepRecipe
    states: tuple[str, ...]
    priors: Floats
    means: Floats
    covariance: Floats
    reach: float

    def __post_init__(self) -> None:
        states, width = len(self.states), len(self.recipe.names)
        if len(set(self.states) & set(STATES)) != states or states < 2:
            raise ValueError(f"states must be two or three of {', '.join(STATES)}")
        for name, shape in (("priors", (states,)), ("means", (states, width)), ("covariance", (width, width))):
            if getattr(self, name).shape != shape or not np.isfinite(getattr(self, name)).all():
                raise ValueError(f"{name} must be {' × '.join(map(str, shape))} numbers, for these states and bands")
        if not ((self.priors > 0).all() and 0 < self.reach < np.inf):
            raise ValueError("priors and reach must be positive")
        if not (np.allclose(self.covariance, self.covariance.T) and np.linalg.eigvalsh(self.covariance)[0] > 0):
            raise ValueError("covariance must be symmetric and positive definite")

    def probabilities(self, rows: Floats) -> Floats:
        """For each row of measures, the probability of each of STATES; NaN if the row is unknown or out of reach."""
        squares = _squared_distances(rows, self.means, self.covariance)
        nearest = squares.min(axis=1, keepdims=True)
        weights = self.priors * np.exp((nearest - squares) / 2)
        shares = np.zeros((len(rows), len(STATES)))
        shares[:, [STATES.index(state) for state in self.states]] = weights / weights.sum(axis=1, keepdims=True)
        return np.where(nearest <= self.reach**2, shares, np.nan)


def _squared_distances(rows: Floats, means: Floats, covariance: Floats) -> Floats:
    whitening = np.linalg.inv(np.linalg.cholesky(covariance))
    with np.errstate(all="ignore"):
        return (((rows[:, None] - means) @ whitening.T) ** 2).sum(axis=2)


def calibrate(recipe: SleepRecipe, rows: Floats, labels: Ints) -> SleepCalibration:
    """From rows of measures and their indexes into STATES. Unknown rows, and states with too few, are left out."""
    known = np.isfinite(rows).all(axis=1)
    groups = {state: rows[known & (labels == index)] for index, state in enumerate(STATES)}
    fewest = (FEWEST_WINDOWS - 1) * recipe.window_hops + 1
    groups = {state: group for state, group in groups.items() if len(group) >= fewest}
    if len(groups) < 2:
        raise ValueError(f"a calibration needs {FEWEST_WINDOWS * recipe.window:g} clean seconds of each of two states")
    means = np.array([group.mean(axis=0) for group in groups.values()])
    residuals = np.concatenate([group - mean for group, mean in zip(groups.values(), means, strict=True)])
    covariance = residuals.T @ residuals / len(residuals)
    covariance = (1 - SHRINKAGE) * covariance + np.diag(SHRINKAGE * np.diag(covariance) + 1e-12)
    usual = np.sqrt(np.quantile(_squared_distances(residuals, np.zeros((1, means.shape[1])), covariance), 0.95))
    priors = np.array([len(group) for group in groups.values()]) / len(residuals)
    return SleepCalibration(recipe, tuple(groups), priors, means, covariance, float(REACH * usual))
