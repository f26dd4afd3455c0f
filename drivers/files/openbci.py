"""The OpenBCI GUI's text files.

Under a few `%` lines, each row has a sample counter, the EEG in µV, and then other columns that vary by version.
"""

import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ..channels import MICROVOLTS
from .access import FileError, missing_rate
from .arrays import check_channel_count
from .column_roles import Column, Role
from .recording import Recording
from .signal_table import Timing, recording_of
from .table import Table, is_value
from .table_columns import read_columns
from .table_times import unix_scale
from .text import text_lines

_AUXILIARY = 3
"""Accelerometer columns after the EEG, in the layouts that have no header."""
_LONGEST_BURST = 1.0
"""Timestamps are those of arrival, and may be this many seconds late."""


def open_openbci(path: Path, given_rate: float | None) -> Recording:
    head = list(islice(text_lines(path), 40))
    # Old versions separate cells by ", " and write the locale's decimal comma.
    has_commas = any(re.match(r"\d+, -?\d+,\d+, ", line) for line in head)

    def lines(notes: list[str]) -> Iterator[str]:
        for number, line in enumerate(text_lines(path, notes)):
            if number < len(head) and re.fullmatch(r"0[.,]0([,;\t]0[.,]0)+", line.strip()):
                line = "%"  # where version 5 should have put its header
            yield line.replace(", ", "\t") if has_commas else line

    table = Table(path, lines)
    table.notes[:] = [note for note in table.notes if not note.startswith("The values start")]
    is_titled = bool(table.headers) and any("exg" in title.casefold() for title in table.headers[-1])
    if not is_titled:
        table.headers = [_titles(table, "\n".join(head))]
    columns = read_columns(table, with_counter=True)
    for column in columns:
        if re.match(r"(?i)exg", column.name):
            column.role, column.unit = Role.SIGNAL, MICROVOLTS
        elif column.role is Role.SIGNAL:
            column.role = Role.OTHER
    rate = table.stated_rate or given_rate
    if not rate:
        raise missing_rate(path, "it has no line '%Sample Rate'")
    recording = recording_of(path, columns, table.notes, lambda clock, rows: _timing(columns[0], clock, rows, rate))
    return replace(recording, format="OpenBCI")


def _titles(table: Table, head: str) -> list[str]:
    first = [cell.strip() for cell in next(row for _, row in table.rows() if any(map(is_value, row)))]
    clocks = [
        i for i, cell in enumerate(first) if i and (":" in cell or re.fullmatch(r"1(\d{9}|\d{12})([.,]\d+)?", cell))
    ]
    numbers = min(clocks, default=len(first)) - 1
    if stated := re.search(r"(?i)number of channels\s*=\s*(\d{1,9})", head):
        count = int(stated[1])
        check_channel_count(table.path, count)
    else:
        count = {4: 4, 8: 8, 16: 16}.get(numbers, numbers - _AUXILIARY)
    if not 0 < count <= numbers or (not stated and count not in (4, 8, 16)):
        advice = "Put a line such as '%Number of channels = 8' under its first."
        raise FileError(table.path, f"it is not clear which of its {numbers} columns of values are EEG. {advice}")
    titles = ["Sample Index", *(f"EXG Channel {n}" for n in range(count))]
    titles += [f"Other {n}" for n in range(table.width - len(titles))]
    for index in clocks:
        if index < len(titles):
            titles[index] = "Timestamp (Formatted)" if ":" in first[index] else "Timestamp"
            if titles[index] == "Timestamp" and index + 2 in clocks:
                titles[index + 1] = "Marker Channel"
    return titles


def _timing(counter: Column, clock: Column | None, is_sample: NDArray[np.bool_], rate: float) -> Timing:
    """The counter shows each lost sample. The clock shows pauses, which the counter cannot."""
    steps = _counted_steps(counter.values[is_sample]) if counter.role is Role.OTHER and len(counter.values) else None
    if clock is not None:
        times = clock.values[is_sample]
        elapsed = np.diff(times) * (unix_scale(times[np.isfinite(times).argmax() :]) or 1.0)
        steps = np.ones(len(elapsed)) if steps is None else steps
        paused = np.isfinite(elapsed) & (elapsed > steps / rate + _LONGEST_BURST)
        steps[paused] = np.round(np.minimum(elapsed[paused], 1e9) * rate)
    if steps is None or (steps == 1).all():
        return Timing(rate)
    return Timing(rate, np.concatenate([[0], np.cumsum(steps)]) / rate, is_exact=True)


def _counted_steps(counter: NDArray[np.float64]) -> NDArray[np.float64] | None:
    """A Cyton counts to 255, by twos with a Daisy. None for any other way of counting."""
    if len(counter) < 2 or not 200 < counter.max() < 256:
        return None
    steps = np.diff(counter) % 256
    usual = np.median(steps)
    if usual not in (1, 2) or np.mean(steps == usual) < 0.8:
        return None
    return np.maximum(np.round(steps / usual), 1)
