"""A straight line through replicated measurements, tested against their pure error."""

from dataclasses import dataclass

import numpy as np
from scipy import stats

from .feature import Floats


@dataclass(frozen=True)
class Variation:
    """One row of an analysis of variance. `f` and `p` are NaN for an error term."""

    source: str
    squares: float
    df: int
    f: float = np.nan
    p: float = np.nan


def lack_of_fit(x: Floats, replicates: Floats) -> tuple[float, float, list[Variation]]:
    """The slope, the intercept and the table, for `replicates` (points, replicates) regressed on `x` (points,).

    With one replicate there is no pure error, and the regression is tested against the residual.
    """
    points, copies = replicates.shape
    means = replicates.mean(axis=1)
    line = stats.linregress(x, means)
    fitted = line.intercept + line.slope * x
    regression = copies * float(((fitted - means.mean()) ** 2).sum())
    misfit = copies * float(((means - fitted) ** 2).sum())
    if copies == 1:
        tested, error = [("regression", regression, 1)], Variation("residual", misfit, points - 2)
    else:
        tested = [("regression", regression, 1), ("lack of fit", misfit, points - 2)]
        error = Variation("pure error", float(((replicates - means[:, None]) ** 2).sum()), points * (copies - 1))
    rows = []
    for source, squares, df in tested:
        f = squares / df / (error.squares / error.df) if error.squares > 0 else np.nan
        rows.append(Variation(source, squares, df, f, float(stats.f.sf(f, df, error.df))))
    return float(line.slope), float(line.intercept), [*rows, error]
