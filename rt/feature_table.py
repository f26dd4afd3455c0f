"""Features as the rows of `lumiloop.features`."""

import dataclasses
import json
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from drivers.channels import Channel
from drivers.stream_header import StreamHeader
from processing.feature import Floats, Update

FEATURES_STREAM = "lumiloop.features"


@dataclass(frozen=True)
class Column:
    """One output of a feature, on the channels it is computed for."""

    name: str
    unit: str
    delay: float
    channels: tuple[str, ...]


class FeatureTable:
    """A row holds the latest of everything: the sample, each output's `time`, then each output on each channel."""

    def __init__(self, columns: Sequence[Column]) -> None:
        self.columns = {column.name: column for column in columns}
        self._time_at = {name: 1 + index for index, name in enumerate(self.columns)}
        self._values_at = {}
        self.width = 1 + len(columns)
        for column in columns:
            self._values_at[column.name] = slice(self.width, self.width + len(column.channels))
            self.width += len(column.channels)
        self._row = np.full(self.width, np.nan)

    @classmethod
    def described_by(cls, header: StreamHeader) -> "FeatureTable":
        entries = json.loads(header.details["outputs"])
        return cls([Column(**{**entry, "channels": tuple(entry["channels"])}) for entry in entries])

    def header(self, source_id: str, details: dict[str, str]) -> StreamHeader:
        columns = self.columns.values()
        channels = (
            Channel("sample"),
            *(Channel(f"time({column.name})", "s") for column in columns),
            *(Channel(f"{column.name}:{channel}", column.unit) for column in columns for channel in column.channels),
        )
        outputs = json.dumps([dataclasses.asdict(column) for column in columns])
        return StreamHeader(
            FEATURES_STREAM, "Features", 0.0, "double64", channels, source_id, details={**details, "outputs": outputs}
        )

    def rows_for(self, updates: Iterable[Update]) -> Floats:
        """One row for each sample at which something changed."""
        rows: list[Floats] = []
        entered: set[str] = set()
        for update in updates:
            if entered and (update.sample != self._row[0] or entered.intersection(update.names)):
                rows.append(self._row.copy())
                entered.clear()
            self._row[0] = update.sample
            for name, values in zip(update.names, update.values, strict=True):
                self._row[self._time_at[name]] = update.time
                self._row[self._values_at[name]] = values
            entered.update(update.names)
        return np.array([*rows, self._row] if entered else rows).reshape(-1, self.width)

    def all_unknown(self, rows: Floats) -> NDArray[np.bool_]:
        return np.asarray(np.isnan(rows[:, 1 + len(self.columns) :]).all(axis=1))

    def series(self, rows: Floats, name: str, after: float = -np.inf) -> tuple[Floats, Floats]:
        """The times later than `after` at which `name` was updated in `rows`, and its (times, channels) values."""
        times = np.nan_to_num(rows[:, self._time_at[name]], nan=-np.inf)
        fresh = times > np.maximum.accumulate(np.concatenate([[after], times]))[:-1]
        return times[fresh], rows[fresh, self._values_at[name]]
