"""Any feature over time, a user's own too, and the auxiliary streams."""

from .. import theme
from ..legend import Legend
from ..widgets import chooser, column, number, refill, row
from .base import Desk, Panel
from .trend import Trend


class AnyFeaturePanel(Panel):
    title, place = "Any feature", ("left", 1)

    def __init__(self, desk: Desk) -> None:
        super().__init__(desk)
        self.legend, self.trend = Legend(), Trend(desk.model)
        self.feature = chooser({}, lambda _: self.bring_up_to_date())
        self.arrange(column(row((self.legend, 1), self.feature), (self.trend, 1), margin=2, spacing=0))

    def reset(self) -> None:
        refill(self.feature, list(self.model.columns), "alpha_percent")

    def obstacle(self) -> str | None:
        return super().obstacle() if self.model.columns else self.desk.feed.no_features.format(family="wavelet")

    def refresh(self) -> None:
        model, name = self.model, self.feature.currentText()
        feature, channel = model.columns[name], model.channel_for(name)
        self.trend.feature(name, theme.SKY)
        limits = [
            part.limit
            for rule in model.status.rules
            for part in rule.thresholds
            if (part.feature, part.channels) == (name, (channel,))
        ]
        for place, limit in enumerate(limits):
            self.trend.level(f"threshold {place}", limit, theme.ORANGE)
        self.trend.finish(f"value ({feature.unit or 'no unit'})", f"Waiting for the first value of {name}.")
        value = model.recent(name, 1e-6)[feature.channels.index(channel)]
        entries = [(channel, None), (number(value, feature.unit), theme.SKY), (f"delay {feature.delay:.2g} s", None)]
        self.legend.say([*entries, *[("threshold", theme.ORANGE)] * bool(limits)])
