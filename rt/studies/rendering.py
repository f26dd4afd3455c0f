"""A report as HTML, CSV and JSON."""

import base64
import csv
import io
import json
import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import jinja2
import numpy as np

from ..tables import inert
from .content import Picture, Table

_SPELLINGS = {"nrem": "NREM", "rem": "REM", "emg": "EMG", "kappa": "κ", "epsilon": "ε"}
_UNITS = {"db": "(dB)", "percent": "(%)", "ms": "(ms)", "hz": "(Hz)", "degrees": "(°)", "minutes": "(min)"}


def plain_data(value: Any) -> Any:
    """Only what strict JSON can hold: an unknown number becomes None."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): plain_data(inner) for key, inner in value.items()}
    if isinstance(value, list | tuple):
        return [plain_data(inner) for inner in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def as_json(summary: Mapping[str, Any]) -> bytes:
    return (json.dumps(summary, indent=2, allow_nan=False) + "\n").encode()


def as_csv(table: Table) -> bytes:
    text = io.StringIO()
    writer = csv.writer(text)
    for row in [table.columns, *table.rows]:
        writer.writerow([inert(cell) if isinstance(cell, str) else cell for cell in plain_data(list(row))])
    # Excel reads other characters than ASCII rightly only after a byte-order mark.
    return text.getvalue().encode("utf-8" if text.getvalue().isascii() else "utf-8-sig", errors="replace")


def as_html(**content: Any) -> bytes:
    pages = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True)
    pages.tests["picture"] = lambda item: isinstance(item, Picture)
    pages.filters["base64"] = lambda png: base64.b64encode(png).decode()
    pages.filters["heading"] = _heading
    pages.filters["cell"] = _cell
    pages.filters["numeric_columns"] = _numeric_columns
    template = pages.from_string(Path(__file__).with_name("report.html.j2").read_text(encoding="utf-8"))
    return template.render(**content).encode(errors="replace")


def _heading(column: str) -> str:
    *words, last = [_SPELLINGS.get(word, word) for word in column.split("_")]
    return " ".join([*words, _UNITS.get(last, last) if words else last])


def _numeric_columns(table: Table) -> list[bool]:
    rows = table.rows[: table.shown]
    return [not any(isinstance(row[index], str) for row in rows) for index in range(len(table.columns))]


def _cell(value: Any, column: str, table: Table) -> str:
    value = plain_data(value)
    if value is None:
        return "–"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, str):
        return value
    if column in table.formats:
        return format(value, table.formats[column])
    if column == "p" or column.startswith("p_"):
        return "< 0.0001" if value < 1e-4 else f"{value:.2g}"
    return f"{value:.0f}" if isinstance(value, int) or 100 <= abs(value) < 1e7 else f"{value:.3g}"
