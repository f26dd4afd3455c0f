"""Looking out for EEG under which there must be no light."""

import numpy as np
from numpy.typing import NDArray

from drivers.errors import InputError
from processing.abnormal import AbnormalEEG, alarm

from .conditioning import Conditioner
from .control import Control


class Watch:
    """It reads every EEG channel, whichever few the protocol does, and before blanking, which would hide spikes."""

    def __init__(self, conditioner: Conditioner, control: Control) -> None:
        brain, self._control = conditioner.brain, control
        self._columns = slice(len(brain)) if brain == list(range(len(brain))) else np.array(brain)
        self._detector: AbnormalEEG | None = None
        if not control.protocol.gives_light:
            return
        try:
            self._detector = AbnormalEEG(conditioner.source.rate, len(brain))
        except ValueError as error:
            if control.protocol.safety.stop_on_abnormal:
                raise InputError(f"Light cannot be used on this signal: {error}.") from None

    def look_at(self, raw: NDArray[np.generic]) -> None:
        if self._detector and len(raw):
            for scores in self._detector.process(raw[:, self._columns]):
                self._control.on_watch(scores.sample, not np.isnan(scores.values).all(), alarm(scores))
