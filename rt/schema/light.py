"""A protocol's flashes, and the [safety] limits that they must keep."""

import itertools
import math
from collections.abc import Iterator
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Discriminator, Field, Tag, field_validator, model_validator

from drivers.stimulators.base import Flash

from .base import AnyCase, Channels, Count, Duration, Number, Positive, Seconds, Share, Table, ascending

SLACK = 1e-9  # so that rounding never refuses a flash that is exactly at a limit


class Source(Table):
    """A feature on one channel, or its mean over several."""

    feature: str
    channel: Channels | None = None


class Follow(Source):
    """A setting that moves across `to` as the feature moves across `from`, and stays within `to`."""

    span: tuple[Number, Number] = Field(alias="from")
    to: tuple[Positive, Positive]

    @model_validator(mode="after")
    def _has_a_span(self) -> Self:
        if self.span[0] == self.span[1]:
            raise ValueError("the two ends of 'from' must differ")
        return self

    def setting_for(self, value: float) -> float:
        share = (value - self.span[0]) / (self.span[1] - self.span[0])
        return min(max(self.to[0] + share * (self.to[1] - self.to[0]), min(self.to)), max(self.to))


# Tags in angle brackets are left out of the key that an error names.
Setting = Annotated[
    Annotated[Positive, Tag("<fixed>")] | Annotated[Follow, Tag("<following>")],
    Discriminator(lambda value: "<following>" if isinstance(value, dict | Follow) else "<fixed>"),
]


class FlashTable(Table):
    """A train of `duration` seconds or `count` pulses; without a frequency, one pulse of `duration` seconds."""

    frequency: Setting | None = None
    duration: Duration | None = None
    count: Count | None = None
    duty: Annotated[Number, Field(gt=0, lt=1)] = 0.5
    colour: Annotated[Literal["green", "red", "both"], AnyCase] = "green"
    intensity: Setting = 0.2

    @model_validator(mode="after")
    def _has_a_length(self) -> Self:
        if (self.duration is None) == (self.count is None):
            raise ValueError("give either duration or count")
        if self.count and self.frequency is None:
            raise ValueError("count needs a frequency; for one pulse give only its duration")
        if max(_bounds(self.intensity)) > 1:
            raise ValueError("intensity is a share of full output, from 0 to 1")
        if self.frequency and not all(0.01 <= hertz <= 1000 for hertz in _bounds(self.frequency)):
            raise ValueError("frequency must be between 0.01 and 1000 Hz")
        return self

    def followed(self) -> dict[str, Follow]:
        settings = {"frequency": self.frequency, "intensity": self.intensity}
        return {name: setting for name, setting in settings.items() if isinstance(setting, Follow)}

    def flash(self, **followed: float) -> Flash:
        """The flash, given the present value of each setting that follows a feature."""
        settings: dict[str, Any] = {"frequency": self.frequency, "intensity": self.intensity, **followed}
        frequency, intensity, duration = settings["frequency"], settings["intensity"], self.duration or 0.0
        if frequency is None:
            return Flash(0.0, 1, duration, intensity, self.colour)
        count = self.count or max(1, math.floor(duration * frequency + SLACK))
        width = min(self.duty / frequency, self.duration or math.inf)
        return Flash(frequency if count > 1 else 0.0, count, width, intensity, self.colour)

    def extremes(self) -> Iterator[Flash]:
        """The flash at each corner of what its settings can be."""
        followed = self.followed()
        for corner in itertools.product(*(setting.to for setting in followed.values())):
            yield self.flash(**dict(zip(followed, corner, strict=True)))


def _bounds(setting: float | Follow) -> tuple[float, ...]:
    return setting.to if isinstance(setting, Follow) else (setting,)


