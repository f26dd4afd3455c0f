"""An XDF file as one signal and its markers."""

import math
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

from ..errors import suggest
from ..limits import MOST_MARKERS
from ..markers import MarkerReader
from .access import FileError, missing_rate
from .recording import Annotation, Recording
from .xdf_reader import XdfFile, XdfStream

_BRAIN_TYPES = ("eeg", "lfp", "ecog", "ieeg", "seeg", "exg")
_MARKER_TYPES = ("marker", "event", "trigger", "stim")
_BLOCK_VALUES = 1 << 18
_REPAIR = "`lumiloop repair` saves whatever is good in them."


def open_xdf(path: Path, rate: float | None, name: str | None) -> Recording:
    file = XdfFile(path)
    inputs = [stream for stream in file.streams if not stream.header.name.startswith("lumiloop.")]
    signal = _choose_signal(file, inputs, name)
    header = signal.header
    if not signal.samples:
        raise FileError(path, f"{'it is cut, and ' if file.cut else ''}stream '{header.name}' holds no samples.")
    rate = header.rate or rate
    if not rate:
        raise missing_rate(path, f"stream '{header.name}' is declared as irregular")
    origin = float(signal.corrected_stamps(0, 1)[0])
    if not math.isfinite(origin):
        raise FileError(path, f"the first timestamp of stream '{header.name}' is not a number.")

    notes = [*_cut_notes(file), *_timing_notes(signal, origin, rate)]
    annotations: list[Annotation] = []
    left_out = []
    for stream in inputs:
        if stream is signal or not stream.samples:
            continue
        if _is_markers(stream) and (found := _annotations(stream, origin)) is not None:
            annotations += found
        else:
            left_out.append(f"'{stream.header.name}'")
    if left_out:
        notes.append(
            f"The signal is stream '{header.name}'. Left out: {', '.join(left_out)}. --stream chooses another."
        )
    return Recording(
        path,
        "XDF",
        rate,
        signal.samples,
        header.channels,
        signal.read,
        lambda start, stop: signal.corrected_stamps(start, stop) - origin,
        tuple(sorted(annotations, key=lambda annotation: annotation.onset)),
        tuple(notes),
        simulated=header.simulated or file.details.get("simulated") == "true",
        started=file.started,
    )


def _is_markers(stream: XdfStream) -> bool:
    header, kind = stream.header, stream.header.type.strip().casefold()
    if header.format == "string" or any(word in kind for word in _MARKER_TYPES):
        return True
    return not header.rate and kind not in _BRAIN_TYPES


def _choose_signal(file: XdfFile, inputs: list[XdfStream], name: str | None) -> XdfStream:
    numeric = [stream for stream in inputs if stream.header.format != "string"]
    # Streams that share a name are told apart as NAME#1, NAME#2.
    totals, seen = Counter(stream.header.name for stream in numeric), Counter[str]()
    labelled = {}
    for stream in numeric:
        own = stream.header.name
        seen[own] += 1
        labelled[own if totals[own] == 1 else f"{own}#{seen[own]}"] = stream
    signals = {label: stream for label, stream in labelled.items() if not _is_markers(stream)}

    if name is not None:
        if name in labelled:
            return labelled[name]
        choices = {label: stream for label, stream in labelled.items() if stream.header.name == name}
        if not choices:
            raise FileError(file.path, f"it has no signal stream '{name}'. {suggest(name, signals or labelled)}")
    else:
        choices = {k: stream for k, stream in labelled.items() if stream.header.name == file.details.get("signal")}
        if not choices:
            choices = {k: stream for k, stream in signals.items() if stream.samples} or signals
            brain = {k: stream for k, stream in choices.items() if stream.header.type.strip().lower() in _BRAIN_TYPES}
            choices = brain or choices
    if not choices:
        if file.cut and not any(stream.samples for stream in file.streams):
            raise FileError(file.path, "it is cut or damaged before its first sample.")
        advice = f" To take markers as one, give --stream NAME and --rate HZ. {suggest('', labelled)}"
        raise FileError(file.path, f"it holds no signal stream.{advice if labelled else ''}")
    if len(choices) > 1:
        listed = ", ".join(
            f"'{label}' ({len(stream.header.channels)} channels, {stream.header.rate:g} Hz, {stream.samples} samples)"
            for label, stream in choices.items()
        )
        raise FileError(file.path, f"it holds several signals: {listed}. Choose one with --stream NAME.")
    return next(iter(choices.values()))


def _cut_notes(file: XdfFile) -> Iterator[str]:
    if file.unread_bytes:
        unread = f"the last {file.unread_bytes} bytes are left out"
        yield f"The file is cut or damaged. It was read up to its last whole chunk; {unread}. {_REPAIR}"
    elif file.cut:
        yield "The file is cut: its recorder did not close it, or is still writing. Every whole chunk was read."


def _timing_notes(signal: XdfStream, origin: float, rate: float) -> Iterator[str]:
    span = float(signal.corrected_stamps(signal.samples - 1, signal.samples)[0]) - origin
    expected = (signal.samples - 1) / rate
    if not abs(span - expected) <= 0.5 + 0.01 * expected:
        yield (
            f"The timestamps span {span:.1f} s, but {signal.samples} samples at {rate:g} Hz take {expected:.1f} s: "
            "there are gaps, or the true rate differs (--rate sets it)."
        )


def _annotations(stream: XdfStream, origin: float) -> list[Annotation] | None:
    """None if there are too many to be markers."""
    reader = MarkerReader(stream.header)
    if not reader.is_trigger and stream.samples > MOST_MARKERS:
        return None
    found: list[Annotation] = []
    step = max(1, _BLOCK_VALUES // len(stream.header.channels))
    for start in range(0, stream.samples, step):
        rows, onsets = stream.read(start, start + step), stream.corrected_stamps(start, start + step) - origin
        found += [Annotation(onset, 0.0, text) for onset, text in reader.read(rows, onsets)]
        if len(found) > MOST_MARKERS:
            return None
    return found
