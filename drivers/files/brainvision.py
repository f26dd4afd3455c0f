"""BrainVision: a header (.vhdr), markers (.vmrk) and the samples (.eeg or .dat).

MNE's reader drops units other than volts and builds whatever channels a header declares, hence this one.
"""

import math
import re
from itertools import islice
from pathlib import Path, PureWindowsPath
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..channels import MICROVOLTS, Channel, standard_unit, unique_names
from .access import FileError, opened
from .arrays import check_channel_count, span_reader
from .recording import Annotation, Recording
from .text import read_text, text_lines

_DTYPES = {"INT_16": "i2", "UINT_16": "u2", "INT_32": "i4", "IEEE_FLOAT_32": "f4"}

Sections = dict[str, dict[str, str]]


def open_brainvision(path: Path) -> Recording:
    notes: list[str] = []
    header = _sections(path, notes)
    common = header.get("common infos", {})
    if common.get("datatype", "TIMEDOMAIN").upper() != "TIMEDOMAIN":
        raise FileError(path, f"it holds {common['datatype']} data, not a signal over time.")
    count = int(_number(path, "NumberOfChannels", common.get("numberofchannels", ""), least=1))
    check_channel_count(path, count)
    rate = float(f"{1e6 / _number(path, 'SamplingInterval', common.get('samplinginterval', ''), least=1e-9):.12g}")
    data = _companion(path, common.get("datafile", ""), (".eeg", ".dat"), notes)
    if data is None:
        raise FileError(path, f"its samples are in '{common.get('datafile', '')}', which is not beside it.")
    by_channel = common.get("dataorientation", "").upper() == "VECTORIZED"
    if common.get("dataformat", "").upper() == "ASCII":
        matrix = _text_matrix(data, header.get("ascii infos", {}), count, by_channel)
    else:
        matrix = _binary_matrix(path, data, header, count, by_channel, notes)

    described = header.get("channel infos", {})
    fields = [[*_fields(described.get(f"ch{index + 1}", "")), "", "", ""] for index in range(count)]
    names = unique_names([field[0] for field in fields], count)
    units = [standard_unit(field[3] or MICROVOLTS) for field in fields]
    steps = np.array([_number(path, "a channel's resolution", field[2] or "1") for field in fields])
    read = span_reader(matrix, 0)
    markers = _companion(path, common.get("markerfile", ""), (".vmrk",), notes)
    if markers is None and common.get("markerfile"):
        notes.append(f"The markers are missing: '{common['markerfile']}' is not beside the header.")
    return Recording(
        path,
        "BrainVision",
        rate,
        len(matrix),
        tuple(map(Channel, names, units)),
        read if (steps == 1).all() else lambda start, stop: read(start, stop) * steps,
        annotations=_annotations(markers, rate, notes) if markers else (),
        notes=tuple(notes),
    )


def _sections(path: Path, notes: list[str]) -> Sections:
    sections: Sections = {}
    entries: dict[str, str] = {}
    guesses: list[str] = []
    text = read_text(path, guesses)
    if not re.sub("[µ°]", "", text).isascii():  # Old headers are all Windows-1252, if only for their µV.
        notes += guesses
    for line in map(str.strip, text.split("\n")):
        if line.startswith("[") and line.endswith("]"):
            entries = sections.setdefault(line[1:-1].strip().casefold(), {})
        elif "=" in line and not line.startswith(";"):
            key, _, value = line.partition("=")
            entries[key.strip().casefold()] = value.strip()
    return sections


def _fields(entry: str) -> list[str]:
    return [field.strip().replace("\\1", ",") for field in entry.split(",")]


def _number(path: Path, name: str, text: str, least: float = -1e30) -> float:
    try:
        value = float(text.replace(",", "."))
    except ValueError:
        value = math.nan
    if not least <= value < 1e30:
        raise FileError(path, f"it is damaged: {name} is {text[:40]!r}.")
    return value


