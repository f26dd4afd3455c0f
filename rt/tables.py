"""Writing features and events as text tables."""

import csv
import io
import os
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TextIO

import numpy as np

from drivers.errors import InputError
from processing.feature import Update

from .events import Event, describe
from .feature_table import Column

FEATURE_COLUMNS = "time,channel,feature,value"
EVENT_COLUMNS = "onset\tduration\ttrial_type\tdetail"


def inert(text: str) -> str:
    """`text` such that a spreadsheet does not run it as a formula."""
    return "'" + text if text.lstrip().startswith(("=", "+", "-", "@")) else text


@contextmanager
def replacing(path: Path, heading: str) -> Iterator[TextIO]:
    """A table that appears whole or not at all. It replaces only an earlier table with the same heading."""
    partial = path.with_name(f".{path.name}.{os.getpid()}.partial")
    try:
        if path.exists():
            with path.open("rb") as old:
                if old.readline(len(heading) + 2).strip() not in (b"", heading.encode()):
                    raise InputError(
                        f"'{path}' exists and is not an earlier result, so it is kept. Choose another name."
                    )
        file = partial.open("w", encoding="utf-8", newline="")
    except OSError as error:
        raise InputError(f"Cannot write '{path}': {str(error.strerror).lower()}.") from None
    try:
        with file:
            file.write(heading + "\n")
            yield file
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


class FeatureWriter:
    """Values are written with every digit, so that they read back exactly."""

    def __init__(self, file: TextIO, columns: Sequence[Column], channels: Sequence[str] | None) -> None:
        self._file = file
        self.count = self.unknown = 0
        self.written: set[str] = set()
        self._cells = {}
        for column in columns:
            kept = [index for index, name in enumerate(column.channels) if channels is None or name in channels]
            self._cells[column.name] = kept, [_cells(column.channels[index], column.name) for index in kept]

    def write(self, updates: Iterable[Update]) -> None:
        lines = []
        for update in updates:
            time = repr(float(update.time))
            for name, values in zip(update.names, update.values, strict=True):
                if name in self._cells:
                    kept, labels = self._cells[name]
                    chosen = values[kept]
                    lines += [
                        f"{time},{label},{value!r}\n" for label, value in zip(labels, chosen.tolist(), strict=True)
                    ]
                    self.unknown += int(np.isnan(chosen).sum())
                    self.written.add(name)
        self.count += len(lines)
        self._file.write("".join(lines))


def _cells(*texts: str) -> str:
    line = io.StringIO()
    csv.writer(line).writerow(map(inert, texts))
    return line.getvalue().removesuffix("\r\n")


def write_events(file: TextIO, events: Iterable[Event]) -> None:
    """The rows of a BIDS event table."""
    writer = csv.writer(file, delimiter="\t", lineterminator="\n")
    for event in sorted(events, key=lambda event: event["time"]):
        if detail := describe(event):
            writer.writerow([f"{event['time']:.6f}", f"{event.get('duration') or 0:.6g}", event["kind"], inert(detail)])
