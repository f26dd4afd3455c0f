"""A small table with named columns, as people and spreadsheets save it."""

import csv
import difflib
import io
import re
import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from ..errors import suggest
from .access import FileError
from .text import read_text

_DELIMITERS = "\t;,| "
_MOST_LINES_ABOVE = 200
_NEAR = 0.82  # `event` is near `events`; `date` is not near `rate`, nor `state` near `start`
_UNITS = frozenset(("", "-", "s", "sec", "seconds", "hz"))
"""A row of these under the header changes nothing. One of ms would, so it is left to be refused."""
_BLANK = frozenset(("n/a", "#n/a"))


@dataclass(frozen=True)
class KeyedTable:
    delimiter: str
    rows: dict[int, dict[str, str]]
    """By line number."""


def read_rows(
    path: str | Path, required: Sequence[str], optional: Sequence[str] = (), *, refuse_near_misses: bool = False
) -> list[dict[str, str]]:
    """Each row's cells under the names asked for, whatever their case, order or spacing in the file.

    Cells are trimmed. One that is empty, says n/a, or lies in an absent optional column is "". Empty rows, and
    lines above the header, are skipped. Raises InputError if a required column is missing; with `refuse_near_misses`,
    also if an optional one is missing and another column's name is nearly its own.
    """
    return list(read_keyed(Path(path), required, optional, refuse_near_misses).rows.values())


def read_keyed(
    path: Path, required: Sequence[str], optional: Sequence[str] = (), refuse_near_misses: bool = False
) -> KeyedTable:
    lines = io.StringIO(read_text(path)).readlines()
    start, delimiter, header = _find_header(path, lines, required, optional)
    places = {}
    for name in (*required, *optional):
        if header.count(_key(name)) > 1:
            raise FileError(path, f"it has more than one column named '{name}'. Keep one.")
        places[name] = header.index(_key(name)) if _key(name) in header else None
    if refuse_near_misses:
        _refuse_near_misses(path, _split(lines[start], delimiter), places)
    rows: dict[int, dict[str, str]] = {}
    for line, cells in _rows(path, lines, start + 1, delimiter):
        if not any(cells) or list(map(_key, cells)) == header:  # Files that were joined repeat their header.
            continue
        is_comment = cells[0].startswith(("# ", "```")) and not any(cells[1:])
        if is_comment or (not rows and all(cell.strip("()[]").casefold() in _UNITS for cell in cells)):
            continue
        if any(cells[len(header) :]):
            raise FileError(
                path,
                f"line {line} has {len(cells)} cells, where the header has {len(header)}. "
                f"Put quotes round a cell that holds {delimiter!r}.",
            )
        cells = ["" if cell.casefold() in _BLANK else cell for cell in cells] + [""] * len(header)
        rows[line] = {name: "" if place is None else cells[place] for name, place in places.items()}
    return KeyedTable(delimiter, rows)


def _refuse_near_misses(path: Path, titles: Sequence[str], places: dict[str, int | None]) -> None:
    absent = {_key(name): name for name, place in places.items() if place is None}
    for place, title in enumerate(titles):
        swapped = [key for key in absent if sorted(key) == sorted(_key(title))]
        if place not in places.values() and (
            near := swapped or difflib.get_close_matches(_key(title), absent, 1, _NEAR)
        ):
            raise FileError(
                path,
                f"its column '{title.strip()}' would be ignored. Did you mean '{absent[near[0]]}'? "
                "If not, give it a name that is less alike.",
            )


def _key(title: str) -> str:
    """`Trial Type`, `trial_type` and `TrialType` are one name. So are `onset (s)` and `onset`."""
    title = unicodedata.normalize("NFKC", title).casefold()
    return re.sub(r"[(\[]\s*(s|secs?|seconds)\s*[)\]]|[\W_]", "", title)


def _split(line: str, delimiter: str) -> list[str]:
    try:
        return next(csv.reader([line.strip(" \n")], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:
        return []


def _find_header(
    path: Path, lines: list[str], required: Sequence[str], optional: Sequence[str]
) -> tuple[int, str, list[str]]:
    """The line and delimiter that give most of the names. The first wins a tie."""
    if not any(map(str.strip, lines)):
        raise FileError(path, "it is empty.")
    needed, wanted = set(map(_key, required)), set(map(_key, (*required, *optional)))

    def fit(index: int, delimiter: str) -> tuple[int, bool, int, int]:
        keys = set(map(_key, _split(lines[index], delimiter)))
        # The words of a title are split by spaces too.
        return len(keys & needed), delimiter != " ", len(keys & wanted), min(len(keys), 2)

    choices = (
        (index, mark)
        for index, line in enumerate(lines[:_MOST_LINES_ABOVE])
        for mark in _DELIMITERS
        if mark != " " or not re.search(r"[\t;,|(\[]", line)
    )
    start, delimiter = max(choices, key=lambda choice: fit(*choice))
    titles = [title.strip() for title in _split(lines[start], delimiter)]
    header = list(map(_key, titles))
    if missing := [name for name in required if _key(name) not in header]:
        others = [title[:40] for title in titles if title and _key(title) not in wanted]
        hint = suggest(missing[0], others) if others else ""
        hint = hint.replace("Did you mean", "Is it").replace("Choose from", f"Line {start + 1} has")
        raise FileError(
            path, f"it has no column '{missing[0]}'. Its header must name {', '.join(required)}. {hint}".rstrip()
        )
    return start, delimiter, header


def _rows(path: Path, lines: list[str], start: int, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    # Spaces after a closing quote are padding, which a strict reader would take for damage.
    padding = re.compile(rf'(?<=[^"]") +(?={re.escape(delimiter)}|$)')
    body = (
        line.strip() + "\n" if delimiter == " " else padding.sub("", line) if '" ' in line else line
        for line in islice(lines, start, None)
    )
    reader = csv.reader(body, delimiter=delimiter, skipinitialspace=True, strict=True)
    done = start
    try:
        for cells in reader:
            line, done = done + 1, start + reader.line_num
            yield line, [unicodedata.normalize("NFC", cell.strip()) for cell in cells]
    except csv.Error as error:
        raise FileError(path, f"line {done + 1} has a stray quote or an endless cell ({error}).") from None
