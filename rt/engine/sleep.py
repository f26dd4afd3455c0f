"""The sleep state, from the calibration that a protocol holds."""

import numpy as np
from numpy.typing import ArrayLike

from drivers.errors import InputError
from processing.feature import Feature, Update
from processing.filters import CausalFilter
from processing.sleep_calibration import SleepCalibration
from processing.sleep_state import SleepState

from ..schema.signal import NO_CALIBRATION, Sleep


def calibration_of(settings: Sleep) -> SleepCalibration:
    from ..studies.sleep.calibration import calibration_from

    if settings.calibrated is None:
        raise InputError(NO_CALIBRATION)
    try:
        return calibration_from(settings.calibrated)
    except ValueError as error:
        raise InputError(f"features.sleep.calibrated: {error}") from None


class OneSleepState(Feature):
    """A subject has one state, so it is given once. As in the study that calibrates, the only filter is the notch."""

    def __init__(self, rate: float, channels: int, calibration: SleepCalibration, notch: float | None) -> None:
        self._state = SleepState(rate, channels, calibration)
        self._notch = CausalFilter(rate, 1, notch=notch)
        self.outputs, self.notes = self._state.outputs, self._state.notes

    def process(self, chunk: ArrayLike) -> list[Update]:
        samples = np.array(chunk, dtype=np.float64)
        samples[:, :1] = self._notch.process(samples[:, :1].copy())
        return [Update(one.sample, one.time, one.names, one.values[:, :1]) for one in self._state.process(samples)]
