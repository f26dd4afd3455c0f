"""Breathing and visual responses in LFP."""

from ..plan import Study
from .measure import measure
from .report import report
from .settings import RespirationSettings

STUDY = Study(
    title="Breathing and stimulus responses in the LFP",
    method="After Li, Wang and Fu: the breaths are timed, and the parts of the LFP that follow breathing and stimuli "
    "are sought, tested and separated.",
    settings=RespirationSettings,
    measure=measure,
    report=report,
    per_file=("breathing", "breathing_stream", "breathing_file", "breathing_rate", "inverted", "stimuli"),
)
