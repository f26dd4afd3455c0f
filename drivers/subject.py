"""A simulated subject: eyes closed, with alpha that gives way to theta under light, until it habituates."""

import math

import numpy as np
from numpy.typing import NDArray

from .channels import MICROVOLTS, Channel

_SITES = """
    O1 O2 P3 P4 C3 C4 F3 F4 T5 T6 T3 T4 F7 F8 Fp1 Fp2 Pz Cz Fz Oz POz CPz FCz AFz Fpz PO3 PO4 PO7 PO8 P1 P2 P5 P6
    CP1 CP2 CP3 CP4 CP5 CP6 TP7 TP8 C1 C2 C5 C6 FC1 FC2 FC3 FC4 FC5 FC6 FT7 FT8 F1 F2 F5 F6 AF3 AF4 AF7 AF8 TP9 TP10 Iz
"""
SITES = _SITES.split()
_POSTERIOR = {"O": 1.0, "I": 0.9, "P": 0.75, "T": 0.5, "C": 0.45}

ALPHA_HZ, THETA_HZ = 10.0, 6.0
ALPHA_MICROVOLTS, THETA_MICROVOLTS, DRIVEN_MICROVOLTS, BACKGROUND_MICROVOLTS = 30.0, 5.0, 22.0, 4.0
ONSET_SECONDS = 0.4
HABITUATION_SECONDS, RECOVERY_SECONDS = 20.0, 90.0
_STEP_SECONDS = 0.02
_BACKGROUND_CORNERS = (0.5, 2.0, 8.0, 32.0)  # equal parts two octaves apart add up to 1/f noise


class SimulatedSubject:
    """A toy for trying the loop. It is no model of a brain."""

    def __init__(self, rate: float, channels: int, seed: int | None = None) -> None:
        names = [*SITES[:channels], *(f"E{number + 1}" for number in range(len(SITES), channels))]
        self.channels = tuple(Channel(name, MICROVOLTS, "EEG") for name in names)
        self._rate, self._chance = rate, np.random.default_rng(seed)
        self._gain = np.array([_POSTERIOR.get(name[0], 0.3) for name in names])
        self._keep = np.exp(-2 * np.pi * np.array(_BACKGROUND_CORNERS) / rate)[:, None]
        self._background = self._chance.standard_normal((len(self._keep), channels))
        self._phases = np.zeros(3)
        self._wander = np.zeros(4)
        self._response, self._habituation = 0.0, 0.0
        self._flicker = THETA_HZ

    def sample(self, count: int, flicker: float | None) -> NDArray[np.float32]:
        """The next `count` samples in µV. `flicker` is the light's frequency, or None in the dark."""
        step = max(1, round(_STEP_SECONDS * self._rate))
        pieces = [self._step(min(step, count - done), flicker) for done in range(0, count, step)]
        return np.concatenate(pieces).astype(np.float32)

    def _step(self, count: int, flicker: float | None) -> NDArray[np.float64]:
        seconds, lit = count / self._rate, flicker is not None
        self._flicker = flicker or self._flicker
        self._habituation += (lit - self._habituation) * seconds / (HABITUATION_SECONDS if lit else RECOVERY_SECONDS)
        self._response += (lit * (1 - self._habituation) - self._response) * min(1.0, seconds / ONSET_SECONDS)
        keep = math.exp(-seconds)
        self._wander = keep * self._wander + math.sqrt(1 - keep**2) * self._chance.standard_normal(4)

        hertz = np.array([ALPHA_HZ + 0.4 * self._wander[0], THETA_HZ + 0.5 * self._wander[1], self._flicker])
        sizes = np.array(
            [
                ALPHA_MICROVOLTS * math.exp(0.2 * self._wander[2]) * (1 - 0.8 * self._response),
                THETA_MICROVOLTS * math.exp(0.3 * self._wander[3]) * (1 + self._response),
                DRIVEN_MICROVOLTS * self._response,
            ]
        )
        phases = self._phases + 2 * np.pi * np.arange(1, count + 1)[:, None] * hertz / self._rate
        self._phases = phases[-1] % (2 * np.pi)
        signal = (np.cos(phases) * sizes).sum(axis=1)[:, None] * self._gain

        kicks = self._chance.standard_normal((count, *self._background.shape)) * np.sqrt(1 - self._keep**2)
        for row in range(count):
            self._background = kicks[row] = self._keep * self._background + kicks[row]
        return signal + BACKGROUND_MICROVOLTS * kicks.sum(axis=1)
