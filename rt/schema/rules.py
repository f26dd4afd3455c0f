"""A protocol's [[rules]]."""

from collections.abc import Iterator
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from .base import (
    AnyCase,
    ChannelName,
    Channels,
    Count,
    Duration,
    NotNegative,
    Number,
    Positive,
    Seconds,
    Share,
    Table,
    Texts,
    listed,
)
from .light import FlashTable, Source

THRESHOLD_KEYS = ("above", "below", "above_z", "below_z", "above_percentile", "below_percentile")


def _codes_as_text(marker: object) -> object:
    given = marker if isinstance(marker, list | tuple) else [marker]
    return [str(one) if type(one) is int else one for one in given]


Markers = Annotated[Texts, BeforeValidator(_codes_as_text)]
Percentile = Annotated[Number, Field(gt=0, lt=100)]
State = Annotated[Literal["wake", "nrem", "rem"], AnyCase]
States = Annotated[tuple[State, ...], BeforeValidator(listed), Field(min_length=1)]


class Transition(Table):
    """A change of sleep state. An end that is left out may be any state."""

    old: State | None = Field(None, alias="from")
    new: State | None = Field(None, alias="to")

    @model_validator(mode="after")
    def _is_a_change(self) -> Self:
        if self.old == self.new:
            raise ValueError('give from, to or both, and let them differ, as in { from = "nrem", to = "rem" }')
        return self


class Condition(Table):
    """One of: a feature against a threshold, a marker, a sleep state or transition, or `all` or `any` of these."""

    feature: str | None = None
    channel: Channels | None = None
    above: Number | None = None
    below: Number | None = None
    above_z: Number | None = None
    below_z: Number | None = None
    above_percentile: Percentile | None = None
    below_percentile: Percentile | None = None
    hysteresis: NotNegative = 0.0
    history: Annotated[Duration, Field(le=3600)] = 60.0
    marker: Markers | None = None
    state: States | None = None
    transition: Transition | None = None
    within: Seconds = 0.0
    all: Annotated[tuple["Condition", ...], Field(min_length=1)] | None = None
    any: Annotated[tuple["Condition", ...], Field(min_length=1)] | None = None

    @model_validator(mode="after")
    def _is_one_kind(self) -> Self:
        kinds = [
            key for key in ("feature", "marker", "state", "transition", "all", "any") if getattr(self, key) is not None
        ]
        thresholds = [key for key in THRESHOLD_KEYS if getattr(self, key) is not None]
        if len(kinds) > 1:
            raise ValueError(f"'{kinds[0]}' and '{kinds[1]}' are two conditions: list them under all = [...]")
        if self.feature is None and (thresholds or self.channel or self.hysteresis):
            raise ValueError("a threshold, channel or hysteresis needs a 'feature' beside it")
        if self.feature is not None and len(thresholds) != 1:
            raise ValueError(f"give exactly one of {', '.join(THRESHOLD_KEYS)}; for a range, use all = [...]")
        if self.within and not (self.marker or self.transition):
            raise ValueError("'within' needs a 'marker' or a 'transition' beside it")
        if not kinds and not getattr(self, "lock", None):
            raise ValueError("give a condition: feature, marker, state, transition, all or any")
        return self

    @property
    def threshold_key(self) -> str:
        return next(key for key in THRESHOLD_KEYS if getattr(self, key) is not None)

    def names_a_marker(self) -> bool:
        return bool(self.marker) or any(part.names_a_marker() for part in self.all or self.any or ())

    def thresholds(self) -> Iterator["Condition"]:
        """Every condition on a feature within this one, in the order written."""
        return (part for part in self.parts() if part.feature is not None)

    def parts(self) -> Iterator["Condition"]:
        yield self
        for part in self.all or self.any or ():
            yield from part.parts()


class Lock(Table):
    """Flash when the phase feature's band, or the breath, reaches `degrees`, where 0 is the wave's peak."""

    on: Annotated[Literal["phase", "breath"], AnyCase] = "phase"
    channel: ChannelName | None = None
    degrees: Annotated[Number, Field(ge=-360, le=360)] = 0.0
    lead: Annotated[Duration, Field(le=0.5)] = 0.03

    @model_validator(mode="after")
    def _one_breath(self) -> Self:
        if self.on == "breath" and self.channel is not None:
            raise ValueError("a lock on the breath takes no 'channel': its 'trace' is set in [features.breath]")
        return self

    @property
    def outputs(self) -> tuple[str, str]:
        """The phase that it follows, and that phase's frequency."""
        return ("breath_phase", "breath_frequency") if self.on == "breath" else ("phase", "phase_frequency")


class Habituation(Source):
    """Rest once `trains` responses in a row are under `fraction` of the largest so far."""

    fraction: Share = 0.5
    trains: Count = 2
    rest: Duration = 60.0


class Rule(Condition):
    name: str | None = None
    dwell: Seconds = 0.0
    refractory: Seconds | None = None
    repeat: Annotated[bool, Field(strict=True)] = True
    triggers_per_minute: Annotated[Positive, Field(le=3600)] | None = None
    lock: Lock | None = None
    habituation: Habituation | None = None
    sham: Share = 0.0
    flash: FlashTable

    @model_validator(mode="after")
    def _parts_agree(self) -> Self:
        if self.triggers_per_minute and not any("percentile" in part.threshold_key for part in self.thresholds()):
            raise ValueError(
                "triggers_per_minute works by moving a percentile: give above_percentile or below_percentile"
            )
        if self.dwell and not any(part.feature is not None or part.state for part in self.parts()):
            raise ValueError("dwell needs a condition on a feature or a state")
        return self

    def features_read(self) -> set[str]:
        sources = [*self.thresholds(), *self.flash.followed().values(), self.habituation]
        names = {source.feature.strip().lower() for source in sources if source and source.feature}
        if any(part.state or part.transition for part in self.parts()):
            names.add("sleep_state")
        return names | ({self.lock.outputs[0]} if self.lock else set())
