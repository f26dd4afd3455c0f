"""A MATLAB file as a recording: which of its arrays are the signal, and what the others say about it."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..channels import Channel, standard_unit, unique_names
from ..errors import suggest
from .access import FileError, missing_rate, opened
from .arrays import check_channel_count, span_reader, time_axis
from .column_roles import Role, role_of
from .eeglab import is_eeglab, open_eeglab
from .hints import HintedPath
from .mat_v5 import read_mat_v5
from .mat_values import number_in, shape_of, texts_in
from .recording import Recording
from .table_times import measure_rate

_RATE = r"(eeg|lfp)?(fs|sf|sr|srate|sfreq|fsample|rate|samp(l|le|ling)?(rate|freq|frequency))(hz|eeg|lfp)?"
_LABELS = r"(ch|chan|channel|electrode)?(labels?|names?)|channels|chans|electrodes"
_SIGNALS = r"trials?|samples|timeseries|s"
"""In a table these would title a counter or a clock."""
_FEWEST_SAMPLES = 32
_MOST_LISTED = 12


@dataclass(frozen=True)
class _Variable:
    name: str
    """As MATLAB would write it: `data.trial{1}`."""
    value: Any

    @property
    def parent(self) -> str:
        return self.name.rpartition(".")[0]

    @property
    def field(self) -> str:
        return re.sub(r"[{(].*", "", self.name.rpartition(".")[2])

    @property
    def shape(self) -> tuple[int, ...]:
        return shape_of(self.value)


def open_mat(file: HintedPath, rate: float | None) -> Recording:
    path, content = file.path, _read(file.path)
    variables = list(_walk(content, ""))
    datasets = [v for v in variables if is_eeglab(v.value) and file.variable in (None, v.name)]
    if len(datasets) == 1:
        return open_eeglab(path, datasets[0].value, rate)
    arrays = [v for v in variables if len(v.shape) >= 2 and min(v.shape)]
    chosen = _named(path, arrays, file.variable) if file.variable else _signal_among(path, arrays)
    _check_together(path, chosen)
    first, notes = chosen[0], []
    if not file.variable and len(_candidates(arrays, any_role=True)) > 1:
        notes.append(f"The signal is taken from {_listed(chosen)}. --variable chooses otherwise.")

    check_channel_count(path, len(chosen))
    labels = [texts_in(v.value) for v in _near(first, variables, _LABELS)]
    if len(chosen) > 1:
        axes, names = [int(v.shape[0] == 1) for v in chosen], [v.field for v in chosen]
    else:
        fitting = [axis for axis in (0, 1) if any(len(found) == first.shape[1 - axis] for found in labels)]
        is_settled = len(fitting) == 1 and not file.samples_in
        axes = [fitting[0] if is_settled else time_axis(path, first.shape, file.samples_in, notes)]
        count = first.shape[1 - axes[0]]
        check_channel_count(path, count)
        names = next((found for found in labels if len(found) == count), [first.field] if count == 1 else [""] * count)
    samples = first.shape[axes[0]]
    units = next((texts_in(v.value) for v in _near(first, variables, "units?")), [])
    units = units * len(names) if len(units) == 1 else units if len(units) == len(names) else [""] * len(names)
    readers = [span_reader(v.value, axis) for v, axis in zip(chosen, axes, strict=True)]
    return Recording(
        path,
        "MAT",
        _rate(path, first, variables, samples, rate, notes),
        samples,
        tuple(map(Channel, unique_names(names, len(names)), map(standard_unit, units))),
        lambda start, stop: np.hstack([read(start, stop) for read in readers]),
        notes=tuple(notes),
    )


def _read(path: Path) -> dict[str, Any]:
    with opened(path) as file:
        is_hdf5 = 2 in file.read(128)[124:126]
    if not is_hdf5:
        return read_mat_v5(path)
    from .mat_v73 import read_mat_v73

    return read_mat_v73(path)


def _walk(value: Any, name: str) -> Iterator[_Variable]:
    yield _Variable(name, value)
    if isinstance(value, dict):
        for field, inner in value.items():
            yield from _walk(inner, f"{name}.{field}" if name else field)
    elif isinstance(value, list):
        for number, inner in enumerate(value, 1):
            if not isinstance(inner, str):
                yield from _walk(inner, f"{name}({number})" if isinstance(inner, dict) else f"{name}{{{number}}}")


def _candidates(arrays: list[_Variable], any_role: bool = False) -> list[_Variable]:
    long = [v for v in arrays if max(v.shape) >= _FEWEST_SAMPLES and not _is_called(v, _RATE)]
    return [v for v in long if any_role or _is_called(v, _SIGNALS) or role_of(v.field) is Role.SIGNAL]


def _signal_among(path: Path, arrays: list[_Variable]) -> list[_Variable]:
    found = _candidates(arrays)
    if not found:
        advice = f" To read one of {_listed(arrays)}, give --variable NAME." if arrays else ""
        raise FileError(path, f"it holds no array of numbers that looks like a signal.{advice}")
    # Vectors side by side are channels. In a cell, or an array of structs, they are more likely trials.
    if len({v.parent for v in found}) > 1 or len({v.field for v in found}) < len(found):
        raise _several(path, found)
    return found


def _named(path: Path, arrays: list[_Variable], wanted: str) -> list[_Variable]:
    chosen = []
    for name in map(str.strip, wanted.split(",")):
        exact = [v for v in arrays if v.name == name]
        inside = [v for v in _candidates(arrays) if v.parent == name or v.name.startswith(name + "{")]
        loose = [v for v in arrays if name.casefold() in (v.name.casefold(), v.field.casefold())]
        if not (found := exact or inside or loose):
            raise FileError(path, f"it has no array '{name}'. {suggest(name, [v.name for v in arrays])}")
        if found is loose and len(found) > 1:
            raise _several(path, found)
        chosen += found
    return chosen


def _check_together(path: Path, chosen: list[_Variable]) -> None:
    if len(chosen) > 1 and {tuple(sorted(v.shape)) for v in chosen} != {(1, max(chosen[0].shape))}:
        raise _several(path, chosen)
    if len(chosen[0].shape) > 2:
        raise FileError(path, f"{_listed(chosen)} has more than two dimensions. Save one continuous recording.")


def _several(path: Path, found: list[_Variable]) -> FileError:
    advice = "Choose one with --variable NAME, or vectors of one length with --variable A,B."
    return FileError(path, f"it holds several arrays: {_listed(found)}. {advice}")


def _listed(variables: list[_Variable]) -> str:
    shown = ", ".join(f"'{v.name}' ({' × '.join(map(str, v.shape))})" for v in variables[:_MOST_LISTED])
    return shown + f" and {len(variables) - _MOST_LISTED} more" * (len(variables) > _MOST_LISTED)


def _is_called(variable: _Variable, pattern: str) -> bool:
    return bool(re.fullmatch(pattern, variable.field.casefold().replace("_", "")))


def _near(signal: _Variable, variables: list[_Variable], pattern: str) -> list[_Variable]:
    """Those with such a name in the signal's struct or, failing that, in the nearest one round it."""
    called, scope = [v for v in variables if _is_called(v, pattern)], signal.parent
    while True:
        found = [v for v in called if v.parent == scope] or [v for v in called if v.parent.rpartition(".")[0] == scope]
        if found or not scope:
            return found
        scope = scope.rpartition(".")[0]


def _rate(
    path: Path, signal: _Variable, variables: list[_Variable], samples: int, given: float | None, notes: list[str]
) -> float:
    stated = {v.name: number_in(v.value) for v in _near(signal, variables, _RATE) if v.shape}
    rates = set(stated.values())
    if len(rates) == 1 and 0 < (rate := rates.pop()) < math.inf:
        return rate
    if given:
        return float(given)
    if stated:
        raise missing_rate(path, f"there is no one usable number in {' and '.join(list(stated)[:_MOST_LISTED])}")
    for clock in _near(signal, variables, r"t|ts|times?|timestamps?|timevec(tor)?|tvec"):
        if sorted(clock.shape) == [1, samples] and np.isfinite(times := clock.value[:, :].ravel()).all():
            rate, jumps = measure_rate(times.astype(np.float64))
            if rate >= 20 and not jumps:  # Below that, they may well be milliseconds.
                notes.append(f"The rate is taken from '{clock.name}', as seconds. If that is wrong, give --rate HZ.")
                return rate
    raise missing_rate(path, "no variable is named fs, srate or the like, or holds even times in seconds")
