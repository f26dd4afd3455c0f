from typing import Annotated, Literal

from pydantic import Field

from ...schema.base import AnyCase, Band, ChannelName, Number, Positive, Texts
from ...task import markers
from ..settings import StudySettings

Whole = Annotated[int, Field(strict=True)]


class ArithmeticSettings(StudySettings):
    left: ChannelName | None = Field(None, description="The left channel. By default, a parieto-temporal one.")
    right: ChannelName | None = Field(None, description="The right channel.")
    condition: Annotated[Literal["rest", "task"], AnyCase] | None = Field(
        None, description="rest or task, if the whole file is one. By default, from its events or its name."
    )
    band: Band = Field((35.0, 45.0), description="The band whose D2 is followed, in Hz.")
    window: Annotated[Positive, Field(le=20)] = Field(2.0, description="The seconds in one D2.")
    hop: Annotated[Number, Field(ge=0.02)] = Field(0.25, description="The seconds from one D2 to the next.")
    dimensions: tuple[Whole, ...] = Field((4, 5, 6), description="The embedding dimensions.")
    after: Positive = Field(5.0, description="For how many seconds after an answer its peak is sought.")
    problem: Texts = Field((markers.PROBLEM,), description="The label of a problem's appearance.")
    answer: Texts = Field((markers.ANSWER,), description="The label of the click. Or give each problem a duration.")
    rest: Texts = Field((markers.REST, "baseline"), description="The label of rest.")
    task: Texts = Field((markers.TASK, "arithmetic"), description="The label of the task.")
    surrogates: Annotated[Whole, Field(ge=1, le=999)] = Field(19, description="How many for each window tested.")
    alpha: Annotated[Number, Field(ge=0.001, le=0.2)] = Field(0.01, description="The level of each test.")
    seed: Annotated[Whole, Field(ge=0)] = Field(0, description="For surrogates and chance.")
