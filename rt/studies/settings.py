"""The settings that every study has, and reading a study's settings from text."""

import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, TypeVar, get_args

from pydantic import BeforeValidator, Field, ValidationError

from drivers.errors import InputError, suggest
from drivers.files.hints import Axis
from drivers.files.text import read_text

from ..schema.base import AnyCase, Channels, Positive, Table
from ..schema.errors import explain

PER_FILE = ("rate", "stream", "channels", "reference", "unit", "variable", "samples_in")


def _pairs(value: Any) -> Any:
    if isinstance(value, str):
        pairs = [part.rpartition(":") for part in value.split(",") if part.strip()]
        if not all(colon for _, colon, _ in pairs):
            raise ValueError("give LABEL:MEANING pairs, separated by commas")
        value = {label: meaning for label, _, meaning in pairs}
    if isinstance(value, dict):
        return {str(label).strip().casefold(): str(meaning).strip() for label, meaning in value.items()}
    return value


Labels = Annotated[dict[str, str], BeforeValidator(_pairs)]
"""What users' own event labels mean. The keys are in lower case."""


class StudySettings(Table):
    rate: Positive | None = Field(None, description="The sampling rate in Hz, if the file lacks it or is wrong.")
    stream: str | None = Field(None, description="Which of an XDF file's signals.")
    channels: Channels | None = Field(None, description="The EEG or LFP channels: names, or numbers from 1.")
    reference: Channels | None = Field(None, description="average, linked-ears, or channels to subtract.")
    unit: str | None = Field(None, description="V, mV, uV or nV, if the file lacks the unit or is wrong.")
    variable: str | None = Field(None, description="Which of a MAT file's arrays.")
    samples_in: Annotated[Axis, AnyCase] | None = Field(None, description="rows or columns, for a bare array or table.")
    notch: Positive | None = Field(None, description="The mains frequency to remove, in Hz.")
    keep_marked: bool = Field(False, description="Use the spans marked as artefacts, live or in review, all the same.")


Settings = TypeVar("Settings", bound=StudySettings)


def checked(model: type[Settings], given: Mapping[str, Any]) -> Settings:
    for key in given:
        if key.strip().lower() not in model.model_fields:
            raise InputError(f"Unknown setting '{key}'. {suggest(key, model.model_fields)}")
    try:
        return model.model_validate(dict(given))
    except ValidationError as error:
        first = error.errors()[0]
        if any(problem["type"] == "extra_forbidden" for problem in error.errors()):  # `explain` knows only protocols
            raise InputError(f"Setting {'.'.join(map(str, first['loc']))}: {first['msg'].lower()}.") from None
        raise InputError(f"Setting {explain(error)}" if first["loc"] else explain(error)) from None


def is_path(model: type[StudySettings], key: str) -> bool:
    known = model.model_fields.get(key.strip().lower())
    return known is not None and Path in (known.annotation, *get_args(known.annotation))


def from_text(model: type[StudySettings], key: str, text: str, folder: Path = Path()) -> Any:
    """A value as typed in a shell or a spreadsheet: TOML, except that text and lists need no quotes or brackets."""
    text = text.strip()
    if is_path(model, key):
        return folder / Path(text).expanduser()
    parts = [part.strip() for part in text.strip("[]").split(",")]
    listings = [[_toml(part) for part in parts], parts]
    readings = [] if (parsed := _toml(text)) is text else [parsed]
    readings += [*listings, text] if "," in text else [text, *listings]
    if re.fullmatch(r"\d+,(\d\d?|\d{4,})", text):  # a decimal comma, since it cannot mark thousands
        readings.append(float(text.replace(",", ".")))
    for reading in readings:
        try:
            model.model_validate({key: reading})
        except ValidationError as error:
            if any(problem["loc"][:1] == (key.strip().lower(),) for problem in error.errors()):
                continue
        return reading
    return parsed


def _toml(text: str) -> Any:
    try:
        return tomllib.loads(f"value = {text.lower() if text.lower() in ('true', 'false') else text}")["value"]
    except (tomllib.TOMLDecodeError, RecursionError):
        return text


def from_file(model: type[StudySettings], path: Path) -> dict[str, Any]:
    """Paths in the file count from its folder."""
    try:
        table = tomllib.loads(read_text(path))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"{path} is not valid TOML: {error}.") from None
    return {
        key.strip().lower(): from_text(model, key, value, path.parent)
        if is_path(model, key) and isinstance(value, str)
        else value
        for key, value in table.items()
    }


def described(settings: StudySettings) -> list[tuple[str, str, str]]:
    """Each setting's name, value and meaning."""
    values = settings.model_dump(mode="json")
    return [
        (name, as_text(values[name]), known.description or "") for name, known in type(settings).model_fields.items()
    ]


def as_text(value: Any) -> str:
    if isinstance(value, dict):
        return "; ".join(f"{key} = {as_text(inner)}" for key, inner in value.items()) or "not set"
    if isinstance(value, list | tuple):
        return ", ".join(map(as_text, value))
    if isinstance(value, bool):
        return str(value).lower()
    return "not set" if value is None else f"{value:.10g}" if isinstance(value, float) else str(value)
