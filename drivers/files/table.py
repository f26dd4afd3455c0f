"""Finds the table in a text file: its delimiter, decimal mark, header and rows."""

import csv
import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

from ..limits import MOST_CHANNELS
from .access import FileError
from .table_lines import MOST_LINES_ABOVE, survey
from .text import text_lines

MISSING = frozenset(("", "-", "na", "n/a", "nan", "null", "none", "#n/a", "#div/0!", "#value!", "#num!", "#ref!"))

_DELIMITERS = "\t;,| "
_NUMBER_OR_TIME = re.compile(
    r"[+\-]?([.,]?\d[\d.,'’\s]*(e[+\-]?\d+)?|inf(inity)?)"
    r"|(.*\d[ t])?\d+:\d\d[\d:.,]* ?(z|[ap]m|[+\-][\d:]+)?",
    re.IGNORECASE,
)
_COMMA_DECIMAL = re.compile(r"[+\-−]?[\d.'’\s]*,\d+(e[+\-]?\d+)?", re.IGNORECASE)
_POINT_DECIMAL = re.compile(r"[+\-−]?[\d,'’\s]*\.\d+(e[+\-]?\d+)?", re.IGNORECASE)
_MAYBE_THOUSANDS = re.compile(r"[+\-−]?[1-9]\d{0,2}[.,]\d{3}")
_GROUPED = {
    mark: re.compile(rf"[+\-]?[1-9]\d{{0,2}}([{group}'’\s]\d{{3}})+({re.escape(mark)}\d*)?")
    for mark, group in (".,", ",.")
}
_FRACTION = re.compile(r"\d[.,:]\d")
_COMMENTS = ("#", "%", "//", "```")
_STATED_RATE = re.compile(
    r"(?<![a-z])(?:samp(?:l(?:e|ing))?[ _]?(?:rate|freq(?:uency)?)|srate|^\W*rate|fs|sfreq)"
    r" ?(?:[(\[]hz[)\]])?[\s:=,;\"]{1,9}"
    r"(\d{1,7}(?:[.,]\d{1,2}(?!\d)|\.\d{4,12})?) ?(k?hz|sps)?[\s,;\"]*$",
    re.IGNORECASE,
)
_LONGEST_ROW = 64 * MOST_CHANNELS

TRANSPOSED = "If each row is a channel, give --samples-in columns."


def is_value(cell: str) -> bool:
    """True for a number, a date with a time, or a time of day."""
    return len(cell) < 80 and bool(_NUMBER_OR_TIME.fullmatch(_plain(cell)))


def _plain(cell: str) -> str:
    """Full-width digits, typeset minus signs and unusual spaces as their ASCII forms."""
    return cell if cell.isascii() else unicodedata.normalize("NFKC", cell).replace("−", "-")


def _is_comment(row: list[str]) -> bool:
    """A marker or a spreadsheet's error may begin as a comment does, but it has values beside it."""
    first = row[0].strip() if row else ""
    if not first.startswith(_COMMENTS) or first.casefold() in MISSING:
        return False
    return len(row) == 1 or not all(is_value(cell.strip()) for cell in row[1:])


