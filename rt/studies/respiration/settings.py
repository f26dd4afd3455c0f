from pathlib import Path
from typing import Annotated

from pydantic import AfterValidator, Field

from ...schema.base import ChannelName, NotNegative, Number, Texts, ascending
from ..settings import StudySettings

Hertz = Annotated[Number, Field(ge=0.02, le=15)]


class RespirationSettings(StudySettings):
    breathing: ChannelName | None = Field(None, description="The breathing channel, if its name does not give it away.")
    breathing_stream: str | None = Field(None, description="The XDF stream that holds breathing.")
    breathing_file: Path | None = Field(None, description="A second file with breathing, begun at the same moment.")
    breathing_rate: Annotated[Number, Field(gt=0)] | None = Field(
        None, description="The sampling rate in Hz of that file or stream, if it lacks one."
    )
    inverted: bool = Field(False, description="The breathing trace falls on inhaling.")
    breathing_band: Annotated[tuple[Hertz, Hertz], AfterValidator(ascending)] = Field(
        (0.1, 12.0), description="The slowest and fastest breathing to look for, in Hz."
    )
    stimuli: Texts | None = Field(None, description="The event labels that are stimuli. By default, all brief events.")
    response: Annotated[Number, Field(ge=0.1, le=5)] = Field(0.6, description="How long a response lasts, in seconds.")
    alpha: Annotated[Number, Field(ge=0.001, le=0.2)] = Field(0.01, description="The level of each test.")
    export: NotNegative = Field(600.0, description="How many seconds of the separated signals to write as CSV.")
    seed: Annotated[int, Field(strict=True, ge=0, lt=2**32)] = Field(0, description="For surrogates and ICA.")
