"""A running estimate of wake, NREM and REM."""

import itertools
import math

import numpy as np
from numpy.typing import ArrayLike

from .feature import Feature, Floats, Output, Update, as_chunk
from .lane_ring import Ints
from .sleep_calibration import STATES, UNKNOWN, SleepCalibration
from .sleep_measures import SleepMeasures

CONFIRMING_HOPS = 2
RATE_TOLERANCE = 0.005
TRANSITIONS = tuple(itertools.permutations(range(len(STATES)), 2))


class StateFollower:
    """The likeliest state, which must lead for two hops running before it replaces another.

    `state` outlasts up to two windows' worth of unknown hops, since waking often comes with an artefact.
    """

    def __init__(self, window_hops: int) -> None:
        self._patience = 2 * window_hops
        self.state, self._leader, self._lead = UNKNOWN, UNKNOWN, 0

    def follow(self, probabilities: Floats) -> int:
        leader = UNKNOWN if math.isnan(probabilities[0]) else int(probabilities.argmax())
        self._lead, self._leader = self._lead + 1 if leader == self._leader else 1, leader
        if self.state == UNKNOWN or self._lead >= (self._patience + 1 if leader == UNKNOWN else CONFIRMING_HOPS):
            self.state = leader
        return UNKNOWN if leader == UNKNOWN else self.state


def estimate_states(calibration: SleepCalibration, rows: Floats) -> Ints:
    """What `SleepState` gives for consecutive rows of measures, with UNKNOWN for NaN."""
    follower = StateFollower(calibration.recipe.window_hops)
    return np.array([follower.follow(row) for row in calibration.probabilities(rows)], dtype=np.int64)


class SleepState(Feature):
    """The state of the last window, every hop of `calibration`. The channels are EEG and, if it used one, EMG.

    `sleep_state` is 0 for wake, 1 for NREM and 2 for REM. `sleep_wake`, `sleep_nrem` and `sleep_rem` are
    probabilities. `sleep_wake_to_nrem` and its five like are 1 in the update in which the state so changes, and
    otherwise 0. Both channels carry the same values. All are NaN for a window that holds NaN, or is like nothing in
    the calibration, and a change across more than two windows' length of them is no transition.
    """

    def __init__(self, rate: float, channels: int, calibration: SleepCalibration) -> None:
        recipe = calibration.recipe
        if not abs(rate - recipe.rate) <= RATE_TOLERANCE * recipe.rate:
            raise ValueError(
                f"the calibration was made at {recipe.rate:g} Hz, and DFA exponents do not carry over to {rate:g} Hz: "
                "calibrate on a recording at this rate"
            )
        if channels != 1 + recipe.emg:
            needs = "two channels, EEG and then EMG" if recipe.emg else "one EEG channel"
            raise ValueError(f"the calibration needs {needs}, not {channels}")
        self._rate, self._channels, self._calibration = rate, channels, calibration
        self._measures, self._follower = SleepMeasures(recipe), StateFollower(recipe.window_hops)
        self._hop, self._hops = recipe.hop_samples, 0
        seen = recipe.window / 2
        confirmed = seen + (CONFIRMING_HOPS - 1) * recipe.hop
        self.outputs = (
            Output("sleep_state", "", confirmed),
            *(Output(f"sleep_{state}", "", seen) for state in STATES),
            *(Output(f"sleep_{STATES[old]}_to_{STATES[new]}", "", confirmed) for old, new in TRANSITIONS),
        )
        self._names = tuple(output.name for output in self.outputs)
        absent = [state for state in STATES if state not in calibration.states]
        self.notes = tuple(f"The calibration held too little {state}, so it is never estimated." for state in absent)

    def process(self, chunk: ArrayLike) -> list[Update]:
        updates = []
        for row in self._measures.process(as_chunk(chunk, self._channels)):
            self._hops += 1
            if self._hops >= self._calibration.recipe.window_hops:
                sample = self._hops * self._hop
                values = np.repeat(self._values(row)[:, None], self._channels, axis=1)
                updates.append(Update(sample, sample / self._rate, self._names, values))
        return updates

    def _values(self, row: Floats) -> Floats:
        probabilities = self._calibration.probabilities(row[None])[0]
        before, now = self._follower.state, self._follower.follow(probabilities)
        if now == UNKNOWN:
            return np.full(len(self._names), np.nan)
        return np.array([now, *probabilities, *(pair == (before, now) for pair in TRANSITIONS)], dtype=np.float64)
