"""A protocol's [input] and [features] tables."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from drivers.channels import microvolts_per, standard_unit
from processing.bands import DFA_BANDS, WAVELET_BANDS

from .base import AnyCase, Band, ChannelName, Channels, Count, Duration, NotNegative, Positive, Seconds, Table

FAMILIES = ("dfa", "wavelet", "d2", "phase", "sleep", "breath")
DEFAULT_FAMILIES = ("dfa", "wavelet", "d2")
NAMED_REFERENCES = ("average", "linked-ears")
NO_CALIBRATION = (
    "features.sleep.calibration: the sleep state needs a calibration made on this subject and rig. "
    "`lumiloop study sleep RECORDING --events SCORING` writes calibration.json from a scored recording. "
    'Give it to `lumiloop run` with --calibration FILE, or set calibration = "FILE" in [features.sleep].'
)

Window = Annotated[Duration, Field(le=600)]
BandName = Annotated[str, Field(pattern=r"^[a-z][a-z0-9_]*$")]
Bands = Annotated[dict[BandName, Band], Field(min_length=1)]


class Input(Table):
    channels: Channels | None = None
    reference: Channels | None = None
    bipolar: Annotated[tuple[tuple[ChannelName, ChannelName], ...], Field(min_length=1)] | None = None
    dc: Positive | None = None
    notch: Positive | None = None
    band: Band | None = None
    decimate: Count | None = None
    rate: Positive | None = None
    unit: str | None = None
    rail: Positive | None = None
    reject: Positive | None = None
    gap: Duration = 0.2
    align: Window | None = None
    latency: Annotated[NotNegative, Field(le=1)] = 0.0

    @field_validator("unit")
    @classmethod
    def _is_a_voltage(cls, unit: str | None) -> str | None:
        if unit is not None and microvolts_per(unit) is None:
            raise ValueError(f"'{unit}' is not V, mV, uV or nV")
        return unit and standard_unit(unit)

    @model_validator(mode="after")
    def _one_montage(self) -> Self:
        if self.reference and self.bipolar:
            raise ValueError("give either reference or bipolar, not both")
        return self

    def decimation(self, rate: float) -> int:
        """Unless it is given, a rate of 4 kHz or more is brought down to about 1 kHz."""
        return self.decimate or (int(rate // 1000) if rate >= 4000 else 1)

    @property
    def named_reference(self) -> str | None:
        """ "average" or "linked-ears", if the reference is one of those rather than a list of channels."""
        name = " ".join(map(str, self.reference or ())).strip().lower().replace("_", "-").replace(" ", "-")
        return name if name in NAMED_REFERENCES else None


class FeatureTable(Table):
    channels: Channels | None = None

    def arguments(self) -> dict[str, Any]:
        """The keyword arguments of the class in `processing` that computes it."""
        return self.model_dump(exclude={"channels"})


class Dfa(FeatureTable):
    window: Window = 10.0
    hop: Window = 0.1
    bands: Bands = Field(default_factory=lambda: dict(DFA_BANDS))


class Wavelet(FeatureTable):
    mode: Annotated[Literal["exact", "causal"], AnyCase] | None = None
    window: Window | None = None
    hop: Window = 0.1
    bands: Bands = Field(default_factory=lambda: dict(WAVELET_BANDS))
    frequencies: Annotated[tuple[Positive, ...], Field(min_length=1, max_length=1000)] | None = None


class D2(FeatureTable):
    window: Window = 4.0
    hop: Window = 1.0
    band: Band | None = None
    dimensions: Annotated[tuple[Annotated[Count, Field(ge=2, le=32)], ...], Field(min_length=1)] = (4, 5, 6)


class Phase(FeatureTable):
    band: Band = (8.0, 13.0)
    calibrate: Annotated[Seconds, Field(le=3600)] = 20.0
    hop: Window = 0.02


class Sleep(Table):
    """`calibrated` is what the file `calibration` held when the protocol was loaded."""

    calibration: str | None = None
    calibrated: dict[str, Any] | None = None
    eeg: ChannelName | None = None
    emg: ChannelName | None = None


class Breath(FeatureTable):
    """`trace` is the breathing channel: of the auxiliary `stream` if one is named, and otherwise of the signal."""

    trace: ChannelName | None = None
    stream: Annotated[str, Field(min_length=1)] | None = None
    inverted: Annotated[bool, Field(strict=True)] = False
    band: Band = (0.5, 8.0)
    window: Window | None = None
    hop: Window = 0.02
    clean: Annotated[bool, Field(strict=True)] = False
    delay: Annotated[NotNegative, Field(le=2)] = 0.1
    latency: Annotated[NotNegative, Field(le=1)] = 0.0

    @model_validator(mode="after")
    def _timing_is_a_streams(self) -> Self:
        for key in ("delay", "latency"):
            if not self.stream and getattr(self, key) != type(self).model_fields[key].default:
                raise ValueError(f"'{key}' needs a 'stream' beside it: a channel of the signal has the signal's timing")
        return self

    @property
    def behind(self) -> float:
        """Seconds by which the trace that the engine reads trails the signal."""
        return self.delay if self.stream else 0.0


class Features(Table):
    dfa: Dfa | None = None
    wavelet: Wavelet | None = None
    d2: D2 | None = None
    phase: Phase | None = None
    sleep: Sleep | None = None
    breath: Breath | None = None

    def chosen(self) -> dict[str, FeatureTable | Sleep]:
        return {family: table for family in FAMILIES if (table := getattr(self, family))}

    def shown(self) -> dict[str, dict[str, Any]]:
        """The tables as displays are told them."""
        return {family: table.model_dump(exclude={"calibrated"}) for family, table in self.chosen().items()}

    def only(self, families: set[str]) -> "Features":
        """These families, each as it is set here or else with its defaults; and `breath` if it cleans their signal."""
        families = families | ({"breath"} if self.breath and self.breath.clean else set())
        return Features.model_validate({family: getattr(self, family) or {} for family in families})

    def family_of(self, output: str) -> str | None:
        """The family that gives an output such as `alpha_percent`; None if it is not one of ours."""
        band, _, measure = output.rpartition("_")
        if measure in ("energy", "percent") and band in (self.wavelet or Wavelet()).bands:
            return "wavelet"
        stem = output.partition("_")[0]
        return stem if stem in ("dfa", "d2", "phase", "sleep", "breath") else None
