"""Raw FIF files, through MNE."""

import html
import re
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
from .arrays import check_channel_count
from .recording import Annotation, Recording

_FIFF = mne.io.constants.FIFF
_OTHER_UNITS = {_FIFF.FIFF_UNIT_T: "T", _FIFF.FIFF_UNIT_T_M: "T/m"}


def open_fif(path: Path, in_volts: bool = True) -> Recording:
    """Volts become µV, unless the user knows that the numbers are not `in_volts`."""
    _check_whole(path)
    with _explained(path):
        raw = mne.io.read_raw_fif(path.absolute(), allow_maxshield="yes", verbose="error")
    samples, rate, kinds = int(raw.n_times), float(raw.info["sfreq"]), raw.get_channel_types()
    units, scales = zip(*map(_unit_and_scale, raw.info["chs"], kinds), strict=True)
    names = unique_names(list(map(_unescaped, raw.ch_names)), len(kinds))
    channels = tuple(Channel(name, unit, kind.upper()) for name, unit, kind in zip(names, units, kinds, strict=True))

    def read(start: int, stop: int) -> NDArray[np.float64]:
        start, stop = clip(start, stop, samples)
        if start == stop:
            return np.empty((0, len(channels)))
        with _explained(path):
            values = raw.get_data(start=start, stop=stop, verbose="error")
        return np.multiply(values.T, scales if in_volts else 1.0, order="C")

    marks = raw.annotations
    annotations = tuple(
        Annotation(float(onset - raw.first_time), float(duration), _unescaped(str(text)))
        for onset, duration, text in zip(marks.onset, marks.duration, marks.description, strict=True)
    )
    notes = []
    if raw.info["bads"]:
        notes.append(f"The file marks these channels as bad: {', '.join(raw.info['bads'])}.")
    return Recording(path, "FIF", rate, samples, channels, read, annotations=annotations, notes=tuple(notes))


def _unit_and_scale(channel: dict[str, Any], kind: str) -> tuple[str, float]:
    if kind == "stim":  # MNE labels trigger codes as volts.
        return "", 1.0
    if channel["unit"] == _FIFF.FIFF_UNIT_V:
        return MICROVOLTS, 1e6
    return _OTHER_UNITS.get(channel["unit"], ""), 1.0


def _unescaped(text: str) -> str:
    """MNE writes each character outside Latin-1 as a reference, and does not read it back."""
    return re.sub(r"&#\d{3,7};", lambda found: html.unescape(found[0]), text)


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
            if kind == _FIFF.FIFF_NCHAN and length == 4:
                check_channel_count(path, int.from_bytes(file.read(4), "big"))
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
