"""Reads the cells of a signal table into its columns."""

import math
from array import array
from collections.abc import Callable, Iterator, Sequence
from itertools import groupby, islice
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ..limits import MOST_CHANNELS, MOST_MARKERS
from .access import FileError
from .column_roles import Column, Role, is_unit, judge_by_values, titled
from .headsets import apply_brainflow_layout, apply_muse_layout
from .table import MISSING, TRANSPOSED, Table, is_value
from .table_times import clock_seconds, past_midnight

_BLOCK_CELLS = 1 << 15


class MarkerRuns:
    """Adds a marker column's cells to its runs. 0 and an empty cell mean no marker."""

    def __init__(self, path: Path, column: Column, number: Callable[[str], float]) -> None:
        self._path, self._column, self._number, self._row = path, column, number, 0

    def add(self, cells: Sequence[str]) -> None:
        runs, labels = self._column.runs, {cell: self._label(cell.strip()) for cell in set(cells)}
        for label, run in groupby(cells, labels.__getitem__):
            length = sum(1 for _ in run)
            if runs and runs[-1][2] == label and sum(runs[-1][:2]) == self._row:
                runs[-1] = runs[-1][0], runs[-1][1] + length, label
            elif label:
                runs.append((self._row, length, label))
            self._row += length
        if len(runs) > MOST_MARKERS:
            raise FileError(self._path, f"{self._column.title} holds more than the limit of {MOST_MARKERS} markers.")

    def _label(self, text: str) -> str:
        try:
            code = self._number(text)
        except ValueError:
            return text
        return "" if code == 0 or math.isnan(code) else repr(code).removesuffix(".0")


def read_columns(table: Table, with_counter: bool = False) -> list[Column]:
    """Only signals and times get their values; `with_counter`, so does the first column."""
    if table.width > MOST_CHANNELS:
        raise FileError(table.path, f"it has {table.width} columns; the limit is {MOST_CHANNELS}. {TRANSPOSED}")
    columns = _named_columns(table)
    stores = [array("d") for _ in columns]
    markers = [MarkerRuns(table.path, column, table.number) for column in columns]
    rows = _even_rows(table, columns)
    while block := list(islice(rows, max(16, _BLOCK_CELLS // table.width))):
        lines, cells = zip(*block, strict=True)
        for column, store, runs, texts in zip(columns, stores, markers, zip(*cells, strict=True), strict=True):
            if not store and column.role is Role.SIGNAL:
                _judge_cells(column, texts)
            if column.role is Role.MARKER:
                runs.add(texts)
            elif column.role in (Role.SIGNAL, Role.TIME) or (with_counter and column is columns[0]):
                store.frombytes(_numbers(table, column, texts, lines).tobytes())
    for column, store in zip(columns, stores, strict=True):
        column.values = np.frombuffer(store)
        if column.unit == "clock":
            column.unit, column.values = "s", past_midnight(column.values)
    judge_by_values(columns)
    # A delimiter at the end of each line makes a last column with nothing in it.
    while len(columns) > 1 and not columns[-1].name and len(columns[-1].values) and np.isnan(columns[-1].values).all():
        columns.pop()
    return columns


def _named_columns(table: Table) -> list[Column]:
    headers = [[*row, *[""] * table.width][: table.width] for row in table.headers]
    titles, units = headers[-1] if headers else [""] * table.width, [""] * table.width
    bare = [cell.strip("()[]") for cell in titles]
    if len(headers) == 2 and 2 * sum(map(is_unit, bare)) > sum(map(bool, bare)):
        titles, units = headers[0], bare
    columns = [titled(title, f"column {index + 1}", units[index]) for index, title in enumerate(titles)]
    names = {column.name.casefold() for column in columns}
    if {"onset", "duration"} <= names:
        raise FileError(table.path, "it is a table of events, with no signal. Open the recording that it belongs to.")
    if {"channel", "feature", "value"} <= names:
        raise FileError(table.path, "it is a table of features, with no signal. Open the recording that it came from.")
    apply_muse_layout(columns)
    if apply_brainflow_layout(columns, table.first_row):
        table.notes.append("The columns are taken to be those that BrainFlow writes for an OpenBCI board.")
    return columns


def _even_rows(table: Table, columns: list[Column]) -> Iterator[tuple[int, list[str]]]:
    """Rows of the table's width. Only markers and unnamed cells may be left off a row's end."""
    width = table.width
    needed = [i for i, c in enumerate(columns) if c.role is Role.SIGNAL and (c.name or not table.headers)]
    for line, row in table.rows():
        if len(row) != width:
            if len(row) <= 1 and not "".join(row).strip() and width > 1:
                continue
            if any(cell.strip() for cell in row[width:]) or (needed and len(row) <= needed[-1] and row):
                if len(row) < width and table.is_last(line):
                    table.notes.append(f"The file is cut in its last line ({line}), which is left out.")
                    return
                raise FileError(table.path, f"line {line} has {len(row)} cells, where the table has {width}.")
            row = [*row, *[""] * width][:width]
        yield line, row


def _judge_cells(column: Column, cells: Sequence[str]) -> None:
    """A column that is not named as one may still hold times of day, or text."""
    filled = [text for cell in cells[:200] if (text := cell.strip()).casefold() not in MISSING]
    if filled and not any(map(is_value, filled)):
        column.role = Role.TEXT
    elif filled and all(":" in cell for cell in filled):
        column.role = Role.TIME


def _numbers(table: Table, column: Column, cells: Sequence[str], lines: Sequence[int]) -> NDArray[np.float64]:
    joined = "\n".join(cells)
    if table.decimal == "." or "." not in joined:
        try:
            if "_" not in joined and joined.count("\n") == len(cells) - 1:
                return np.array(joined.replace(table.decimal, ".").split("\n"), np.float64)
        except ValueError:
            pass
    values = np.empty(len(cells))
    for index, cell in enumerate(cells):
        try:
            if column.role is Role.TIME and ":" in cell:
                values[index], column.unit = clock_seconds(cell.strip()), "clock"
            else:
                values[index] = table.number(cell)
        except ValueError:
            kind = "time" if column.role is Role.TIME else "number"
            found = f"line {lines[index]} has {cell.strip()[:40]!r} in {column.title}"
            raise FileError(
                table.path, f"{found}, which is not a {kind}. Correct it, or leave the cell empty."
            ) from None
    return values