class Safety(Table):
    """The envelope. Dose is intensity times lit time: seconds at full output."""

    max_train: Duration = 5.0
    min_pause: Seconds = 7.0
    allow_red: Annotated[bool, Field(strict=True)] = False
    forbidden: Annotated[tuple[Positive, Positive], AfterValidator(ascending)] | None = (15.0, 25.0)
    max_frequency: Positive = 60.0
    max_intensity: Annotated[Share, Field(gt=0)] = 0.5
    max_dose: Positive = 60.0
    stale: Annotated[Duration, Field(le=60)] = 0.5
    stop_on_abnormal: Annotated[bool, Field(strict=True)] = True

    @field_validator("forbidden", mode="before")
    @classmethod
    def _empty_means_none(cls, band: Any) -> Any:
        return None if band == [] else band

    def objection(self, flash: Flash) -> tuple[str, str] | None:
        """The key that `flash` breaks by itself, and how."""
        numbers = (flash.frequency, flash.width, flash.intensity)
        if not (all(map(math.isfinite, numbers)) and flash.width > 0 and flash.intensity > 0 and flash.count >= 1):
            return "malformed", "a flash needs a positive width, intensity and count"
        if flash.count > 1 and not 0 < flash.frequency * flash.width < 1:
            return "malformed", "a train's pulses must be shorter than its period"
        if flash.colour != "green" and not self.allow_red:
            return "allow_red", "red light is not allowed"
        if flash.intensity > self.max_intensity + SLACK:
            return "max_intensity", f"intensity {flash.intensity:g} is above the limit of {self.max_intensity:g}"
        if flash.duration > self.max_train + SLACK:
            return "max_train", f"{flash.duration:g} s of light is longer than the limit of {self.max_train:g} s"
        return self.frequency_objection(flash.frequency, flash.frequency) if flash.count > 1 else None

    def frequency_objection(self, lowest: float, highest: float) -> tuple[str, str] | None:
        shown = f"{lowest:.4g} Hz" if lowest == highest else f"{lowest:.4g}–{highest:.4g} Hz"
        if highest > self.max_frequency + SLACK:
            return "max_frequency", f"flicker at {shown} is above the limit of {self.max_frequency:g} Hz"
        if self.forbidden and lowest <= self.forbidden[1] + SLACK and highest >= self.forbidden[0] - SLACK:
            low, high = self.forbidden
            return "forbidden", f"flicker at {shown} is in the forbidden band, {low:g}–{high:g} Hz"
        return None

    def check(self, table: FlashTable, where: str) -> None:
        """Raise if the gate would have to refuse this flash whenever it came."""
        objections = [self.objection(flash) for flash in table.extremes()]
        if isinstance(table.frequency, Follow):
            objections.append(self.frequency_objection(min(table.frequency.to), max(table.frequency.to)))
        if any(dose_of(flash) > self.max_dose + SLACK for flash in table.extremes()):
            objections.append(("max_dose", f"one flash is more than the whole dose of {self.max_dose:g} s"))
        for key, reason in filter(None, objections):
            raise ValueError(f"{where}: {reason}. Only '{key}' in a [safety] table can allow it")

    def describe(self) -> list[str]:
        """One line for each limit, with those that differ from the default marked."""
        now, default = self._lines(), Safety()._lines()
        return [
            line if line == usual else f"{line} (CHANGED; default: {usual})"
            for line, usual in zip(now, default, strict=True)
        ]

    def _lines(self) -> list[str]:
        return [
            f"trains of at most {self.max_train:g} s",
            f"at least {self.min_pause:g} s between trains",
            "red light allowed" if self.allow_red else "no red light",
            "nothing in {:g}–{:g} Hz".format(*self.forbidden) if self.forbidden else "no forbidden band",
            f"nothing above {self.max_frequency:g} Hz",
            f"intensity at most {self.max_intensity:g}",
            f"total dose at most {self.max_dose:g} s at full output",
            f"stop when data is {self.stale:g} s old",
            "stop on abnormal EEG" if self.stop_on_abnormal else "no stop on abnormal EEG",
        ]


def dose_of(flash: Flash) -> float:
    return flash.intensity * flash.width * flash.count * (2 if flash.colour == "both" else 1)
