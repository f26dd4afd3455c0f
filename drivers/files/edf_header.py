"""The header of an EDF or BDF file."""

import math
from dataclasses import dataclass
from pathlib import Path

from .access import FileError, opened
from .text import decode_legacy

_SIGNAL_FIELDS = {
    "label": 16,
    "transducer": 80,
    "unit": 8,
    "physical minimum": 8,
    "physical maximum": 8,
    "digital minimum": 8,
    "digital maximum": 8,
    "filters": 80,
    "samples per record": 8,
    "reserved": 32,
}


@dataclass(frozen=True, slots=True)
class EdfSignal:
    label: str
    unit: str
    calibration: tuple[float, float] | None
    """Gain and offset from digital to physical values; None if the header's ranges give none."""
    start: int
    """Its first byte within a record."""
    per_record: int

    @property
    def is_annotations(self) -> bool:
        return self.label in ("EDF Annotations", "BDF Annotations")


@dataclass(frozen=True, slots=True)
class EdfHeader:
    format: str
    sample_bytes: int
    header_bytes: int
    record_bytes: int
    record_seconds: float
    records: int
    discontinuous: bool
    signals: tuple[EdfSignal, ...]
    notes: tuple[str, ...]


def read_edf_header(path: Path) -> EdfHeader:
    with opened(path) as file:
        size, main = path.stat().st_size, file.read(256)
        if len(main) < 256:
            raise FileError(path, "it is cut inside its header.")
        count = _whole(path, main[252:256], "number of signals", least=1)
        table = file.read(256 * count)
    if len(table) < 256 * count:
        raise FileError(path, "it is cut inside its header.")
    header_bytes = _whole(path, main[184:192], "header size", least=0)
    if header_bytes != 256 * (count + 1):
        raise FileError(path, f"its header is damaged: {count} signals do not make a header of {header_bytes} bytes.")
    sample_bytes = 3 if main[0] == 0xFF else 2
    signals = _signals(path, table, count, sample_bytes)
    record_bytes = sum(signal.per_record for signal in signals) * sample_bytes
    if not record_bytes:
        raise FileError(path, "it holds no samples.")

    declared = _whole(path, main[236:244], "number of records", least=-1)
    present, notes = (size - header_bytes) // record_bytes, []
    if present < declared:
        raise FileError(path, f"it is cut: its header declares {declared} data records, and {present} are there.")
    if declared <= 0:  # Recorders fill the count in when they close the file.
        notes.append(f"The file's recorder did not close it. Its {present} whole data records were read.")
    elif present > declared:
        notes.append(
            f"The header declares {declared} data records. What follows them ({present - declared}) is left out."
        )
    variant = main[192:197]
    return EdfHeader(
        ("BDF" if sample_bytes == 3 else "EDF") + ("+" if variant[3:4] == b"+" else ""),
        sample_bytes,
        header_bytes,
        record_bytes,
        _number(main[244:252]),
        declared if declared > 0 else present,
        variant[3:] == b"+D",
        signals,
        tuple(notes),
    )


def _signals(path: Path, table: bytes, count: int, sample_bytes: int) -> tuple[EdfSignal, ...]:
    columns, at = {}, 0
    for name, width in _SIGNAL_FIELDS.items():
        columns[name] = [table[at + i * width : at + (i + 1) * width].strip(b" \0") for i in range(count)]
        at += count * width
    signals, start = [], 0
    for index in range(count):
        field = {name: column[index] for name, column in columns.items()}
        low, high = _number(field["physical minimum"]), _number(field["physical maximum"])
        least, most = _number(field["digital minimum"]), _number(field["digital maximum"])
        gain = (high - low) / (most - least) if most != least else 0.0
        calibration = (gain, low - gain * least) if gain and math.isfinite(gain * least) else None
        per_record = _whole(path, field["samples per record"], "samples per record", least=0)
        unit = decode_legacy(field["unit"].replace(b"\x83\xca", b"u"))  # Japanese systems write µ in Shift JIS.
        signals.append(EdfSignal(decode_legacy(field["label"]), unit, calibration, start, per_record))
        start += per_record * sample_bytes
    return tuple(signals)


def _number(field: bytes) -> float:
    """NaN if it is none. Some writers use their locale's decimal comma."""
    try:
        return float(field.strip(b" \0").replace(b",", b"."))
    except ValueError:
        return math.nan


def _whole(path: Path, field: bytes, name: str, least: int) -> int:
    value = _number(field)
    if not (value.is_integer() and least <= value < 10 ** max(len(field), 1)):
        raise FileError(path, f"its header is damaged: the {name} is {field.decode('latin-1').strip()!r}.")
    return int(value)
