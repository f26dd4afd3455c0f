"""A text table with one row a channel, each with or without its name first."""

import re
from pathlib import Path

import numpy as np

from .access import FileError
from .arrays import check_channel_count
from .column_roles import Column, Role, judge_by_values, titled
from .table import MISSING, is_value
from .table_columns import MarkerRuns
from .text import text_lines


def read_transposed(path: Path, notes: list[str]) -> list[Column]:
    columns: list[Column] = []
    for number, line in enumerate(text_lines(path, notes), 1):
        delimiter = next((mark for mark in "\t;|," if mark in line), None)
        cells = [cell.strip(' "') for cell in line.split(delimiter)]
        if line.startswith(("#", "%")) or not any(cells):
            continue
        has_name = bool(cells[0]) and not is_value(cells[0]) and cells[0].casefold() not in MISSING
        column = titled(cells.pop(0) if has_name else "", f"row {number}")
        if not columns and column.role is not Role.MARKER and not any(map(is_value, cells)):  # a title
            continue
        if columns and len(cells) != len(columns[0].values):
            raise FileError(
                path, f"line {number} has {len(cells)} values, where the first has {len(columns[0].values)}."
            )
        if column.role is Role.MARKER:
            MarkerRuns(path, column, float).add(cells)
            column.values = np.zeros(len(cells))
        else:
            column.values = _numbers(path, number, cells)
        columns.append(column)
        check_channel_count(path, len(columns))
    judge_by_values(columns)
    return columns


def _numbers(path: Path, line: int, cells: list[str]) -> np.ndarray[tuple[int], np.dtype[np.float64]]:
    if any("," in cell for cell in cells) and all(re.fullmatch(r"-?([1-9]\d{0,2},\d{3}|[^,]*)", c) for c in cells):
        raise FileError(path, f"the commas in line {line} could mark decimals or thousands. Use decimal points.")
    values = np.empty(len(cells))
    for index, cell in enumerate(cells):
        try:
            values[index] = np.nan if cell.casefold() in MISSING else float(cell.replace(",", "."))
        except ValueError:
            raise FileError(path, f"line {line} has {cell[:40]!r}, which is not a number.") from None
    return values
