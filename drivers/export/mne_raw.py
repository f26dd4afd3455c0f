"""A signal as an MNE Raw that reads its samples when asked, and as a FIF file."""

from dataclasses import replace
from datetime import UTC
from pathlib import Path
from typing import Any

import mne
import numpy as np
from numpy.typing import NDArray

from ..channels import Channel, microvolts_per
from .signal import Signal, text_notes

_FIFF = mne.io.constants.FIFF
_IMPLANTED = {"ecog": "ecog", "seeg": "seeg", "ieeg": "seeg", "dbs": "dbs"}


class RawSignal(mne.io.BaseRaw):  # type: ignore[misc]
    """Voltages are in volts, as MNE expects. A channel in any other unit, or none, keeps its values and is `misc`."""

    def __init__(self, signal: Signal) -> None:
        names = [channel.name for channel in signal.channels]
        info = mne.create_info(names, signal.rate, list(map(_type_of, signal.channels)), verbose="error")
        info["description"] = "Written by Lumiloop." + " The subject was SIMULATED." * signal.simulated
        for described, channel in zip(info["chs"], signal.channels, strict=True):
            if factor := microvolts_per(channel.unit):
                described["unit"], described["cal"] = _FIFF.FIFF_UNIT_V, factor * 1e-6
        if signal.started and 1902 < signal.started.year < 2038:
            info.set_meas_date(signal.started.astimezone(UTC))
        read = signal.read
        # MNE copies these extras deeply, which leaves a function as it is.
        extras = {"read": lambda start, stop: read(start, stop)}
        super().__init__(info, last_samps=[signal.samples - 1], raw_extras=[extras], verbose="error")
        self._init_kwargs = None
        marks = signal.annotations
        onsets, durations, texts = ([getattr(a, name) for a in marks] for name in ("onset", "duration", "text"))
        self.set_annotations(mne.Annotations(onsets, durations, texts), verbose="error")

    def _read_segment_file(
        self, data: NDArray[Any], idx: Any, fi: int, start: int, stop: int, cals: Any, mult: Any
    ) -> None:
        read, step = self._raw_extras[fi]["read"], max(1, (1 << 18) // self._raw_extras[fi]["orig_nchan"])
        for at in range(start, stop, step):
            values = read(at, min(at + step, stop)).T[idx]
            data[:, at - start : at - start + step] = values * cals if mult is None else mult @ values


def write_fif(path: Path, signal: Signal) -> list[str]:
    """MNE splits a recording of more than 2 GB into numbered files."""
    texts = [annotation.text for annotation in signal.annotations]
    held = [_storable(text) for text in texts]
    marks = [replace(annotation, text=text) for annotation, text in zip(signal.annotations, held, strict=True)]
    channels = tuple(replace(channel, name=_storable(channel.name)) for channel in signal.channels)
    raw = RawSignal(replace(signal, channels=channels, annotations=marks))
    seconds = min(1.0, (1 << 18) / len(signal.channels) / signal.rate)
    raw.save(path, buffer_size_sec=seconds, fmt="single" if signal.fits_float32 else "double", verbose="error")

    notes = text_notes("FIF", texts, held, "texts are Latin-1, with other characters as &#NUMBER;")
    if channels != signal.channels:
        notes.append("FIF names are Latin-1, so other characters in channel names are written as &#NUMBER;.")
    onsets = np.array([annotation.onset for annotation in signal.annotations])
    shifts = np.abs(onsets.astype(np.float32).astype(float) * float(np.float32(signal.rate)) - onsets * signal.rate)
    if (shift := shifts.max(initial=0)) > 0.5:
        notes.append(f"FIF holds times as 32-bit floats, which moves late annotations by up to {shift:.1f} samples.")
    return notes


def _storable(text: str) -> str:
    return text.replace("\0", " ").encode("latin-1", "xmlcharrefreplace").decode("latin-1")


def _type_of(channel: Channel) -> str:
    if channel.measures == "stim":
        return "stim"
    if not microvolts_per(channel.unit):
        return "misc"
    return _IMPLANTED.get(channel.kind.casefold(), "eeg") if channel.is_brain else channel.measures
