"""The latest feature values, as rules read them."""

import math
from collections.abc import Sequence

from drivers.errors import InputError, suggest
from processing.feature import Floats, Update

from .conditioning import Conditioner
from .stages import Stage


class Board:
    def __init__(self, stages: Sequence[Stage], conditioner: Conditioner, rate: float) -> None:
        self.rate = rate
        self._conditioner = conditioner
        self._columns = {column.name: column for stage in stages for column in stage.columns}
        self._gauges: dict[str, list[Gauge]] = {}
        self.values: dict[str, Floats] = {}
        self.valid_until: dict[str, float] = {}

    def channels_read(self, stage: Stage) -> list[str]:
        return list(dict.fromkeys(name for gauge in self._gauges_on(stage) for name in gauge.channels))

    def read_from(self, stage: Stage) -> None:
        """From now on its outputs are posted by `stage`, which has every channel that is read."""
        for gauge in self._gauges_on(stage):
            gauge.indexes = [stage.columns[0].channels.index(name) for name in gauge.channels]

    def _gauges_on(self, stage: Stage) -> list["Gauge"]:
        return [gauge for column in stage.columns for gauge in self._gauges.get(column.name, ())]

    def post(self, update: Update, valid_until: float) -> None:
        for row, name in enumerate(update.names):
            if name in self._gauges:
                self.values[name], self.valid_until[name] = update.values[row], valid_until

    def gauge(self, feature: str | None, channels: Sequence[str | int] | None) -> "Gauge":
        wanted = (feature or "").strip()
        column = next((column for name, column in self._columns.items() if name.lower() == wanted.lower()), None)
        if column is None and wanted.endswith(("_percent", "_energy")) and wanted.startswith("gamma"):
            raise InputError(f"'{wanted}' needs that band: add gamma = [35, 45] to bands in [features.wavelet].")
        if column is None:
            raise InputError(f"Unknown feature '{wanted}'. {suggest(wanted, self._columns)}")
        if not channels and len(column.channels) > 1:
            raise InputError(f"Say which channel '{wanted}' is read on. {suggest('', column.channels)}")
        names = [self._conditioner.name_of(channel) for channel in channels] if channels else list(column.channels)
        for name in names:
            if name not in column.channels:
                raise InputError(f"'{wanted}' is not computed on channel '{name}'. Add it to that feature's channels.")
        gauge = Gauge(self, column.name, column.unit, names, [column.channels.index(name) for name in names])
        self._gauges.setdefault(column.name, []).append(gauge)
        return gauge


class Gauge:
    """One feature on one channel, or its mean over several."""

    def __init__(self, board: Board, feature: str, unit: str, channels: list[str], indexes: list[int]) -> None:
        self._board, self.indexes = board, indexes
        self.feature, self.unit, self.channels = feature, unit, channels
        self.label = f"{feature}:{'+'.join(channels)}"

    def read(self, sample: int) -> float:
        """NaN if it is unknown on any of the channels, or out of date."""
        if sample > self._board.valid_until.get(self.feature, -1):
            return math.nan
        values = self._board.values[self.feature]
        mean = sum(map(values.item, self.indexes)) / len(self.indexes)
        return mean if math.isfinite(mean) else math.nan
