"""Values by channel, pooled over recordings whose channels differ in number, order or spelling."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from drivers.channels import electrode
from processing.feature import Floats
from processing.known_mean import known_mean

from ..plan import Measures, Result, by_subject

ALPHA = 0.05


class Pool:
    """`channels` are those of any recording, as first spelt."""

    def __init__(self, results: list[Result]) -> None:
        self.results, self.subjects = results, by_subject(results)
        names: dict[str, str] = {}
        for result in results:
            for site, name in zip(_sites(result), result.measures["channels"], strict=True):
                names.setdefault(site, name)
        self._sites, self.channels = list(names), list(names.values())

    def each(self, pick: Callable[..., ArrayLike]) -> Floats:
        """(subjects, ..., channels): the mean over each subject's recordings of `pick(measures)`."""
        return np.array([known_mean([self._spread(one, pick) for one in own]) for own in self.subjects.values()])

    def mean(self, pick: Callable[..., ArrayLike]) -> Floats:
        return known_mean(self.each(pick))

    def _spread(self, result: Result, pick: Callable[[Measures], ArrayLike]) -> Floats:
        values = np.asarray(pick(result.measures), dtype=np.float64)
        spread = np.full((*values.shape[:-1], len(self._sites)), np.nan)
        spread[..., [self._sites.index(site) for site in _sites(result)]] = values
        return spread


def _sites(result: Result) -> list[str]:
    names = result.measures["channels"]
    sites = [electrode(name) for name in names]
    return [site if sites.count(site) == 1 else name for site, name in zip(sites, names, strict=True)]
