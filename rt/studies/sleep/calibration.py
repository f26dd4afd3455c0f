"""A sleep calibration as a JSON file."""

import json
import os
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, ValidationError

from drivers.files.access import FileError
from drivers.files.text import read_text
from processing.sleep_calibration import SleepCalibration
from processing.sleep_measures import SleepRecipe

from ...schema.base import Number, Positive
from ...schema.errors import explain
from ...schema.signal import Bands

FORMAT, VERSION = "lumiloop sleep calibration", 1


class _Stored(BaseModel):
    """Other keys only describe where it came from."""

    model_config = ConfigDict(allow_inf_nan=False)

    rate: Annotated[Positive, Field(le=100_000)]
    window: Positive
    hop: Annotated[Number, Field(ge=0.1)]
    dfa_bands: Bands
    share_bands: Bands
    measures: list[str]
    states: list[str]
    priors: list[Number]
    means: list[list[Number]]
    covariance: list[list[Number]]
    reach: Positive


def calibration_text(calibration: SleepCalibration, **origin: Any) -> str:
    recipe = calibration.recipe
    stored = {
        "format": FORMAT,
        "version": VERSION,
        "origin": origin,
        **{key: getattr(recipe, key) for key in ("rate", "window", "hop", "dfa_bands", "share_bands")},
        "measures": recipe.names,
        "states": calibration.states,
        **{key: getattr(calibration, key).tolist() for key in ("priors", "means", "covariance")},
        "reach": calibration.reach,
    }
    lines = [f"  {json.dumps(key)}: {json.dumps(value, allow_nan=False)}" for key, value in stored.items()]
    return "{\n" + ",\n".join(lines) + "\n}\n"


def read_calibration(path: str | os.PathLike[str]) -> SleepCalibration:
    """Raises InputError, with the cause, for anything but a whole and sound calibration."""
    path = Path(path)
    try:
        content = json.loads(read_text(path), object_pairs_hook=lambda pairs: _without_repeats(path, pairs))
    except FileError:
        raise
    except (ValueError, RecursionError) as error:
        raise FileError(path, f"it is not valid JSON: {error}.") from None
    if not isinstance(content, dict) or content.get("format") != FORMAT:
        raise FileError(
            path, f'it is not a sleep calibration: its "format" is not "{FORMAT}". The sleep study makes one.'
        )
    if content.get("version") != VERSION:
        found = json.dumps(content.get("version"))
        raise FileError(
            path, f"its version is {found}, and this Lumiloop reads {VERSION}. Upgrade, or calibrate again."
        )
    try:
        return calibration_from(content)
    except ValueError as error:
        cause = str(error)
        raise FileError(path, f"it is damaged. {cause[0].upper()}{cause[1:]} Calibrate again.") from None


def calibration_from(content: dict[str, Any]) -> SleepCalibration:
    """From what such a file holds. Raises ValueError."""
    try:
        return _built(_Stored.model_validate(content))
    except ValueError as error:
        raise ValueError(explain(error) if isinstance(error, ValidationError) else f"{error}.") from None


def _without_repeats(path: Path, pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    table: dict[str, Any] = {}
    for key, value in pairs:
        if table.setdefault(key, value) is not value:
            raise FileError(path, f"it gives '{key}' twice.")
    return table


def _built(stored: _Stored) -> SleepCalibration:
    def in_order(bands: dict[str, Any], pattern: str) -> dict[str, Any]:
        """JSON tools may sort keys, so `measures` alone says which column is which."""
        places = {name: place for place, name in enumerate(stored.measures)}
        return dict(sorted(bands.items(), key=lambda item: places.get(pattern.format(item[0]), len(places))))

    bands = in_order(stored.dfa_bands, "dfa_{}"), in_order(stored.share_bands, "{}_share")
    recipe = SleepRecipe(stored.rate, stored.window, stored.hop, *bands, "emg" in stored.measures)
    if list(recipe.names) != stored.measures:
        raise ValueError(f"its measures do not match its bands, which give {', '.join(recipe.names)}")
    if any(len(row) != len(stored.measures) for row in (*stored.means, *stored.covariance)):
        raise ValueError(f"each row of means and covariance must have {len(stored.measures)} numbers")
    numbers = np.array(stored.priors), np.array(stored.means), np.array(stored.covariance)
    return SleepCalibration(recipe, tuple(stored.states), *numbers, stored.reach)
