"""A protocol's [[rules]]."""

from collections.abc import Iterator
from typing import Annotated, Self

from pydantic import Field, model_validator

from .base import ChannelName, Channels, Count, Duration, NotNegative, Number, Positive, Seconds, Share, Table, Texts
from .light import FlashTable, Source

THRESHOLD_KEYS = ("above", "below", "above_z", "below_z", "above_percentile", "below_percentile")

Percentile = Annotated[Number, Field(gt=0, lt=100)]


class Condition(Table):
    """One of: a feature against a threshold, a marker, or `all` or `any` of other conditions."""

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
    marker: Texts | None = None
    within: Seconds = 0.0
    all: Annotated[tuple["Condition", ...], Field(min_length=1)] | None = None
    any: Annotated[tuple["Condition", ...], Field(min_length=1)] | None = None

    @model_validator(mode="after")
    def _is_one_kind(self) -> Self:
        kinds = [key for key in ("feature", "marker", "all", "any") if getattr(self, key) is not None]
        thresholds = [key for key in THRESHOLD_KEYS if getattr(self, key) is not None]
        if len(kinds) > 1:
            raise ValueError(f"'{kinds[0]}' and '{kinds[1]}' are two conditions: list them under all = [...]")
        if self.feature is None and (thresholds or self.channel or self.hysteresis):
            raise ValueError("a threshold, channel or hysteresis needs a 'feature' beside it")
        if self.feature is not None and len(thresholds) != 1:
            raise ValueError(f"give exactly one of {', '.join(THRESHOLD_KEYS)}; for a range, use all = [...]")
        if self.within and not self.marker:
            raise ValueError("'within' needs a 'marker' beside it")
        if not kinds and not getattr(self, "lock", None):
            raise ValueError("give a condition: feature, marker, all or any")
        return self

    @property
    def threshold_key(self) -> str:
        return next(key for key in THRESHOLD_KEYS if getattr(self, key) is not None)

    def thresholds(self) -> Iterator["Condition"]:
        """Every condition on a feature within this one, in the order written."""
        if self.feature is not None:
            yield self
        for part in self.all or self.any or ():
            yield from part.thresholds()


class Lock(Table):
    """Flash when the phase feature's band reaches `degrees`, where 0 is the wave's peak."""

    channel: ChannelName | None = None
    degrees: Annotated[Number, Field(ge=-360, le=360)] = 0.0
    lead: Annotated[Duration, Field(le=0.5)] = 0.03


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
        if self.dwell and not any(self.thresholds()):
            raise ValueError("dwell needs a condition on a feature")
        return self

    def features_read(self) -> set[str]:
        sources = [*self.thresholds(), *self.flash.followed().values(), self.habituation]
        names = {source.feature.strip().lower() for source in sources if source and source.feature}
        return names | ({"phase"} if self.lock else set())
