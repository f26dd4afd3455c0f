"""A CSV or TSV file as a recording: one row a sample, with time, counter and marker columns told apart."""

import math
import re
from dataclasses import dataclass, field
from itertools import groupby
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ..channels import Channel, standard_unit, unique_names
from .access import FileError, clip, missing_rate
from .recording import Annotation, Recording
from .table import Table
from .table_columns import Column, Role, read_columns
from .table_times import SECONDS_PER, measure_rate, unix_scale

SLOWEST_RATE = 4.0


@dataclass
class _Timing:
    rate: float
    stamps: NDArray[np.float64] | None = None
    notes: list[str] = field(default_factory=list)


def open_table(path: Path, rate: float | None) -> Recording:
    table = Table(path)
    columns = read_columns(table)
    signals = [column for column in columns if column.role is Role.SIGNAL]
    if not signals:
        raise FileError(path, "it has no signal column, only times, counters, markers or text.")
    if 2 * sum(column.role is Role.TEXT for column in columns) > len(columns):
        raise FileError(path, "most of its columns hold text, so it is no table of samples.")
    values = np.column_stack([column.values for column in signals])
    if not table.headers and len(signals) > max(len(values), 512):
        raise FileError(path, f"it has {len(values)} rows of {len(signals)} values. Save it with one row a sample.")
    markers = [column for column in columns if column.role is Role.MARKER]
    clocks = [column for column in columns if column.role is Role.TIME and np.isfinite(column.values).any()]
    is_sample = _sample_rows(values, clocks, markers)
    if not is_sample.all():
        values = values[is_sample]
    if np.isnan(values).all():
        raise FileError(path, "its signal columns hold no values.")

    # Of a date column and a time column, or a coarse and a fine clock, the one that changes most.
    clock = max(clocks, key=lambda column: np.count_nonzero(np.diff(column.values)), default=None)
    timing = _timing(path, clock, is_sample, rate)
    notes = [*table.notes, *timing.notes]
    if left_out := [column.title for column in columns if column.role in (Role.TEXT, Role.OTHER)]:
        notes.append(f"Left out, as counters, text or other than signal: {', '.join(left_out)}.")
    if blank := int(np.isnan(values).all(axis=1).sum()):
        notes.append(f"Rows with no values are kept as missing samples (NaN): {blank}.")

    stamps = timing.stamps
    sample_of_row = np.maximum(np.cumsum(is_sample) - 1, 0)
    onsets = sample_of_row / timing.rate if stamps is None else stamps[sample_of_row]
    annotations = [found for column in markers for found in _annotations(column, onsets, timing.rate, table)]
    names = unique_names([column.name for column in signals], len(signals))
    return Recording(
        path,
        "TSV" if table.delimiter == "\t" else "CSV",
        timing.rate,
        len(values),
        tuple(Channel(name, standard_unit(column.unit)) for name, column in zip(names, signals, strict=True)),
        lambda start, stop: values[slice(*clip(start, stop, len(values)))].copy(),
        None if stamps is None else lambda start, stop: stamps[slice(*clip(start, stop, len(values)))].copy(),
        tuple(sorted(annotations, key=lambda annotation: annotation.onset)),
        tuple(notes),
    )


def _sample_rows(values: NDArray[np.float64], clocks: list[Column], markers: list[Column]) -> NDArray[np.bool_]:
    """In a timed table, a row with no values is no sample if it has no time, or is there to carry an event's text."""
    if not clocks:
        return np.ones(len(values), bool)
    spare = np.logical_and.reduce([np.isnan(clock.values) for clock in clocks])
    for column in markers:
        spare |= np.array([bool(re.search(r"[^\W\d]", text)) for text in column.texts])
    return ~(spare & np.isnan(values).all(axis=1))


def _timing(path: Path, clock: Column | None, is_sample: NDArray[np.bool_], given: float | None) -> _Timing:
    if clock is None:
        return _untimed(path, "it has no time column", given)
    times = clock.values[is_sample]
    known = np.flatnonzero(np.isfinite(times))
    if len(known) < 2 or np.abs(times[known]).max() > 1e20:
        return _untimed(path, f"{clock.title} holds too few usable times", given)
    if len(known) < len(times):  # Some devices stamp only one sample of each packet.
        rows, pace = np.arange(len(times)), (times[known[-1]] - times[known[0]]) / (known[-1] - known[0])
        times = np.interp(rows, known, times[known]) + pace * (rows - rows.clip(known[0], known[-1]))

    notes = [] if clock.name else [f"{clock.title.capitalize()} rises steadily, so it is taken as time."]
    scale = SECONDS_PER.get(clock.unit.casefold()) or unix_scale(times)
    is_guess = scale is None
    if scale is None:
        per_unit = measure_rate(times)[0]
        fitting = (s for s in (1.0, 1e-3, 1e-6, 1e-9) if given and math.isclose(per_unit / s, given, rel_tol=0.05))
        scale = next(fitting, 1.0)
    stamps = (times - times[0]) * scale
    rate, jumps = measure_rate(stamps)
    if math.isnan(rate):
        return _untimed(path, f"the times in {clock.title} do not advance", given)
    if rate < SLOWEST_RATE and given is None:
        if is_guess:
            raise FileError(
                path,
                f"{clock.title} steps by {1 / rate:g}. In seconds that is {rate:g} Hz, too slow for any feature. "
                f"If it is in milliseconds, give --rate {1000 * rate:g}, or name the column 'time (ms)'.",
            )
        raise FileError(
            path,
            f"it has {rate:.2g} rows a second, too slow for any feature. Record again with every sample saved. "
            "If the times are wrong, give the true rate with --rate HZ.",
        )
    if jumps:
        notes.append(f"The times jump in {jumps} place{'s' * (jumps > 1)}: samples are missing, or the clock was set.")
    return _Timing(rate, stamps, notes)


def _untimed(path: Path, why: str, given: float | None) -> _Timing:
    if given is None:
        raise missing_rate(path, why)
    return _Timing(float(given))


def _annotations(column: Column, onsets: NDArray[np.float64], rate: float, table: Table) -> list[Annotation]:
    """One for each run of rows with the same marker. 0 and an empty cell mean none."""
    labels = {text: _label(text, table) for text in set(column.texts)}
    found, row = [], 0
    for label, run in groupby(column.texts, labels.__getitem__):
        length = sum(1 for _ in run)
        if label:
            found.append(Annotation(float(onsets[row]), length / rate if length > 1 else 0.0, label))
        row += length
    return found


def _label(text: str, table: Table) -> str:
    try:
        code = table.number(text)
    except ValueError:
        return text
    return "" if code == 0 or math.isnan(code) else repr(code).removesuffix(".0")
