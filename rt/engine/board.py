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
        self.values: dict[str, Floats] = {}
        self.valid_until: dict[str, float] = {}

    def post(self, update: Update, valid_until: float) -> None:
        for name, values in zip(update.names, update.values, strict=True):
            self.values[name], self.valid_until[name] = values, valid_until

    def gauge(self, feature: str | None, channels: Sequence[str | int] | None) -> "Gauge":
        wanted = (feature or "").strip()
        column = next((column for name, column in self._columns.items() if name.lower() == wanted.lower()), None)
        if column is None:
            raise InputError(f"Unknown feature '{wanted}'. {suggest(wanted, self._columns)}")
        if not channels and len(column.channels) > 1:
            raise InputError(f"Say which channel '{wanted}' is read on. {suggest('', column.channels)}")
        names = [self._conditioner.name_of(channel) for channel in channels] if channels else list(column.channels)
        for name in names:
            if name not in column.channels:
                raise InputError(f"'{wanted}' is not computed on channel '{name}'. Add it to that feature's channels.")
        return Gauge(self, column.name, column.unit, names, [column.channels.index(name) for name in names])


class Gauge:
    """One feature on one channel, or its mean over several."""

    def __init__(self, board: Board, feature: str, unit: str, channels: list[str], indexes: list[int]) -> None:
        self._board, self._indexes = board, indexes
        self.feature, self.unit, self.channels = feature, unit, channels
        self.label = f"{feature}:{'+'.join(channels)}"

    def read(self, sample: int) -> float:
        """NaN if it is unknown on any of the channels, or out of date."""
        if sample > self._board.valid_until.get(self.feature, -1):
            return math.nan
        values = self._board.values[self.feature]
        mean = sum(values.item(index) for index in self._indexes) / len(self._indexes)
        return mean if math.isfinite(mean) else math.nan
