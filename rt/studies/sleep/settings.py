"""The sleep study's settings, and its rodent and human presets."""

import datetime
import re
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, field_validator, model_validator

from processing.bands import DFA_BANDS, Band

from ...schema.base import AnyCase, ChannelName, Count, Number
from ...schema.signal import Bands
from ..plan import Entry
from ..settings import Labels, StudySettings

HOP_SECONDS = 2.0
PRESETS: dict[str, dict[str, Any]] = {
    "rodent": {"window": 10.0, "span": 60.0},
    "human": {"window": 30.0, "span": 180.0},
}
SHARE_BANDS: dict[str, dict[str, Band]] = {
    "rodent": {"delta": (1, 4), "theta": (6, 9), "sigma": (10, 15), "beta": (15, 30), "gamma": (30, 45)},
    "human": {"delta": (0.5, 4), "theta": (4, 8), "alpha": (8, 12), "sigma": (12, 16), "beta": (16, 30)},
}


def _clock_time(value: Any) -> Any:
    found = re.fullmatch(r"(\d{1,2}):(\d\d)(?::(\d\d))?(?:\.\d+)?", str(value).strip())
    if not found:
        raise ValueError(f"'{value}' is not a time on the 24-hour clock, such as 19:30")
    return datetime.time(int(found[1]), int(found[2]), int(found[3] or 0))


ClockTime = Annotated[datetime.time, BeforeValidator(_clock_time)]


class SleepSettings(StudySettings):
    preset: Annotated[Literal["rodent", "human"], AnyCase] = Field(
        "rodent", description="rodent or human. It sets window, span and the bands of the state estimate."
    )
    emg: ChannelName = Field("auto", description="The EMG channel; auto takes one so named, and none takes none.")
    emg_file: Path | None = Field(None, description="A file with the EMG, which starts together with the EEG.")
    labels: Labels = Field({}, description="Your labels for the states, as in 1:wake,2:nrem,3:rem.")
    window: Annotated[Number, Field(ge=4, le=120)] = Field(10.0, description="Seconds in a window.")
    bands: Bands = Field(dict(DFA_BANDS), description="The DFA bands, in Hz.")
    windows: Annotated[Count, Field(ge=2)] = Field(40, description="Clean windows to average per subject and state.")
    artefact: Annotated[Number, Field(gt=1)] = Field(
        4.0, description="A window is unclean if 2 s of it swing this many times further than is usual in its state."
    )
    start: ClockTime | None = Field(None, description="The time of the first sample, to balance day and night.")
    lights_on: ClockTime = Field(datetime.time(7), description="When the day begins.")
    lights_off: ClockTime = Field(datetime.time(19), description="When the night begins.")
    span: Annotated[Number, Field(ge=10, le=1800)] = Field(60.0, description="Seconds on each side of a transition.")
    folds: Annotated[Count, Field(ge=2, le=50)] = Field(5, description="Blocks of time, each held out in turn.")
    calibration: Path | None = Field(None, description="An earlier calibration, to test or to score an unscored file.")

    @model_validator(mode="before")
    @classmethod
    def _from_preset(cls, table: Any) -> Any:
        given = {str(key).strip().lower(): value for key, value in table.items()}
        return {**PRESETS.get(str(given.get("preset", "rodent")).strip().lower(), {}), **given}

    @field_validator("labels")
    @classmethod
    def _name_states(cls, labels: dict[str, str]) -> dict[str, str]:
        for meaning in labels.values():
            if meaning.lower() not in ("wake", "nrem", "rem", "artefact"):
                raise ValueError(f"'{meaning}' is not wake, nrem, rem or artefact")
        return {label: meaning.lower() for label, meaning in labels.items()}


def pair_with_emg(entries: list[Entry]) -> list[Entry]:
    """A file whose path is another's with EMG for EEG is that one's EMG, and no subject of its own."""
    by_path = {str(entry.path).lower(): entry for entry in entries}
    paired = {}
    for name, entry in by_path.items():
        twins = [name[: found.start()] + "emg" + name[found.end() :] for found in re.finditer("eeg", name)]
        if twin := next(
            (twin for twin in (*twins, name.replace("eeg", "emg")) if twin != name and twin in by_path), ""
        ):
            paired[entry.path] = by_path[twin].path
    return [
        replace(entry, settings={"emg_file": paired[entry.path]}) if entry.path in paired else entry
        for entry in entries
        if entry.path not in paired.values()
    ]
