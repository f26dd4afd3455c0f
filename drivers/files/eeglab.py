"""An EEGLAB dataset: a MAT file, with its samples inside it or in an .fdt file."""

import math
from pathlib import Path, PureWindowsPath
from typing import Any

import numpy as np

from ..channels import MICROVOLTS, Channel, unique_names
from .access import FileError, missing_rate, opened
from .arrays import check_channel_count, span_reader
from .mat_values import number_in, shape_of, structs_in, text_in
from .recording import Annotation, Recording


def is_eeglab(struct: Any) -> bool:
    return isinstance(struct, dict) and {"data", "srate", "nbchan", "pnts"} <= struct.keys()


def open_eeglab(path: Path, dataset: dict[str, Any], given_rate: float | None) -> Recording:
    if (trials := number_in(dataset.get("trials"))) > 1:
        raise FileError(path, f"it is cut into {trials:g} epochs. Open the continuous dataset that they came from.")
    count, samples, rate = (number_in(dataset[key]) for key in ("nbchan", "pnts", "srate"))
    if not (count.is_integer() and samples.is_integer() and count > 0 and samples > 0):
        raise FileError(path, f"it declares {count:g} channels of {samples:g} samples.")
    check_channel_count(path, int(count))
    if not 0 < rate < math.inf:
        if given_rate is None:
            raise missing_rate(path, "its srate is not set")
        rate = given_rate
    shape, matrix, notes = (int(count), int(samples)), dataset["data"], []
    if isinstance(matrix, str):
        matrix = _mapped(path, PureWindowsPath(matrix).name, shape)
    if shape_of(matrix) != shape:
        raise FileError(path, f"its data are not the {shape[0]} channels of {shape[1]} samples that it declares.")

    sites = structs_in(dataset.get("chanlocs"))[: shape[0]]
    sites += [{}] * (shape[0] - len(sites))
    names = unique_names([text_in(site.get("labels")) for site in sites], shape[0])
    channels = (Channel(name, MICROVOLTS, text_in(site.get("type"))) for name, site in zip(names, sites, strict=True))
    annotations = sorted(_annotations(dataset.get("event"), rate), key=lambda annotation: annotation.onset)
    if joins := sum(a.text == "boundary" and 0 < a.onset * rate < samples - 1 for a in annotations):
        notes.append(f"Data were cut out in {joins} place(s), and the ends joined. Each join is a 'boundary'.")
    read = span_reader(matrix, 1)
    return Recording(path, "EEGLAB", rate, shape[1], tuple(channels), read, None, tuple(annotations), tuple(notes))


def _mapped(path: Path, name: str, shape: tuple[int, int]) -> Any:
    # A set that was renamed still holds the old name of its samples.
    beside = [other for other in (path.with_suffix(".fdt"), path.parent / name) if other.is_file()]
    if not beside:
        raise FileError(path, f"its samples are in '{name}', which is not beside it.")
    data = path.parent / name if path.parent / name in beside else beside[0]
    with opened(data) as file:
        if (present := data.stat().st_size) != (needed := 4 * math.prod(shape)):
            raise FileError(data, f"it is cut, or is another set's: it has {present} bytes, and should have {needed}.")
        return np.memmap(file, "<f4", "r", 0, shape, "C" if data.suffix.lower() == ".dat" else "F")


def _annotations(events: Any, rate: float) -> list[Annotation]:
    found = []
    for event in structs_in(events):
        latency, length = number_in(event.get("latency")), number_in(event.get("duration"))
        text = text_in(event.get("type"))
        if math.isfinite(latency):
            # A boundary's duration is that of the data which are gone.
            lasts = 0 < length < math.inf and text != "boundary"
            found.append(Annotation((latency - 1) / rate, length / rate if lasts else 0.0, text))
    return found
