"""Opens a recording, whatever its format."""

import math
import os
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..channels import microvolts_per, with_unit
from ..errors import InputError
from ..limits import HIGHEST_RATE, LOWEST_RATE, MOST_MARKER_BYTES, MOST_MARKERS
from .access import FileError, opened
from .arrays import check_channel_count
from .hints import HintedPath, hinted
from .recording import Annotation, Recording
from .text import first_line

_FORMATS = "Lumiloop reads XDF, EDF, BDF, BrainVision, FIF, EEGLAB, MAT, NPY and text tables."
_SIGNATURES = {
    b"XDF:": "XDF",
    b"\xffBIOSEMI": "BDF",
    b"\x93NUMPY": "NPY",
    b"\0\0\0\x64\0\0\0\x1f": "FIF",
}
_SUFFIXES = {
    **{".xdf": "XDF", ".edf": "EDF", ".bdf": "BDF", ".fif": "FIF", ".npy": "NPY"},
    **{".mat": "MAT (version 5 or later)", ".set": "EEGLAB", ".vhdr": "BrainVision"},
}
_HEADER_OF = {".eeg": ".vhdr", ".vmrk": ".vhdr", ".dat": ".vhdr", ".fdt": ".set"}
_OTHER_SIGNATURES = {
    b"\x89HDF": f"it is an HDF5 file that MATLAB did not write. {_FORMATS}",
    b"\x1f\x8b": "it is compressed with gzip. Unpack it first.",
    b"PK\x03\x04": "it is a zip archive or a spreadsheet. Unpack it, or save the sheet as CSV.",
    b"\xd0\xcf\x11\xe0": "it is an Office document. Save the sheet as CSV.",
    b"version https://git-lfs": "it is a Git LFS pointer. Fetch the file itself with `git lfs pull`.",
}
_PLAUSIBLE_MICROVOLTS = (0.002, 1000.0)


def open_recording(path: str | os.PathLike[str], rate: float | None = None, stream: str | None = None) -> Recording:
    """The signal in a file. Raises InputError if it cannot be read.

    `rate` supplies a sampling rate or overrides the file's. `stream` names one of an XDF file's signals, or an EDF
    channel whose rate is the one to read. For further hints, pass a HintedPath.
    """
    file = hinted(path)
    if rate is not None and not LOWEST_RATE <= rate <= HIGHEST_RATE:
        raise InputError(f"--rate must be from {LOWEST_RATE:g} to {HIGHEST_RATE:.0f} Hz, not {rate:g}.")
    file = replace(file, path=_header_for(file.path))
    format = _format_of(file.path)
    with np.errstate(all="ignore"):  # A damaged file holds any number at all.
        recording = _read(file, format, rate, stream)
        _check_limits(recording, rate)
        if file.unit:
            recording = replace(recording, channels=with_unit(recording.channels, file.unit))
        notes = (*recording.notes, *_unit_notes(recording), *_ignored(file, stream, format))
    recording = _with_short_markers(replace(recording, notes=notes))
    if rate is not None and not math.isclose(rate, recording.rate, rel_tol=1e-9):
        recording = _at_rate(recording, float(rate))
    return recording


def _header_for(path: Path) -> Path:
    """Any file of a BrainVision or EEGLAB set stands for the set."""
    suffix = _HEADER_OF.get(path.suffix.lower())
    if suffix and os.path.isfile(path):  # noqa: PTH113 - Path.is_file raises in a forbidden folder
        for header in (path.with_suffix(suffix), path.with_suffix(suffix.upper())):
            if header.is_file():
                return header
        if path.suffix.lower() != ".dat":
            raise FileError(path, f"it is one file of a set, whose header '{path.stem}{suffix}' is not beside it.")
    return path


def _format_of(path: Path) -> str:
    with opened(path) as file:
        head = file.read(256)
    if not head:
        raise FileError(path, "it is empty.")
    for signature, name in _SIGNATURES.items():
        if head.startswith(signature):
            return name
    if head[124:128] in (b"\0\1IM", b"\1\0MI", b"\0\2IM", b"\2\0MI"):
        return "MAT"
    named = _SUFFIXES.get(path.suffix.lower())
    # A table of numbers can begin with the same eight bytes as EDF, but its first line is not this long.
    if head.startswith(b"0       ") and (named == "EDF" or (b"\n" not in head and head[184:192].strip().isdigit())):
        return "EDF"
    for signature, cause in _OTHER_SIGNATURES.items():
        if head.startswith(signature):
            raise FileError(path, cause)
    title = first_line(head).casefold().replace(" ", "").lstrip('"')
    if title.startswith("brainvision") and "headerfile" in title:
        return "BrainVision"
    if named:
        raise FileError(path, f"it is named as {named}, but does not begin as such a file does.")
    return "OpenBCI" if title.startswith(("%openbci", "%obci")) else "table"


