"""The photic study's settings."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from drivers.errors import suggest
from processing.bands import WAVELET_BANDS

from ...schema.base import AnyCase, ChannelName, Count, Duration, Number, Positive
from ...schema.signal import Bands
from ..settings import Labels, StudySettings


class PhoticSettings(StudySettings):
    labels: Labels = Field({}, description="What your event labels mean, as in 0:rest,1:30 Hz,2:20 Hz.")
    frequency: Positive | None = Field(None, description="The flicker frequency in Hz, where a label gives none.")
    duration: Duration = Field(60.0, description="An event with no duration lasts until the next, at most this long.")
    bands: Bands = Field(dict(WAVELET_BANDS), description="The wavelet bands, in Hz.")
    band: str = Field("theta", description="The band that classes, maps and the findings are about.")
    focus: ChannelName | None = Field(
        None, description="The time course's channel. By default O2, Oz, O1 or the first."
    )
    early: Annotated[Number, Field(ge=1)] = Field(20.0, description="Seconds of light that count as its beginning.")
    blocks: Annotated[Literal["all", "cleanest"], AnyCase] = Field(
        "all", description="all; or, as in the paper, only the cleanest light period of each label and its rest."
    )
    artefact: Annotated[Number, Field(gt=1)] = Field(
        20.0, description="A second is left out if its energy is this many times its channel's usual."
    )
    harmonics: Annotated[Count, Field(le=10)] = Field(3, description="Multiples of the flicker frequency to measure.")
    wavelet: str = Field("db4", description="The wavelet of the dyadic table, by its name in PyWavelets.")

    @model_validator(mode="after")
    def _names_exist(self) -> Self:
        import pywt

        if self.band not in self.bands:
            raise ValueError(f"Setting band: '{self.band}' is not one of the bands. {suggest(self.band, self.bands)}")
        orthogonal = [name for family in ("haar", "db", "sym", "coif") for name in pywt.wavelist(family)]
        if self.wavelet not in orthogonal:
            raise ValueError(
                f"Setting wavelet: '{self.wavelet}' is not orthogonal. {suggest(self.wavelet, orthogonal)}"
            )
        return self
