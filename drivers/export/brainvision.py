"""BrainVision Core Data Format 1.0, with 32-bit floats. pybv needs the whole recording in memory, hence this writer."""

from pathlib import Path

import numpy as np

from .signal import Signal, one_line, text_notes

SUFFIXES = (".vhdr", ".vmrk", ".eeg")


def write_brainvision(path: Path, signal: Signal) -> list[str]:
    """`path` is the header's. Values keep their units."""
    markers, data = path.with_suffix(".vmrk"), path.with_suffix(".eeg")
    rounding = 0.0
    with data.open("wb") as file, np.errstate(over="ignore", invalid="ignore"):
        for _, block in signal.blocks():
            stored = block.astype("<f4")
            rounding = float(np.fmax.reduce(np.abs(stored - block), axis=None, initial=rounding))
            file.write(stored.tobytes())

    common = ["", "[Common Infos]", "Codepage=UTF-8", f"DataFile={data.name}"]
    header = ["Brain Vision Data Exchange Header File Version 1.0", *common, f"MarkerFile={markers.name}"]
    header += ["DataFormat=BINARY", "DataOrientation=MULTIPLEXED", f"NumberOfChannels={len(signal.channels)}"]
    header += [f"SamplingInterval={np.format_float_positional(1e6 / signal.rate, trim='-')}"]
    header += ["", "[Binary Infos]", "BinaryFormat=IEEE_FLOAT_32", "", "[Channel Infos]"]
    # An empty unit would mean µV.
    header += [f"Ch{n}={_field(c.name)},,1,{_field(c.unit) or 'n/a'}" for n, c in enumerate(signal.channels, 1)]
    header += ["", "[Comment]", "Written by Lumiloop." + " The subject was SIMULATED." * signal.simulated]
    _write(path, header)

    date = f",{signal.started:%Y%m%d%H%M%S%f}" if signal.started and signal.started.year > 1900 else ""
    entries = [f"New Segment,,1,1,0{date}"]
    for annotation in signal.annotations:
        sample = min(round(annotation.onset * signal.rate), signal.samples - 1)
        length = min(max(1, round(annotation.duration * signal.rate)), signal.samples - sample)
        entries.append(f"Comment,{_field(annotation.text)},{sample + 1},{length},0")
    numbered = (f"Mk{number}={entry}" for number, entry in enumerate(entries, 1))
    _write(markers, ["Brain Vision Data Exchange Marker File, Version 1.0", *common, "", "[Marker Infos]", *numbered])

    texts = [annotation.text for annotation in signal.annotations]
    notes = text_notes("BrainVision", texts, list(map(one_line, texts)), "texts are one line")
    if rounding:
        notes.append(f"BrainVision holds 32-bit floats: values are rounded by up to {rounding:.2g} of their unit.")
    return notes


def _field(text: str) -> str:
    return one_line(text).replace(",", "\\1")


def _write(path: Path, lines: list[str]) -> None:
    path.write_text("\n".join(lines) + "\n", "utf-8", newline="\r\n")
