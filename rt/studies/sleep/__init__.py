"""Band-wise DFA across sleep states and their transitions."""

from ..plan import Study, when_called
from .settings import SleepSettings, pair_with_emg

STUDY = Study(
    title="Sleep states by band-wise DFA",
    method="Detrended fluctuation analysis by band in wake, NREM and REM, after Fang, You, Xia, Lai and Yao.",
    settings=SleepSettings,
    measure=when_called(f"{__name__}.measuring", "measure"),
    report=when_called(f"{__name__}.report", "report"),
    per_file=("emg", "emg_file", "start", "calibration"),
    arrange=pair_with_emg,
)
