"""A feature over time, beside the curve that its present value comes from."""

from typing import ClassVar

import numpy as np

from processing.feature import Floats

from ..legend import Legend
from ..plot import Plot
from ..widgets import column, row
from .base import Desk, Panel
from .trend import Trend

UNKNOWN_SIGNAL = "The last {seconds:g} s hold a gap, or a flat or railed stretch."


class FeaturePair(Panel):
    family: ClassVar[str]
    """Its table in a protocol's [features]."""

    def __init__(self, desk: Desk, detail: Plot) -> None:
        super().__init__(desk)
        self.legend, self.trend, self.detail = Legend(), Trend(desk.model), detail
        detail.wait("Computing…")
        self.arrange(column(self.legend, (row((self.trend, 1), (detail, 1), spacing=0), 1), margin=2, spacing=0))

    def why_no_values(self, computed: bool, window: float) -> str:
        if computed:
            return f"Waiting for the first {window:g} s of signal."
        return self.desk.feed.no_features.format(family=self.family)

    def window_of(self, channel: str, seconds: float) -> Floats | None:
        """The signal that the curve needs, or None once the plot says why there is none."""
        _, signal = self.model.signal(channel, seconds)
        if len(signal) < int(seconds * self.model.layout.rate) - 1:
            self.detail.wait(f"Waiting for {seconds:g} s of signal.")
        elif not np.isfinite(signal).all():
            self.detail.wait(UNKNOWN_SIGNAL.format(seconds=seconds))
        else:
            return signal
        return None

    def present(self, feature: str, seconds: float = 1e-6) -> float:
        channels = self.model.columns[feature].channels
        return float(self.model.recent(feature, seconds)[channels.index(self.model.channel_for(feature))])
