"""What `lumiloop demo` runs for each study."""

import json

import numpy as np

from drivers.study_subjects import SleepingMouse
from processing.bands import DFA_BANDS
from processing.sleep_calibration import STATES, UNKNOWN, SleepCalibration, calibrate
from processing.sleep_measures import SleepMeasures, SleepRecipe

from .schema.loading import load_protocol, with_sleep
from .schema.protocol import Protocol
from .studies.sleep.calibration import calibration_text
from .studies.sleep.settings import HOP_SECONDS, PRESETS, SHARE_BANDS

CALIBRATION_SECONDS = 420


def demo_protocol(study: str, rate: float) -> Protocol:
    protocol = load_protocol("theta-5hz" if study == "photic" else study)
    if study != "sleep":
        return protocol
    return with_sleep(protocol, calibrated=json.loads(calibration_text(mouse_calibration(rate), simulated=True)))


def mouse_calibration(rate: float, seed: int | None = None) -> SleepCalibration:
    """From another stretch of the simulated mouse than any that it will send."""
    mouse = SleepingMouse(rate, seed)
    mouse.begin()
    recipe = SleepRecipe(rate, PRESETS["rodent"]["window"], HOP_SECONDS, dict(DFA_BANDS), SHARE_BANDS["rodent"], True)
    rows = SleepMeasures(recipe).process(mouse.sample(round(CALIBRATION_SECONDS * rate), None))
    ends = recipe.hop_samples * np.arange(1, len(rows) + 1)
    onsets = [sample for sample, _ in mouse.markers]
    states = np.array([UNKNOWN, *(STATES.index(state) for _, state in mouse.markers)])
    # Windows that straddle a change take the state of their middle, so that they too are within its reach.
    return calibrate(recipe, rows, states[np.searchsorted(onsets, ends - recipe.window * rate / 2)])