def _companion(path: Path, named: str, suffixes: tuple[str, ...], notes: list[str]) -> Path | None:
    """The file that the header names or, if the set was renamed, the one that shares the header's name."""
    name = PureWindowsPath(named.replace("$b", path.stem)).name
    beside = {other.name.casefold(): other for other in path.parent.iterdir()}
    for wanted in (name, *(path.stem + suffix for suffix in suffixes)):
        if found := beside.get(wanted.casefold()):
            if name and wanted != name:
                notes.append(f"The header names '{name}', which is not there. '{found.name}' is read instead.")
            return path.with_name(wanted) if path.with_name(wanted).exists() else found
    return None


def _binary_matrix(
    path: Path, data: Path, header: Sections, count: int, by_channel: bool, notes: list[str]
) -> NDArray[Any]:
    binary = header.get("binary infos", {})
    format = binary.get("binaryformat", "INT_16").upper()
    if format not in _DTYPES:
        raise FileError(path, f"its samples are in the unknown format '{format}'.")
    dtype = np.dtype((">" if binary.get("usebigendianorder", "").upper() == "YES" else "<") + _DTYPES[format])
    offset = int(_number(path, "DataOffset", binary.get("dataoffset", "0"), least=0))
    declared = int(_number(path, "DataPoints", header["common infos"].get("datapoints", "0"), least=0))
    with opened(data) as file:
        samples, spare = divmod(data.stat().st_size - offset, count * dtype.itemsize)
        if samples <= 0:
            raise FileError(data, "it holds no samples.")
        if samples < declared or (spare and not declared):
            if by_channel:  # Where each channel starts would be a guess.
                raise FileError(data, "it is cut, or does not belong to its header.")
            notes.append(f"'{data.name}' is cut. Its {samples} whole samples were read.")
        shape = min(samples, declared or samples), count
        return np.memmap(file, dtype, "r", offset, shape, "F" if by_channel else "C")


def _text_matrix(data: Path, settings: dict[str, str], count: int, by_channel: bool) -> NDArray[Any]:
    lines, columns = (int(_number(data, key, settings.get(key, "0"), least=0)) for key in ("skiplines", "skipcolumns"))
    separator = r"[\s;]+" if settings.get("decimalsymbol") == "," else r"[\s;,]+"
    values, widths = bytearray(), set()
    for number, line in islice(enumerate(text_lines(data), 1), min(lines, 1 << 30), None):
        if line.strip():
            cells = re.split(separator, line.strip())[columns:]
            try:
                values += np.array([cell.replace(",", ".") for cell in cells], np.float64).tobytes()
            except ValueError:
                raise FileError(data, f"line {number} holds something other than numbers.") from None
            widths.add(len(cells))
    if len(widths) == 1 and values:
        matrix = np.frombuffer(values).reshape(-1, widths.pop())
        if matrix.shape[not by_channel] == count:
            return matrix.T if by_channel else matrix
    raise FileError(data, f"it is cut, or does not hold the {count} channels that its header declares.")


def _annotations(path: Path, rate: float, notes: list[str]) -> tuple[Annotation, ...]:
    found, pauses, malformed = [], 0, 0
    for entry in _sections(path, notes).get("marker infos", {}).values():
        kind, text, position, size = [*_fields(entry), "", "", ""][:4]
        if not re.fullmatch(r"-?\d{1,15} \d{0,15}", f"{position} {size}"):
            malformed += 1
        elif kind != "New Segment" or int(position) > 1:
            pauses += kind == "New Segment"
            points = int(size or 0)
            label = text if kind == "Comment" else "/".join(filter(None, (kind, text)))
            found.append(Annotation((int(position) - 1) / rate, points / rate if points > 1 else 0.0, label))
    if pauses:
        notes.append(f"The recording is in {pauses + 1} segments, which are joined. Each join is a 'New Segment'.")
    if malformed:
        notes.append(f"Malformed markers were left out: {malformed}.")
    return tuple(sorted(found, key=lambda annotation: annotation.onset))
