"""Raw FIF files, through MNE."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import mne
import numpy as np
from numpy.typing import NDArray

from ..channels import MICROVOLTS, Channel, unique_names
from .access import FileError, clip, opened
from .recording import Annotation, Recording

_FIFF = mne.io.constants.FIFF
_OTHER_UNITS = {_FIFF.FIFF_UNIT_T: "T", _FIFF.FIFF_UNIT_T_M: "T/m"}
_PLAUSIBLE_MICROVOLTS = (0.01, 2000.0)


def open_fif(path: Path) -> Recording:
    _check_whole(path)
    with _explained(path):
        raw = mne.io.read_raw_fif(path.absolute(), allow_maxshield="yes", verbose="error")
    samples, rate, kinds = int(raw.n_times), float(raw.info["sfreq"]), raw.get_channel_types()
    units, scales = zip(*map(_unit_and_scale, raw.info["chs"], kinds), strict=True)
    names = unique_names(raw.ch_names, len(kinds))
    channels = tuple(Channel(name, unit, kind.upper()) for name, unit, kind in zip(names, units, kinds, strict=True))

    def read(start: int, stop: int) -> NDArray[np.float64]:
        start, stop = clip(start, stop, samples)
        if start == stop:
            return np.empty((0, len(channels)))
        with _explained(path):
            values = raw.get_data(start=start, stop=stop, verbose="error")
        return np.multiply(values.T, scales, order="C")

    marks = raw.annotations
    annotations = tuple(
        Annotation(float(onset - raw.first_time), float(duration), str(text))
        for onset, duration, text in zip(marks.onset, marks.duration, marks.description, strict=True)
    )
    notes = list(_size_notes(read(0, 2048), channels))
    if raw.info["bads"]:
        notes.append(f"The file marks these channels as bad: {', '.join(raw.info['bads'])}.")
    return Recording(path, "FIF", rate, samples, channels, read, annotations=annotations, notes=tuple(notes))


def _unit_and_scale(channel: dict[str, Any], kind: str) -> tuple[str, float]:
    if kind == "stim":  # MNE labels trigger codes as volts.
        return "", 1.0
    if channel["unit"] == _FIFF.FIFF_UNIT_V:
        return MICROVOLTS, 1e6
    return _OTHER_UNITS.get(channel["unit"], ""), 1.0


def _size_notes(values: NDArray[np.float64], channels: tuple[Channel, ...]) -> Iterator[str]:
    brain = values[:, [channel.unit == MICROVOLTS and channel.is_brain for channel in channels]]
    brain = brain[:, np.isfinite(brain).all(axis=0)]
    size = float(np.median(brain.std(axis=0))) if brain.size else 0.0
    if size and not _PLAUSIBLE_MICROVOLTS[0] < size < _PLAUSIBLE_MICROVOLTS[1]:
        yield f"The file claims volts, which makes the signal's SD {size:g} µV. Its true unit is probably another."


def _check_whole(path: Path) -> None:
    """MNE opens a cut file as a shorter one. In a whole file, every block that starts also ends."""
    size, position, depth = path.stat().st_size, 0, 0
    with opened(path) as file:
        while position + 16 <= size:
            file.seek(position)
            kind, _, length, following = np.frombuffer(file.read(16), ">i4").tolist()
            end = position + 16 + length
            if length < 0 or end > size:
                break
            depth += (kind == _FIFF.FIFF_BLOCK_START) - (kind == _FIFF.FIFF_BLOCK_END)
            if following < 0 or 0 < following <= position or end == size:
                if depth == 0:
                    return
                break
            position = following or end
    raise FileError(path, f"it is cut or damaged at byte {position}.")


@contextmanager
def _explained(path: Path) -> Iterator[None]:
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except Exception as error:  # MNE raises every kind of error on a file that it does not expect.
        cause = str(error).strip().partition("\n")[0].rstrip(".") or type(error).__name__
        raise FileError(
            path, f"it is damaged, or is not a continuous (raw) FIF recording. MNE says: {cause}."
        ) from None
