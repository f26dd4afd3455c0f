"""What a study's report holds. All text is plain text, and is escaped when it is written."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

Verdict = Literal["found", "weak", "not found", "not tested", "observed", "caution"]


@dataclass(frozen=True)
class Finding:
    verdict: Verdict
    text: str


@dataclass(frozen=True)
class Table:
    """Written to `name`.csv with every digit, unless `name` is None. The page shows the first `shown` rows.

    Cells are text, numbers, booleans or None; NaN is left empty. `formats` gives columns their format on the page,
    such as ".1f". Columns named `p` or `p_...` are shown as p-values. With `shown=0` the table is only a file.
    """

    name: str | None
    title: str
    columns: Sequence[str]
    rows: Sequence[Sequence[Any]]
    caption: str = ""
    shown: int = 40
    formats: Mapping[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Picture:
    """Made by `figures.picture`."""

    png: bytes
    title: str
    caption: str = ""


@dataclass(frozen=True)
class Section:
    """A text item is a paragraph. A `folded` section opens on a click."""

    title: str
    items: Sequence[str | Table | Picture]
    folded: bool = False


@dataclass(frozen=True)
class Report:
    """`summary` goes into summary.json, with NaN as null. `files` are further text files, by name."""

    findings: Sequence[Finding]
    sections: Sequence[Section]
    summary: Mapping[str, Any]
    files: Mapping[str, str] = field(default_factory=dict)


def p_text(p: float) -> str:
    """Such as "p = 0.031" or "p < 0.0001"."""
    return "no p-value" if math.isnan(p) else "p < 0.0001" if p < 1e-4 else f"p = {p:.2g}"


def listed(names: Iterable[str], most: int = 12) -> str:
    """Such as "a, b and c"."""
    words = list(names)
    if len(words) > most:
        words = [*words[: most - 1], f"{len(words) - most + 1} more"]
    return " and ".join([", ".join(words[:-1]), words[-1]]) if len(words) > 1 else "".join(words)


def counted(count: int, noun: str) -> str:
    """Such as "1 window" or "3 windows"."""
    return f"{count} {noun}" + "s" * (count != 1)


def joined(*parts: Report) -> Report:
    return Report(
        [finding for part in parts for finding in part.findings],
        [section for part in parts for section in part.sections],
        {key: value for part in parts for key, value in part.summary.items()},
        {name: text for part in parts for name, text in part.files.items()},
    )
