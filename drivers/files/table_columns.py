"""What each column of a signal table is, and its values."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from enum import Enum, auto
from itertools import islice

import numpy as np
from numpy.typing import NDArray

from ..channels import microvolts_per
from ..stream_header import MOST_CHANNELS
from .access import FileError
from .table import MISSING, Table, is_value
from .table_times import SECONDS_PER, clock_seconds, past_midnight, unix_scale


class Role(Enum):
    SIGNAL = auto()
    TIME = auto()
    MARKER = auto()
    TEXT = auto()
    OTHER = auto()


_ROLES = {
    Role.MARKER: r"(.* )?(markers?|events?|triggers?|trig|annotations?|labels?)( .*)?|stim(ulus|uli)?( .*)?|sti \d+"
    r"|elements|trial type|condition|notes?|comments?|class|stage|state|status",
    Role.TIME: r"(.* )?(times?|timestamps?|datetime)( .*)?"
    r"|t|ts|zeit|temps|tiempo|elapsed|s|ms|secs?|(milli)?seconds|millis",
    Role.OTHER: r"(.* )?(index|idx|counter|count|id)|(samples?|packets?|package|frame|row|seq|sequence|epoch|trial)"
    r"( (no|nr|num|number))?|n|no|nr|date|unnamed 0",
}
_BLOCK_CELLS = 1 << 17


@dataclass
class Column:
    title: str
    """How a message refers to it."""
    name: str
    unit: str
    role: Role
    values: NDArray[np.float64] = field(default_factory=lambda: np.empty(0))
    texts: list[str] = field(default_factory=list)
    """The cells of a marker column."""


def read_columns(table: Table) -> list[Column]:
    if table.width > MOST_CHANNELS:
        raise FileError(table.path, f"it has {table.width} columns. Save it with one row a sample.")
    columns = _named_columns(table)
    parts: list[list[NDArray[np.float64]]] = [[] for _ in columns]
    rows = _even_rows(table, columns)
    while block := list(islice(rows, max(16, _BLOCK_CELLS // table.width))):
        lines, cells = zip(*block, strict=True)
        for column, part, texts in zip(columns, parts, zip(*cells, strict=True), strict=True):
            if not part and column.role is Role.SIGNAL:
                _judge_cells(column, texts)
            if column.role is Role.MARKER:
                column.texts += map(str.strip, texts)
            elif column.role in (Role.SIGNAL, Role.TIME):
                part.append(_numbers(table, column, texts, lines))
    for index, (column, part) in enumerate(zip(columns, parts, strict=True)):
        if part:
            column.values = np.concatenate(part)
            part.clear()
        if column.unit == "clock":
            column.unit, column.values = "s", past_midnight(column.values)
        if not column.name and column.role is Role.SIGNAL and len(columns) > 1:
            column.role = _role_by_values(column.values, is_first=index == 0)
    # A delimiter at the end of each line makes a last column with nothing in it.
    while len(columns) > 1 and not columns[-1].name and len(columns[-1].values) and np.isnan(columns[-1].values).all():
        columns.pop()
    return columns


def _named_columns(table: Table) -> list[Column]:
    headers = [[*row, *[""] * table.width][: table.width] for row in table.headers]
    titles, units = headers[-1] if headers else [""] * table.width, [""] * table.width
    bare = [cell.strip("()[]") for cell in titles]
    if len(headers) == 2 and 2 * sum(map(_is_unit, bare)) > sum(map(bool, bare)):
        titles, units = headers[0], bare
    columns = []
    for index, (title, unit) in enumerate(zip(titles, units, strict=True)):
        name, own_unit = _split_unit(title)
        words = " ".join(re.findall(r"[^\W\d_]+|\d+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name))).casefold()
        role = next((role for role, pattern in _ROLES.items() if re.fullmatch(pattern, words)), Role.SIGNAL)
        unit = own_unit or unit or (words if words in SECONDS_PER else "")
        if microvolts_per(unit):
            role = Role.SIGNAL
        columns.append(Column(f"'{title}'" if title else f"column {index + 1}", name, unit, role))
    names = {column.name.casefold() for column in columns}
    if {"onset", "duration"} <= names:
        raise FileError(table.path, "it is a table of events, with no signal. Open the recording that it belongs to.")
    if {"channel", "feature", "value"} <= names:
        raise FileError(table.path, "it is a table of features, with no signal. Open the recording that it came from.")
    if {"raw_tp9", "alpha_tp9"} <= names:  # Muse Monitor puts band powers and contact quality beside the EEG.
        for column in columns:
            if column.role is Role.SIGNAL and not column.name.casefold().startswith(("raw_", "aux_")):
                column.role = Role.OTHER
    return columns


def _is_unit(text: str) -> bool:
    return bool(microvolts_per(text)) or text.casefold() in SECONDS_PER


def _split_unit(title: str) -> tuple[str, str]:
    """`O1 (uV)`, `O1 [µV]`, `O1_uV` and `time/ms` each hold a name and a unit."""
    title = " ".join(title.replace("（", "(").replace("）", ")").split())
    match = re.fullmatch(r"(.+?) ?[(\[] ?([^()\[\]]+?) ?[)\]]", title[:200])
    if match and (_is_unit(match[2]) or re.fullmatch(r"g|%|°C|deg\S*|m/s\S*|Hz|counts?|a\.?u\.?|.S", match[2])):
        return match[1], match[2]
    match = re.fullmatch(r"(.+?)(?: in |[ _/]+)([^ _/]+)", title[:200])
    # A lone V or S after a name more often means vertical, or a site, than a unit.
    if match and _is_unit(match[2]) and (len(match[2]) > 1 or re.match(r"(?i)t(ime.*)?$", match[1])):
        return match[1], match[2]
    return title, ""


def _even_rows(table: Table, columns: list[Column]) -> Iterator[tuple[int, list[str]]]:
    """Rows of the table's width. Only markers and unnamed cells may be left off a row's end."""
    width = table.width
    needed = [i for i, c in enumerate(columns) if c.role is Role.SIGNAL and (c.name or not table.headers)]
    for line, row in table.rows():
        if len(row) != width:
            if len(row) <= 1 and not "".join(row).strip() and width > 1:
                continue
            if any(cell.strip() for cell in row[width:]) or (needed and len(row) <= needed[-1] and row):
                cut = "it is cut: " if len(row) < width and table.is_last(line) else ""
                raise FileError(table.path, f"{cut}line {line} has {len(row)} cells, where the table has {width}.")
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


def _role_by_values(values: NDArray[np.float64], is_first: bool) -> Role:
    """With no name to go by: a counter steps by one, and time is a first column that rises steadily, or Unix time."""
    values = values[np.isfinite(values)]
    steps = np.diff(values)
    if len(steps) < 2 or values[-1] == values[0] == values[1]:
        return Role.SIGNAL
    if unix_scale(values) and np.mean(steps >= 0) > 0.95 and np.ptp(values) < 0.01 * values[0]:
        return Role.TIME
    if np.mean(steps == 1) > 0.9:
        return Role.OTHER
    pace = np.median(steps)
    steady = pace > 0 and np.mean(np.abs(steps - pace) <= 0.51 * pace) > 0.9
    bursts = len(steps) >= 100 and np.mean(steps >= 0) > 0.98 and np.mean(steps > 0) > 0.02
    return Role.TIME if is_first and (steady or bursts) else Role.SIGNAL
