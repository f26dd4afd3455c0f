"""Where each format's files go, and which writer makes them."""

import os
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from drivers.errors import InputError, suggest
from drivers.export.brainvision import SUFFIXES as BRAINVISION_SUFFIXES
from drivers.export.brainvision import write_brainvision
from drivers.export.edf import write_edf
from drivers.files.new_files import new_files, refuse_existing
from processing.feature import Floats

from .bids import Labels, stem_in, write_bids
from .content import Content
from .text import csv_names, write_csv

SUFFIXES = {"edf": ".edf", "bdf": ".bdf", "fif": ".fif", "brainvision": ".vhdr", "bids": "", "csv": ".csv"}

_LEAST_BYTES = {"edf": 2, "bdf": 3, "csv": 2}
"""For each value; 4 in the other formats."""


def format_for(given: str | None, out: Path) -> str:
    implied = next((name for name, suffix in SUFFIXES.items() if suffix and suffix == out.suffix.lower()), None)
    format = implied if given is None else given.strip().lower().removesuffix("+")
    if format is None:
        raise InputError(f"Give --format. {suggest('', SUFFIXES)}")
    if format not in SUFFIXES:
        raise InputError(f"Unknown format '{given}'. {suggest(format, SUFFIXES)}")
    if implied not in (None, format):
        raise InputError(f"'{out}' is named as {implied}, but --format is {format}.")
    return format


def export(
    content: Content,
    format: str,
    out: Path,
    source: str | os.PathLike[str],
    labels: Labels = Labels(),  # noqa: B008 - it is frozen
    progress: Callable[[int], None] = lambda sample: None,
) -> tuple[list[Path], list[str]]:
    """The files made, and notes on what the format could not hold. In a folder, they get `source`'s name."""
    signal = content.signal

    def read(start: int, stop: int) -> Floats:
        progress(stop)
        return signal.read(start, stop)

    content = replace(content, signal=replace(signal, read=read))
    size = signal.samples * len(signal.channels) * _LEAST_BYTES.get(format, 4)
    if format == "bids":
        stem, folder = stem_in(out, content, labels), out if out.exists() else out.parent
        with new_files(folder, size) as staging:
            notes = write_bids(staging / out.relative_to(folder), out, stem, content)
            return _made(staging, folder), notes
    if out.is_dir():
        out /= Path(source).stem + SUFFIXES[format]
    stem_name = out.stem if out.suffix.lower() in (SUFFIXES[format], *BRAINVISION_SUFFIXES) else out.name
    out = out if format in ("edf", "bdf", "csv") and out.suffix else out.with_name(stem_name + SUFFIXES[format])
    refuse_existing(_names(format, out))
    with new_files(out.parent, size) as staging:
        notes = _write(format, staging / out.name, content)
        return _made(staging, out.parent), notes


def _names(format: str, path: Path) -> list[Path]:
    if format == "brainvision":
        return [path.with_suffix(suffix) for suffix in BRAINVISION_SUFFIXES]
    return csv_names(path) if format == "csv" else [path]


def _write(format: str, path: Path, content: Content) -> list[str]:
    if format == "csv":
        return write_csv(path, content)
    if format == "brainvision":
        return write_brainvision(path, content.signal)
    if format == "fif":
        from drivers.export.mne_raw import write_fif

        return write_fif(path, content.signal)
    return write_edf(path, content.signal, 16 if format == "edf" else 24)


def _made(staging: Path, folder: Path) -> list[Path]:
    return [folder / path.relative_to(staging) for path in sorted(staging.rglob("*")) if path.is_file()]
