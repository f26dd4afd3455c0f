"""A table of events with the BIDS columns: onset, duration and trial_type."""

import math
import re
import unicodedata
from pathlib import Path

from .access import FileError
from .keyed_table import KeyedTable, read_keyed
from .recording import Annotation

_TIMES = ("onset", "duration")
_MAYBE_THOUSANDS = re.compile(r"[+\-]?[1-9]\d{0,2}[.,]\d{3}")
_NO_VALUE = frozenset(("", "-", "na", "nan", "null", "none"))


def read_events(path: str | Path) -> list[Annotation]:
    """The events in order of onset, in seconds. A duration that is missing or n/a is 0.

    The text is `trial_type`, or else `value`. Raises InputError for a table that cannot be read.
    """
    path = Path(path)
    table = read_keyed(path, ("onset",), ("duration", "trial_type", "value"))
    for row in table.rows.values():
        for name in _TIMES:
            row[name] = unicodedata.normalize("NFKC", row[name]).replace("−", "-")
    mark = _decimal_mark(path, table)
    events = []
    for line, row in table.rows.items():
        onset = _seconds(path, line, "onset", row["onset"], mark)
        blank = row["duration"].casefold() in _NO_VALUE
        duration = 0.0 if blank else _seconds(path, line, "duration", row["duration"], mark)
        if duration < 0:
            raise FileError(path, f"line {line} has the negative duration {row['duration']}.")
        events.append(Annotation(onset, duration, row["trial_type"] or row["value"]))
    if events and not any(event.text for event in events):
        raise FileError(path, "its events have no names. Give them in a column 'trial_type'.")
    return sorted(events, key=lambda event: event.onset)


def _decimal_mark(path: Path, table: KeyedTable) -> str:
    """`1,250` is settled by the table's other numbers, or by semicolons, which go with decimal commas."""
    cells = [row[name] for row in table.rows.values() for name in _TIMES]
    marked = [(found[1], cell) for cell in cells if (found := re.fullmatch(r".{0,40}([.,])\d+(?:[eE].*)?", cell))]
    sure = {mark: cell for mark, cell in marked if cell.count(mark) == 1 and not _MAYBE_THOUSANDS.fullmatch(cell)}
    if len(sure) > 1:
        raise FileError(path, f"it mixes decimal marks, as in '{sure[',']}' and '{sure['.']}'. Use one.")
    if sure:
        return next(iter(sure))
    commas = [cell for mark, cell in marked if mark == ","]
    if not commas:
        return "."
    if table.delimiter == ";" and len(commas) == len(marked):
        return ","
    raise FileError(path, f"the comma in '{commas[0]}' could mark decimals or thousands. Use decimal points.")


def _seconds(path: Path, line: int, name: str, cell: str, mark: str) -> float:
    text, group = cell, "," if mark == "." else "."
    if re.fullmatch(rf"[+\-]?[1-9]\d{{0,2}}([{group}'’ ]\d{{3}})+([{mark}]\d*)?", text):
        text = re.sub(f"[{group}'’ ]", "", text)
    try:
        value = math.nan if "_" in text or group in text else float(text.replace(mark, "."))
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        found = f"the {name} {cell[:40]!r}" if cell else f"no {name}"
        raise FileError(path, f"line {line} has {found}. Give a number of seconds, or remove the row.")
    return value
