"""Samples, events and features as tables in which users' text stays text."""

import csv
import re
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np

from drivers.channels import MICROVOLTS
from drivers.export.signal import one_line

from ..tables import FEATURE_COLUMNS, inert
from .content import Content


def csv_names(path: Path) -> list[Path]:
    return [path, path.with_name(f"{path.stem}_events.tsv"), path.with_name(f"{path.stem}_features.csv")]


def write_csv(path: Path, content: Content) -> list[str]:
    """Values keep their units, and every digit that they have."""
    signal, (_, events, features) = content.signal, csv_names(path)
    titles = [f"{c.name} ({c.unit.replace(MICROVOLTS, 'uV')})" if c.unit else c.name for c in signal.channels]
    row = "%r" + (",%.9g" if signal.fits_float32 else ",%r") * len(titles) + "\n"
    with path.open("w", encoding="utf-8", newline="") as file:
        csv.writer(file, lineterminator="\n").writerow(["time", *map(cell, titles)])
        for start, block in signal.blocks():
            rows = np.column_stack([np.arange(start, start + len(block)) / signal.rate, block])
            file.write((row * len(rows) % tuple(rows.ravel().tolist())).replace("nan", "NaN"))
    write_events(events, content)
    if content.session and content.session.features and content.session.features.samples:
        write_features(features, content)
    return ["CSV has no place to say so: the subject was SIMULATED."] * signal.simulated


def write_events(path: Path, content: Content) -> None:
    rate = content.signal.rate
    write_tsv(
        path,
        ("onset", "duration", "trial_type", "sample", "detail"),
        ((f"{m.onset:.7f}", f"{m.duration:.7f}", m.label, str(round(m.onset * rate)), m.detail) for m in content.marks),
    )


def write_features(path: Path, content: Content) -> None:
    with path.open("w", encoding="utf-8", newline="") as file:
        file.write(FEATURE_COLUMNS + "\n")
        writer = csv.writer(file, lineterminator="\n")
        for column, times, values in content.features():
            name, channels = cell(column.name), list(map(cell, column.channels))
            for time, row in zip(map(repr, times.tolist()), values.tolist(), strict=True):
                writer.writerows((time, channel, name, value) for channel, value in zip(channels, row, strict=True))


def write_tsv(path: Path, heading: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, delimiter="\t", lineterminator="\n")
        writer.writerow(heading)
        writer.writerows([cell(text) or "n/a" for text in row] for row in rows)


def cell(text: str) -> str:
    """One line that no spreadsheet runs. A plain number, such as the marker -1, is no formula."""
    text = one_line(text).strip()
    return text if re.fullmatch(r"-[0-9]+(\.[0-9]+)?", text) else inert(text)
