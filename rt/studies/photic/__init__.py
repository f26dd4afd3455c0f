"""Wavelet band energy at rest and under flicker, and photic driving."""

from ..plan import Study, when_called
from .settings import PhoticSettings

STUDY = Study(
    title="The response to flickering light",
    method="Morlet wavelet energy by band at rest and under light, and driving at the flicker frequency.",
    settings=PhoticSettings,
    measure=when_called(f"{__name__}.measuring", "measure"),
    report=when_called(f"{__name__}.report", "report"),
    per_file=("frequency",),
)