def _read(file: HintedPath, format: str, rate: float | None, stream: str | None) -> Recording:
    """A reader takes `rate` only if its file has none."""
    path = file.path
    if format == "XDF":
        from .xdf_recording import open_xdf

        return open_xdf(path, rate, stream)
    if format in ("EDF", "BDF"):
        from .edf import open_edf

        return open_edf(path, stream)
    if format == "BrainVision":
        from .brainvision import open_brainvision

        return open_brainvision(path)
    if format == "FIF":
        from .fif import open_fif

        return open_fif(path, in_volts=not file.unit)
    if format == "MAT":
        from .mat import open_mat

        return open_mat(file, rate)
    if format == "NPY":
        from .npy import open_npy

        return open_npy(path, rate, file.samples_in)
    if format == "OpenBCI":
        from .openbci import open_openbci

        return open_openbci(path, rate)
    from .signal_table import open_table

    try:
        return open_table(path, rate, file.samples_in)
    except FileError as error:
        if path.suffix.lower() in (".csv", ".tsv", ".txt"):
            raise
        raise FileError(path, f"{error.cause} {_FORMATS}") from None


def _check_limits(recording: Recording, given_rate: float | None) -> None:
    path, rate = recording.path, recording.rate
    if not recording.samples:
        raise FileError(path, "it holds no samples.")
    check_channel_count(path, len(recording.channels))
    if not LOWEST_RATE <= (given_rate or rate) <= HIGHEST_RATE:
        limits = f"{LOWEST_RATE:g} to {HIGHEST_RATE:.0f} Hz"
        raise FileError(path, f"its rate is {rate:g} Hz; the limits are {limits}. Give the true one with --rate HZ.")
    if len(recording.annotations) > MOST_MARKERS:
        raise FileError(path, f"it holds {len(recording.annotations)} markers; the limit is {MOST_MARKERS}.")


def _unit_notes(recording: Recording) -> Iterator[str]:
    brain = [index for index, channel in enumerate(recording.channels) if channel.is_brain]
    factors = np.array([microvolts_per(recording.channels[index].unit) or np.nan for index in brain])
    if np.isfinite(factors).any():
        first = recording.read(0, min(2048, next(recording.spans())[1]))
        # Steps, since an electrode that drifts by millivolts is no sign of a wrong unit.
        sizes = np.abs(np.diff(first[:, brain].astype(np.float64), axis=0)).sum(axis=0) / len(first) * factors
        sizes = sizes[np.isfinite(sizes) & (sizes > 0)]
        if len(sizes) and not _PLAUSIBLE_MICROVOLTS[0] < (size := np.median(sizes)) < _PLAUSIBLE_MICROVOLTS[1]:
            yield f"Samples differ by about {size:.3g} µV, so the true unit is probably another. --unit sets it."
    elif brain and not any(recording.channels[index].unit for index in brain):
        yield "The file gives no unit, so amplitudes and energies are on its own scale. --unit sets one."


def _ignored(file: HintedPath, stream: str | None, format: str) -> Iterator[str]:
    for option, value, formats in (
        ("--stream", stream, ("XDF", "EDF", "BDF")),
        ("--variable", file.variable, ("MAT",)),
        ("--samples-in", file.samples_in, ("MAT", "NPY", "table")),
    ):
        if value is not None and format not in formats:
            yield f"{option} was ignored: it does not apply to this kind of file."


def _with_short_markers(recording: Recording) -> Recording:
    texts = {a.text for a in recording.annotations if 4 * len(a.text) > MOST_MARKER_BYTES}
    short = {text: text.encode(errors="replace")[:MOST_MARKER_BYTES].decode(errors="ignore") for text in texts}
    if all(len(cut) == len(text) for text, cut in short.items()):
        return recording
    return replace(
        recording,
        annotations=tuple(replace(a, text=short.get(a.text, a.text)) for a in recording.annotations),
        notes=(*recording.notes, f"Markers were shortened to the limit of {MOST_MARKER_BYTES} bytes."),
    )


def _at_rate(recording: Recording, rate: float) -> Recording:
    note = f"The file gives {recording.rate:.10g} Hz; {rate:.10g} Hz is used, as --rate says."
    changed = replace(recording, rate=rate, notes=(*recording.notes, note))
    if recording.format == "XDF":  # Its times were measured, so they hold whatever rate was declared.
        return changed
    # Elsewhere times go with the rate, and each annotation stays on its sample.
    scale, stamps = recording.rate / rate, recording.stamps
    return replace(
        changed,
        stamps=None if stamps is None else lambda start, stop: stamps(start, stop) * scale,
        annotations=tuple(Annotation(a.onset * scale, a.duration * scale, a.text) for a in recording.annotations),
    )