class Table:
    """A table whose rows are mostly numbers. `headers` are the rows of its width just above the first of them."""

    def __init__(self, path: Path, lines: Callable[[list[str]], Iterable[str]] | None = None) -> None:
        """`lines` gives the file's lines anew at each call, and adds its notes to the list that it is given."""
        self.path, self.notes = path, list[str]()
        self._lines = lines or partial(text_lines, path)
        found = survey(map(self._checked, self._lines(self.notes)), _DELIMITERS)
        self._head, self._count, self._ends_in_newline = found.head, found.count, found.ends_in_newline
        if not self._count:
            raise FileError(path, "it is empty.")
        sample = [line for line in found.sample if not line.startswith(_COMMENTS)]
        self.delimiter = max(_DELIMITERS, key=lambda delimiter: self._fit(sample, delimiter))
        rows = [row for line in sample if any(map(is_value, row := self._split(line, self.delimiter)))]
        if not rows:
            raise FileError(path, "it holds no rows of numbers.")
        self._first, self.headers = self._find_start(rows)
        if self.delimiter == "," and self._is_one_column(rows):
            self.delimiter, rows = ";", [[",".join(row)] for row in rows]
            self._first, self.headers = self._find_start(rows)
        self.decimal = self._decimal_mark([cell for row in rows for cell in row])
        self.width = max(_usual_width(rows), len(self.headers[0]) if self.headers else 0)
        self._note_title()
        self.first_row = self._split(self._head[self._first], self.delimiter)
        stated = next(filter(None, (_STATED_RATE.search(line[:200]) for line in self._head[: self._first])), None)
        self.stated_rate = float(stated[1].replace(",", ".")) if stated else 0.0
        """What a line above the values says, as in `# Sampling rate: 250 Hz`; or else 0."""
        if stated and (stated[2] or "").casefold() == "khz":
            self.stated_rate *= 1000

    def rows(self) -> Iterator[tuple[int, list[str]]]:
        """Each row after the header, with its line number. Cells may be padded with spaces."""
        lines = (line + "\n" for line in islice(self._lines([]), self._first, self._count))
        reader = _reader(lines, self.delimiter, strict=True)
        done = self._first
        try:
            for row in reader:
                number, done = done + 1, self._first + reader.line_num
                if not _is_comment(row):
                    yield number, row
        except csv.Error as error:
            raise FileError(self.path, f"line {done + 1} has a stray quote or an endless cell ({error}).") from None

    def is_last(self, line: int) -> bool:
        return line == self._count and not self._ends_in_newline

    def number(self, cell: str) -> float:
        """NaN for a missing value. Raises ValueError for text."""
        cell = _plain(cell).strip()
        if cell.casefold() in MISSING:
            return float("nan")
        if _GROUPED[self.decimal].fullmatch(cell):
            cell = re.sub(rf"[^\d+\-{self.decimal}]", "", cell)
        if "_" in cell:
            raise ValueError(cell)
        return float(cell.replace(self.decimal, "."))

    def _checked(self, line: str) -> str:
        if len(line) > MOST_CHANNELS and (len(line) > _LONGEST_ROW or max(map(line.count, "\t;|")) > MOST_CHANNELS):
            raise FileError(
                self.path, f"a line of it is too long for the limit of {MOST_CHANNELS} columns. {TRANSPOSED}"
            )
        return line

    def _split(self, line: str, delimiter: str) -> list[str]:
        try:
            return [cell.strip() for cell in next(_reader([line], delimiter), [])]
        except csv.Error:
            return [line]

    def _fit(self, lines: list[str], delimiter: str) -> tuple[bool, int]:
        """Whether `delimiter` splits most lines into values, and its rank among those that do."""
        rows = [row for line in lines if any(map(is_value, row := self._split(line, delimiter)))]
        splits = 2 * sum(len(row) > 1 for row in rows) > len(rows) and 4 * len(rows) >= len(lines)
        # A space also occurs inside dates and after other delimiters, so it is the last resort.
        if delimiter == " " and any(re.search(r"[\t;|]|, ", line) for line in lines[len(lines) // 2 :]):
            splits = False
        # If none splits, there is one column, and a semicolon leaves its cells whole.
        return splits, -_DELIMITERS.index(delimiter) if splits else delimiter == ";"

    def _find_start(self, rows: list[list[str]]) -> tuple[int, list[list[str]]]:
        width = _usual_width(rows)
        numeric = [i for i in range(width) if 2 * sum(i < len(row) and is_value(row[i]) for row in rows) > len(rows)]
        numeric = numeric or list(range(width))
        has_decimals = any(_FRACTION.search(cell) for row in rows for cell in row)
        above: list[list[str]] = []
        for index, line in enumerate(self._head):
            row = self._split(line, self.delimiter)
            commented = _is_comment(row) or line.startswith("# ")
            if commented:  # NumPy writes its header as a comment.
                row = self._split(line.lstrip("#%/ "), self.delimiter)
            if not any(row):
                continue
            cells = [row[i] for i in numeric if i < len(row)]
            if not above and _numbers_its_columns(row, has_decimals):
                above.append([f"ch{int(cell) + ('0' in row)}" if cell.isdecimal() else cell for cell in row])
            elif not commented and 2 * len(row) > width and _is_data(cells, follows_header=bool(above)):
                return index, above[-2:]
            elif len(cells) == len(numeric) and 2 * (sum(map(bool, cells)) + (not cells[0])) > len(cells):
                if not (commented and re.search("[:=]", line)):
                    above.append(row)
            elif not commented:
                if above and any(map(is_value, row)):  # A first row that is too short, for `rows` to report.
                    return index, above[-2:]
                above.clear()
        raise FileError(self.path, f"it has no row of numbers in its first {MOST_LINES_ABOVE} lines.")

    def _is_one_column(self, rows: list[list[str]]) -> bool:
        """`12,5` on every line is one column with decimal commas, or two of whole numbers."""
        names_two = bool(self.headers) and len(self.headers[-1]) > 1
        if names_two or not all(re.fullmatch(r"-?\d+(,\d+)?", ",".join(row)) for row in rows):
            return False
        if self._first or any(len(row) == 1 or re.fullmatch(r"0\d+", row[1]) or row[0] == "-0" for row in rows):
            return True
        example = ",".join(rows[0])
        raise FileError(self.path, f"'{example}' could be one number or two. Add a header that names each column.")

    def _decimal_mark(self, cells: list[str]) -> str:
        commas = [cell for cell in cells if _COMMA_DECIMAL.fullmatch(cell)]
        if not commas:
            return "."
        points = [cell for cell in cells if _POINT_DECIMAL.fullmatch(cell)]
        comma_sure, point_sure = (
            next((cell for cell in group if not _MAYBE_THOUSANDS.fullmatch(cell)), None) for group in (commas, points)
        )
        if comma_sure and point_sure:
            raise FileError(self.path, f"it mixes decimal marks, as in '{comma_sure}' and '{point_sure}'. Use one.")
        if point_sure:
            return "."
        if comma_sure or (self.delimiter == ";" and not points):
            return ","
        raise FileError(self.path, f"the comma in '{commas[0]}' could mark decimals or thousands. Use decimal points.")

    def _note_title(self) -> None:
        above = sum(bool(line.strip(_DELIMITERS)) for line in self._head[: self._first])
        if above > min(len(self.headers), 1):
            self.notes.append(f"The values start on line {self._first + 1}.")


def _is_data(cells: list[str], follows_header: bool) -> bool:
    """Whether a row's cells in the numeric columns are values. A damaged first row must not pass for a header."""
    values = [cell for cell in cells if is_value(cell)]
    texts = [cell for cell in cells if not is_value(cell) and cell.casefold() not in MISSING]
    if not texts or len(values) > len(texts) or any(map(_FRACTION.search, values)):
        return True
    return follows_header and (bool(values) or all(map(_FRACTION.search, texts)))


def _numbers_its_columns(row: list[str], has_decimals: bool) -> bool:
    """True for `time,1,2,3`, and for pandas' `0,1,2` above values that are written differently."""
    numbers = [cell for cell in row if is_value(cell)]
    counts = any(numbers == [str(first + i) for i in range(len(numbers))] for first in (0, 1))
    return len(numbers) > 1 and counts and (not is_value(row[0]) or (has_decimals and row[0] == "0"))


def _reader(lines: Iterable[str], delimiter: str, strict: bool = False) -> Any:
    if delimiter == " ":
        lines = (line.strip() for line in lines)
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict)


def _usual_width(rows: list[list[str]]) -> int:
    return Counter(map(len, rows)).most_common(1)[0][0]
