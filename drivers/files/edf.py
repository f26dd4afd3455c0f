"""EDF, EDF+ and BDF, read a span at a time.

edfio loads a BDF file whole and does not give the times of a discontinuous file's records, hence this reader.
"""

import math
import re
from collections import Counter
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ..channels import Channel, find_channel, microvolts_per, standard_unit, unique_names
from .access import FileError, clip, opened, read_exactly
from .edf_header import EdfHeader, EdfSignal, read_edf_header
from .recording import Annotation, Recording
from .text import decode_legacy

_TIMED_TEXTS = re.compile(rb"([+-]\d+(?:\.\d*)?)(?:\x15(\d+(?:\.\d*)?))?\x14(.*)", re.DOTALL)
_OTHER_RATES = "--stream CHANNEL reads those at that channel's rate."


def open_edf(path: Path, label: str | None = None) -> Recording:
    """The channels that share the rate of the one named `label`, or else that of the brain channels."""
    header = read_edf_header(path)
    signals = [signal for signal in header.signals if not signal.is_annotations and signal.per_record]
    if not signals:
        raise FileError(path, "it holds annotations only, and no signal. Open the recording that they belong to.")
    if not 1e-9 < header.record_seconds < math.inf:
        raise FileError(path, f"its header is damaged: a data record lasts {header.record_seconds:g} s.")
    per_record = _brain_samples_per_record(signals)
    if label is not None:
        per_record = signals[find_channel(label, unique_names([s.label for s in signals], len(signals)))].per_record
    kept = [signal for signal in signals if signal.per_record == per_record]
    rate, samples = round(per_record / header.record_seconds, 9), per_record * header.records
    names = unique_names([signal.label for signal in kept], len(kept))
    channels = tuple(
        Channel(name, standard_unit(signal.unit) if signal.calibration else "")
        for name, signal in zip(names, kept, strict=True)
    )
    annotations, record_times, annotation_notes = _read_annotations(path, header)

    notes = [*header.notes, *annotation_notes]
    if others := [signal for signal in signals if signal.per_record != per_record]:
        listed = ", ".join(f"{signal.label} ({signal.per_record / header.record_seconds:g} Hz)" for signal in others)
        notes.append(f"Channels at {rate:g} Hz are read. Left out, for their other rates: {listed}. " + _OTHER_RATES)
    if unscaled := [name for name, signal in zip(names, kept, strict=True) if not signal.calibration]:
        notes.append(f"The header gives no usable scale for {', '.join(unscaled)}: the values are raw counts.")

    def stamps(start: int, stop: int) -> NDArray[np.float64]:
        record, within = np.divmod(np.arange(*clip(start, stop, samples)), per_record)
        return record_times[record] + within / rate

    # A file that calls itself continuous is taken at its word.
    gaps = int(np.sum(np.abs(np.diff(record_times) - header.record_seconds) > 0.5 / rate))
    has_gaps = header.discontinuous and gaps > 0
    if has_gaps:
        notes.append(f"The recording is discontinuous: it has {gaps} gap{'s' * (gaps > 1)}.")
    read = _Records(path, header, kept).read
    return Recording(
        path,
        header.format,
        rate,
        samples,
        channels,
        read,
        stamps if has_gaps else None,
        annotations,
        tuple(notes),
        stamps_are_exact=True,
    )


def _brain_samples_per_record(signals: list[EdfSignal]) -> int:
    """That of the channels most likely to be EEG: the commonest among them, and in a tie the fastest."""
    brain = [signal for signal in signals if Channel(signal.label).is_brain]
    named = [signal for signal in brain if re.search(r"eeg|lfp|ecog", signal.label, re.IGNORECASE)]
    voltages = [signal for signal in brain if microvolts_per(signal.unit)]
    votes = Counter(signal.per_record for signal in named or voltages or brain or signals)
    return max(votes, key=lambda per_record: (votes[per_record], per_record))


class _Records:
    def __init__(self, path: Path, header: EdfHeader, signals: list[EdfSignal]) -> None:
        self._path, self._header, self._per_record = path.absolute(), header, signals[0].per_record
        self._starts = np.array([signal.start // header.sample_bytes for signal in signals])
        self._gains, self._offsets = np.array([signal.calibration or (1.0, 0.0) for signal in signals]).T

    def read(self, start: int, stop: int) -> NDArray[np.float64]:
        header, width = self._header, self._header.sample_bytes
        start, stop = clip(start, stop, header.records * self._per_record)
        if start == stop:
            return np.empty((0, len(self._starts)))
        record = start // self._per_record, (stop - 1) // self._per_record
        with opened(self._path) as file:
            if header.header_bytes + (record[-1] + 1) * header.record_bytes > self._path.stat().st_size:
                raise FileError(self._path, "it has become shorter since it was opened.")
            # Mapped, because a file may be one record that is hours long. Each value is read as the top of an
            # int32 that begins a little before it, which extends the sign of 16 and 24 bits alike.
            first = header.header_bytes + record[0] * header.record_bytes - (4 - width)
            size = (record[-1] - record[0] + 1) * header.record_bytes
            mapped = np.memmap(file, np.uint8, "r", first, (size + 4 - width,))
        words: NDArray[np.int32] = np.ndarray((size // width,), "<i4", mapped, strides=(width,))
        records = words.reshape(-1, header.record_bytes // width)
        digital, done = np.empty((len(self._starts), stop - start), np.int32), 0
        while done < stop - start:  # at most a part of a record, whole ones, and another part
            row, within = divmod(start + done - record[0] * self._per_record, self._per_record)
            length = min(self._per_record - within, stop - start - done)
            rows = 1 if within else (stop - start - done) // length
            for channel, at in zip(digital, self._starts + within, strict=True):
                channel[done : done + rows * length].reshape(rows, length)[:] = records[
                    row : row + rows, at : at + length
                ]
            done += rows * length
        digital >>= 8 * (4 - width)
        return np.ascontiguousarray((digital * self._gains[:, None] + self._offsets[:, None]).T)


def _read_annotations(path: Path, header: EdfHeader) -> tuple[tuple[Annotation, ...], NDArray[np.float64], list[str]]:
    """The annotations, each record's time (both from the first record), and notes."""
    tracks = [signal for signal in header.signals if signal.is_annotations]
    if not tracks or not header.records:
        return (), np.empty(0), []
    found, times, malformed = [], np.full(header.records, np.nan), 0
    with opened(path) as file:
        for record in range(header.records):
            for track in tracks:
                position = header.header_bytes + record * header.record_bytes + track.start
                data = read_exactly(file, position, track.per_record * header.sample_bytes)
                for index, entry in enumerate(filter(None, data.rstrip(b"\0").split(b"\0"))):
                    if not (match := _TIMED_TEXTS.fullmatch(entry)) or len(match[1] + (match[2] or b"")) > 100:
                        malformed += 1
                        continue
                    onset, texts = float(match[1]), match[3].split(b"\x14")
                    if index == 0 and track is tracks[0] and not texts[0]:  # An empty text marks the record's start.
                        times[record] = onset
                    found += [(onset, float(match[2] or 0), decode_legacy(text)) for text in texts if text]
    if header.discontinuous and not np.isfinite(times).all():
        raise FileError(path, "it is discontinuous, and the times of some of its data records are missing.")
    origin = float(times[0]) if np.isfinite(times[0]) else 0.0
    found.sort(key=lambda entry: entry[0])
    annotations = tuple(Annotation(round(onset - origin, 9), duration, text) for onset, duration, text in found)
    return annotations, times - origin, [f"Malformed annotations were left out: {malformed}."] if malformed else []
