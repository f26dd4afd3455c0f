"""A session as the objects of MNE and pandas."""

import os
import warnings
from dataclasses import dataclass
from pathlib import Path

import mne
import numpy as np
import pandas as pd  # type: ignore[import-untyped]

from drivers.export.mne_raw import RawSignal
from drivers.files.hints import HintedPath

from .content import Content, content_of


@dataclass(frozen=True)
class SessionData:
    raw: mne.io.BaseRaw
    """The samples as they were received, with annotations. Lost samples are NaN, under `BAD_gap`."""
    features: pd.DataFrame
    """What the live run computed, in the columns time, channel, feature and value."""
    events: pd.DataFrame
    """Every recorded event in order: its kind, sample and time, and a column for each further field."""


def read_session(
    path: str | os.PathLike[str],
    *,
    preload: bool = True,
    rate: float | None = None,
    stream: str | None = None,
    unit: str | None = None,
) -> SessionData:
    """Read a session, or any other recording, whose two tables are then empty. Times are seconds from the first sample.

    Without `preload`, samples stay on disk until MNE asks for them. The other keywords are the commands' options.
    Whatever a command would print as a note is a warning. Raises ValueError for a file that cannot be read.
    """
    content = content_of(HintedPath(Path(path), unit), rate, stream)
    for note in content.notes:
        warnings.warn(note, stacklevel=2)
    raw: mne.io.BaseRaw = RawSignal(content.signal)
    if preload:  # A plain array, unlike a reader, can be pickled for parallel jobs.
        raw = mne.io.RawArray(raw.get_data(), raw.info, verbose="error").set_annotations(
            raw.annotations, verbose="error"
        )
    events = content.session.events if content.session else []
    columns = dict.fromkeys(("kind", "sample", "time", *(key for event in events for key in event)))
    return SessionData(raw, _features(content), pd.DataFrame(events, columns=list(columns)))


def _features(content: Content) -> pd.DataFrame:
    channels: dict[str, int] = {}
    names: dict[str, int] = {}
    parts = [(np.empty(0), np.empty(0, np.int32), np.empty(0, np.int32), np.empty(0))]
    for column, times, values in content.features():
        codes = np.array([channels.setdefault(channel, len(channels)) for channel in column.channels], np.int32)
        name = np.full(values.size, names.setdefault(column.name, len(names)), np.int32)
        parts.append((np.repeat(times, len(codes)), np.tile(codes, len(times)), name, values.ravel()))
    time, channel, feature, value = map(np.concatenate, zip(*parts, strict=True))
    order = np.argsort(time, kind="stable")
    return pd.DataFrame(
        {
            "time": time[order],
            "channel": pd.Categorical.from_codes(channel[order], list(channels)),
            "feature": pd.Categorical.from_codes(feature[order], list(names)),
            "value": value[order],
        }
    )
