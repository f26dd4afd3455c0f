"""EDF+ and BDF+, written a few records at a time. edfio needs the whole recording in memory, hence this writer."""

import math
from collections import deque
from dataclasses import dataclass, replace
from datetime import datetime
from decimal import Decimal
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ..channels import MICROVOLTS, microvolts_per
from ..errors import InputError
from ..files.recording import Annotation
from .edf_fields import ascii_only, bound, labels, record_shape
from .signal import GAP, Signal, one_line, text_notes

MOST_SIGNALS = 9999
MOST_TEXT_BYTES = 512
PADDING, MISSING = "BAD_ACQ_SKIP", "BAD_missing"

_COARSE_MICROVOLTS = 0.5
_MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")
_WIDTHS = (16, 80, 8, 8, 8, 8, 8, 80, 8, 32)


@dataclass
class _Survey:
    low: NDArray[np.float64]
    high: NDArray[np.float64]
    is_whole: NDArray[np.bool_]
    unknown: list[list[int]]
    """The first and the next sample of each stretch in which some channel is no number."""


def write_edf(path: Path, signal: Signal, bits: int = 16) -> list[str]:
    """EDF+ with 16 bits, BDF+ with 24. Voltages are written in µV."""
    format, width, top = "EDF" if bits == 16 else "BDF", bits // 8, 2 ** (bits - 1) - 1
    if len(signal.channels) >= MOST_SIGNALS:
        raise InputError(f"{format} holds at most {MOST_SIGNALS - 1} channels. Use --format brainvision or fif.")
    factors = [microvolts_per(channel.unit) for channel in signal.channels]
    units = [MICROVOLTS if factor else channel.unit for factor, channel in zip(factors, signal.channels, strict=True)]
    scale, read = np.array([factor or 1.0 for factor in factors]), signal.read
    signal = replace(signal, read=lambda start, stop: read(start, stop) * scale)
    found = _survey(signal)
    ranges = [_range(*channel, top) for channel in zip(found.low, found.high, found.is_whole, strict=True)]
    low, high, least, most = np.array(ranges, float).T
    step = (high - low) / (most - least)

    per_record, seconds = record_shape(signal.rate, signal.samples)
    rate, records = per_record / float(seconds), -(-signal.samples // per_record)
    marks, notes = _marks(signal, found, records * per_record, format)
    tracks = _Tracks(marks, signal.rate / rate, records, seconds, width)
    names = labels([channel.name for channel in signal.channels])
    rows: list[tuple[object, ...]] = [
        (name, "", ascii_only(unit)[:8], *limits, "", per_record, "")
        for name, unit, limits in zip(names, units, ranges, strict=True)
    ]
    rows.append((f"{format} Annotations", "", "", -1, 1, -top - 1, top, "", tracks.size // width, ""))
    with path.open("wb") as file:
        file.write(_header(signal, format, records, seconds, rows))
        for _, block in signal.blocks(per_record):
            block = np.pad(block, ((0, -len(block) % per_record), (0, 0)), "edge")
            block[~(np.abs(block) < 1e30)] = 0
            digital = np.rint((np.clip(block, low, high) - low) / step + least).astype("<i4")
            for record in digital.reshape(-1, per_record, len(names)):
                file.write(record.T.copy().view(np.uint8).reshape(-1, 4)[:, :width].tobytes() + tracks.next())

    if rounded := [index for index in np.argsort(-step) if step[index] != 1 or not found.is_whole[index]]:
        worst = next((index for index in rounded if units[index] == MICROVOLTS), rounded[0])
        note = f"{format} holds {bits} bits: values are rounded to steps of up to {step[worst]:.2g} {units[worst]}"
        is_coarse = units[worst] == MICROVOLTS and float(step[worst]) > _COARSE_MICROVOLTS
        notes.append(f"{note.rstrip()} ({names[worst]})." + " That is coarse; --format fif keeps more." * is_coarse)
    if renamed := [f"{c.name} as {name}" for c, name in zip(signal.channels, names, strict=True) if c.name != name]:
        notes.append(f"{format} labels are 16 ASCII characters at most. Renamed: {', '.join(renamed)}.")
    if not math.isclose(rate, signal.rate, rel_tol=1e-12):
        notes.append(f"{format} cannot state {signal.rate:.12g} Hz, so it says {rate:.12g}. Events keep their samples.")
    return notes


def _survey(signal: Signal) -> _Survey:
    count = len(signal.channels)
    found = _Survey(np.full(count, np.nan), np.full(count, np.nan), np.ones(count, bool), [])
    for start, block in signal.blocks():
        unknown = ~(np.abs(block) < 1e30)
        block[unknown] = np.nan
        found.low, found.high = np.fmin(found.low, np.fmin.reduce(block)), np.fmax(found.high, np.fmax.reduce(block))
        found.is_whole &= ((block == np.rint(block)) | unknown).all(axis=0)
        edges = start + np.flatnonzero(np.diff(unknown.any(axis=1), prepend=False, append=False))
        for first, stop in edges.reshape(-1, 2).tolist():
            if found.unknown and found.unknown[-1][1] == first:
                found.unknown[-1][1] = stop
            else:
                found.unknown.append([first, stop])
    return found


def _range(low: float, high: float, is_whole: bool, top: int) -> tuple[str, str, int, int]:
    """The physical and digital ends. Whole numbers that fit are kept exactly."""
    if math.isnan(low):
        low = high = 0.0
    if is_whole and high - low <= 2 * top + 1 and max(-low, high) < 9_999_998:
        least = int(low) if -top - 1 <= low and high < top else -top - 1
        return str(int(low)), str(int(max(high, low + 1))), least, least + max(int(high - low), 1)
    margin = max(abs(low), 1e-20) * 1e-3 * (low == high)
    return bound(low - margin, upper=False), bound(high + margin, upper=True), -top - 1, top


def _marks(signal: Signal, found: _Survey, padded: int, format: str) -> tuple[list[Annotation], list[str]]:
    rate, given = signal.rate, signal.annotations
    texts = [one_line(a.text).encode()[:MOST_TEXT_BYTES].decode(errors="ignore") or " " for a in given]
    why = f"texts are one line, of 1 to {MOST_TEXT_BYTES} bytes here"
    notes = text_notes(format, [a.text for a in given], texts, why)
    marks = [replace(annotation, text=text) for annotation, text in zip(given, texts, strict=True)]
    gaps = {(round(a.onset * rate), round((a.onset + a.duration) * rate)) for a in given if a.text == GAP}
    marks += [Annotation(a / rate, (b - a) / rate, MISSING) for a, b in found.unknown if (a, b) not in gaps]
    if found.unknown:
        notes.append(
            f"{format} has no NaN: {sum(b - a for a, b in found.unknown)} missing sample(s) hold 0, or the channel's "
            f"value nearest to it. They lie under the annotations {GAP} and {MISSING}."
        )
    if extra := padded - signal.samples:
        marks.append(Annotation(signal.samples / rate, extra / rate, PADDING))
        notes.append(f"{format} holds whole records: the last sample is repeated {extra} times, under {PADDING}.")
    return sorted(marks, key=lambda mark: mark.onset), notes


class _Tracks:
    """Each record's annotation bytes. Annotations are spread evenly, so that a burst does not widen every record."""

    def __init__(self, marks: list[Annotation], stretch: float, records: int, seconds: str, width: int) -> None:
        self._seconds, self._record = Decimal(seconds), 0
        self._waiting = deque(_timed_text(mark, stretch) for mark in marks)
        sizes = list(map(len, self._waiting))
        size = len(f"+{records * self._seconds:f}") + 3 + -(-sum(sizes) // records) + max(sizes, default=0)
        self.size = size + -size % width

    def next(self) -> bytes:
        track = bytearray(f"+{self._record * self._seconds:f}\x14\x14\0".encode())
        self._record += 1
        while self._waiting and len(track) + len(self._waiting[0]) <= self.size:
            track += self._waiting.popleft()
        return bytes(track.ljust(self.size, b"\0"))


def _timed_text(mark: Annotation, stretch: float) -> bytes:
    onset, duration = (np.format_float_positional(x * stretch, 9, trim="-") for x in (mark.onset, mark.duration))
    return (f"+{onset}" + f"\x15{duration}" * bool(mark.duration) + f"\x14{mark.text}\x14\0").encode()


def _header(signal: Signal, format: str, records: int, seconds: str, rows: list[tuple[object, ...]]) -> bytes:
    known = signal.started if signal.started and 1985 <= signal.started.year <= 2084 else None
    date = f"{known.day:02}-{_MONTHS[known.month - 1]}-{known.year}" if known else "X"
    recording = f"Startdate {date} X X Lumiloop" + " SIMULATED" * signal.simulated
    text = f"{'X X X X':80}{recording:80}{known or datetime(1985, 1, 1):%d.%m.%y%H.%M.%S}{256 * (len(rows) + 1):<8}"
    text += f"{format + '+C':44}{records:<8}{seconds:8}{len(rows):<4}"
    text += "".join(f"{row[index]!s:{width}}" for index, width in enumerate(_WIDTHS) for row in rows)
    return (b"0       " if format == "EDF" else b"\xffBIOSEMI") + text.encode("ascii")
