"""A CSV or TSV file as a recording: one row a sample, with time, counter and marker columns told apart."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ..channels import Channel, standard_unit, unique_names
from .access import FileError, clip, missing_rate
from .column_roles import Column, Role
from .headsets import is_muse_monitor
from .hints import Axis
from .recording import Annotation, Recording
from .table import TRANSPOSED, Table
from .table_columns import read_columns
from .table_times import SECONDS_PER, measure_rate, unix_scale
from .transposed_table import read_transposed

SLOWEST_RATE = 4.0


@dataclass
class Timing:
    rate: float
    stamps: NDArray[np.float64] | None = None
    notes: list[str] = field(default_factory=list)
    is_exact: bool = False


def open_table(path: Path, rate: float | None, samples_in: Axis | None = None) -> Recording:
    notes: list[str] = []
    if samples_in == "columns":
        columns = read_transposed(path, notes)
        return recording_of(path, columns, notes, lambda clock, is_sample: _timing(path, clock, is_sample, rate))
    table = Table(path)
    columns = read_columns(table)
    rows = max(len(column.values) for column in columns)
    if not samples_in and len(columns) > max(rows, 512) and len(table.headers) == 0:
        advice = f"{TRANSPOSED} If not, give --samples-in rows."
        raise FileError(path, f"it has {rows} rows of {len(columns)} values. {advice}")

    def timing(clock: Column | None, is_sample: NDArray[np.bool_]) -> Timing:
        if is_muse_monitor(columns):  # Its times are right, so no --rate makes a slow file usable.
            _timing(path, clock, is_sample, None, "Set Muse Monitor's recording interval to Constant.")
        if clock is None and table.stated_rate:
            return Timing(table.stated_rate)
        return _timing(path, clock, is_sample, rate or table.stated_rate or None)

    recording = recording_of(path, columns, table.notes, timing)
    return replace(recording, format="TSV") if table.delimiter == "\t" else recording


def recording_of(
    path: Path,
    columns: list[Column],
    notes: list[str],
    find_timing: Callable[[Column | None, NDArray[np.bool_]], Timing],
) -> Recording:
    """`find_timing` is given the best time column, and which rows are samples."""
    signals = [column for column in columns if column.role is Role.SIGNAL]
    if not signals:
        raise FileError(path, "it has no signal column, only times, counters, markers or text.")
    if 2 * sum(column.role is Role.TEXT for column in columns) > len(columns):
        raise FileError(path, "most of its columns hold text, so it is no table of samples.")
    is_blank = np.ones(len(signals[0].values), bool)
    for column in signals:
        is_blank &= np.isnan(column.values)
    if is_blank.all():
        raise FileError(path, "its signal columns hold no values.")
    markers = [column for column in columns if column.role is Role.MARKER]
    clocks = [column for column in columns if column.role is Role.TIME and np.isfinite(column.values).any()]
    is_sample = _sample_rows(is_blank, clocks, markers)
    spare_rows = np.flatnonzero(~is_sample)
    if len(spare_rows):
        for column in signals:
            column.values = column.values[is_sample]

    # Of a date column and a time column, or a coarse and a fine clock, the one that changes most.
    clock = max(clocks, key=lambda column: np.count_nonzero(column.values[1:] != column.values[:-1]), default=None)
    timing = find_timing(clock, is_sample)
    notes = [*notes, *timing.notes]
    if left_out := [column.title for column in columns if column.role in (Role.TEXT, Role.OTHER)]:
        notes.append(f"Left out, as counters, text or other than signal: {', '.join(left_out)}.")
    if blank := int(np.sum(is_blank & is_sample)):
        notes.append(f"Rows with no values are kept as missing samples (NaN): {blank}.")

    values, stamps, samples = [column.values for column in signals], timing.stamps, len(signals[0].values)
    annotations = []
    for row, length, text in (run for column in markers for run in column.runs):
        sample = max(0, row - int(np.searchsorted(spare_rows, row, side="right")))
        onset = sample / timing.rate if stamps is None else float(stamps[sample])
        annotations.append(Annotation(onset, length / timing.rate if length > 1 else 0.0, text))
    names = unique_names([column.name for column in signals], len(signals))
    return Recording(
        path,
        "CSV",
        timing.rate,
        samples,
        tuple(Channel(name, standard_unit(column.unit)) for name, column in zip(names, signals, strict=True)),
        lambda start, stop: np.column_stack([channel[slice(*clip(start, stop, samples))] for channel in values]),
        None if stamps is None else lambda start, stop: stamps[slice(*clip(start, stop, samples))].copy(),
        tuple(sorted(annotations, key=lambda annotation: annotation.onset)),
        tuple(notes),
        stamps_are_exact=timing.is_exact,
    )


def _sample_rows(is_blank: NDArray[np.bool_], clocks: list[Column], markers: list[Column]) -> NDArray[np.bool_]:
    """In a timed table, a row with no values is no sample if it has no time, or is there to carry an event's text."""
    if not clocks:
        return np.ones(len(is_blank), bool)
    spare = np.logical_and.reduce([np.isnan(clock.values) for clock in clocks])
    for row, length, text in (run for column in markers for run in column.runs):
        if re.search(r"[^\W\d]", text):
            spare[row : row + length] = True
    return ~(spare & is_blank)


def _timing(
    path: Path, clock: Column | None, is_sample: NDArray[np.bool_], given: float | None, remedy: str = ""
) -> Timing:
    if clock is None:
        return _untimed(path, "it has no time column", given)
    times = clock.values if is_sample.all() else clock.values[is_sample]
    is_known = np.isfinite(times)
    if is_known.sum() < 2 or (is_known & ((times > 1e20) | (times < -1e20))).any():
        return _untimed(path, f"{clock.title} holds too few usable times", given)
    if not is_known.all():  # Some devices stamp only one sample of each packet.
        known = np.flatnonzero(is_known)
        rows, pace = np.arange(len(times)), (times[known[-1]] - times[known[0]]) / (known[-1] - known[0])
        times = np.interp(rows, known, times[known]) + pace * (rows - rows.clip(known[0], known[-1]))

    notes = [] if clock.name else [f"{clock.title.capitalize()} rises steadily, so it is taken as time."]
    scale = SECONDS_PER.get(clock.unit.casefold()) or unix_scale(times)
    is_guess = scale is None
    if scale is None:
        per_unit = measure_rate(times)[0] if given else math.nan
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
            + (remedy or "If the times are wrong, give the true rate with --rate HZ."),
        )
    if jumps:
        notes.append(f"The times jump in {jumps} place{'s' * (jumps > 1)}: samples are missing, or the clock was set.")
    return Timing(rate, stamps, notes)


def _untimed(path: Path, why: str, given: float | None) -> Timing:
    if given is None:
        raise missing_rate(path, why)
    return Timing(float(given))
