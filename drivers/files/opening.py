"""Opens a recording, whatever its format."""

import math
from dataclasses import replace
from pathlib import Path

from ..errors import InputError
from .access import FileError, opened
from .recording import Annotation, Recording

_FORMATS = "Lumiloop reads XDF, EDF, BDF, FIF, NPY, CSV and TSV."
_SIGNATURES = {b"XDF:": "XDF", b"\xffBIOSEMI": "BDF", b"\x93NUMPY": "NPY", b"\0\0\0\x64\0\0\0\x1f": "FIF"}
_SUFFIXES = {".xdf": "XDF", ".edf": "EDF", ".bdf": "BDF", ".fif": "FIF", ".npy": "NPY"}
_ARCHIVE = "Unpack it first."
_OTHER_SIGNATURES = {
    b"MATLAB": f"it is a MATLAB or EEGLAB file. {_FORMATS}",
    b"\x89HDF": f"it is an HDF5 file. {_FORMATS}",
    b"Brain Vision": f"it is a BrainVision file. {_FORMATS}",
    b"BrainVision": f"it is a BrainVision file. {_FORMATS}",
    b"%OpenBCI": f"it is in the OpenBCI GUI's own layout. {_FORMATS} Save its EXG columns alone as CSV.",
    b"\x1f\x8b": f"it is compressed with gzip. {_ARCHIVE}",
    b"PK\x03\x04": "it is a zip archive or a spreadsheet. Unpack it, or save the sheet as CSV.",
    b"version https://git-lfs": "it is a Git LFS pointer. Fetch the file itself with `git lfs pull`.",
}


def open_recording(path: str | Path, rate: float | None = None, stream: str | None = None) -> Recording:
    """The signal in an XDF, EDF, BDF, FIF, NPY, CSV or TSV file. Raises InputError if it cannot be read.

    `rate` supplies a sampling rate or overrides the file's. `stream` names one of an XDF file's signals.
    """
    path = Path(path)
    if rate is not None and not 0 < rate < math.inf:
        raise InputError(f"--rate must be a positive number of Hz, not {rate:g}.")
    recording = _read(path, _format_of(path), rate, stream)
    if not recording.samples:
        raise FileError(path, "it holds no samples.")
    if stream is not None and recording.format != "XDF":
        recording = replace(recording, notes=(*recording.notes, "--stream was ignored: only XDF files have streams."))
    if rate is not None and not math.isclose(rate, recording.rate, rel_tol=1e-9):
        recording = _at_rate(recording, float(rate))
    return recording


def _format_of(path: Path) -> str:
    with opened(path) as file:
        head = file.read(256)
    if not head:
        raise FileError(path, "it is empty.")
    for signature, name in _SIGNATURES.items():
        if head.startswith(signature):
            return name
    named = _SUFFIXES.get(path.suffix.lower())
    # A table of numbers can begin with the same eight bytes as EDF, but its first line is not this long.
    if head.startswith(b"0       ") and (named == "EDF" or (b"\n" not in head and head[184:192].strip().isdigit())):
        return "EDF"
    for signature, cause in _OTHER_SIGNATURES.items():
        if head.removeprefix(b"\xef\xbb\xbf").startswith(signature):
            raise FileError(path, cause)
    if named:
        raise FileError(path, f"it is named as {named}, but does not begin as such a file does.")
    return "table"


def _read(path: Path, format: str, rate: float | None, stream: str | None) -> Recording:
    """A reader takes `rate` only if its file has none."""
    if format == "XDF":
        from .xdf_recording import open_xdf

        return open_xdf(path, rate, stream)
    if format in ("EDF", "BDF"):
        from .edf import open_edf

        return open_edf(path)
    if format == "FIF":
        from .fif import open_fif

        return open_fif(path)
    if format == "NPY":
        from .npy import open_npy

        return open_npy(path, rate)
    from .signal_table import open_table

    try:
        return open_table(path, rate)
    except FileError as error:
        if path.suffix.lower() in (".csv", ".tsv", ".txt"):
            raise
        raise FileError(path, f"{error.cause} {_FORMATS}") from None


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
