"""Each subject's averages over its sampled windows."""

import itertools
from dataclasses import dataclass
from typing import Any

import numpy as np

from processing.feature import Floats
from processing.known_mean import known_mean
from processing.sleep_calibration import STATES

from ..plan import Result, by_subject
from .sampling import PHASES, balanced

STATE_NAMES = {"wake": "wake", "nrem": "NREM", "rem": "REM"}
COMPARISONS = {
    "all": (0, 1, 2),
    **{f"{STATES[a]}_{STATES[b]}": (a, b) for a, b in itertools.combinations(range(len(STATES)), 2)},
}
"""The states that each coefficient of variation is taken over."""


@dataclass(frozen=True)
class Window:
    result: Result
    index: int

    def __getitem__(self, key: str) -> Any:
        return self.result.measures["windows"][key][self.index]


class Subject:
    """`exponents` and `spectral` are (states, bands), and `cv` is (comparisons, bands). NaN where a state is absent."""

    def __init__(self, name: str, results: list[Result], wanted: int, bands: int) -> None:
        self.name, self.results = name, results
        pooled = [Window(one, index) for one in results for index in range(len(one.measures["windows"]["state"]))]
        self.windows: list[list[Window]] = []
        for state in range(len(STATES)):
            own = [window for window in pooled if window["state"] == state]
            self.windows.append([own[at] for at in balanced(np.array([one["phase"] for one in own]), wanted)])
        self._bands = bands
        self.exponents, self.spectral = (
            np.array([known_mean(self.values(state, key)) for state in range(len(STATES))])
            for key in ("exponents", "spectral")
        )
        groups = [self.exponents[list(states)] for states in COMPARISONS.values()]
        self.cv = np.array([group.std(axis=0, ddof=1) / group.mean(axis=0) for group in groups])

    def values(self, state: int, key: str = "exponents") -> Floats:
        return np.array([window[key] for window in self.windows[state]]).reshape(-1, self._bands)

    def phase_counts(self, state: int) -> list[int]:
        return [sum(int(window["phase"] == phase) for window in self.windows[state]) for phase in range(len(PHASES))]


def subjects_of(results: list[Result], wanted: int, bands: int) -> list[Subject]:
    return [Subject(name, own, wanted, bands) for name, own in by_subject(results).items()]


def comparison_name(key: str) -> str:
    return "all three states" if key == "all" else " against ".join(STATE_NAMES[state] for state in key.split("_"))
