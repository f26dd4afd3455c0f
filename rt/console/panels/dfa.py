"""DFA exponents over time, and the present log-log curve with its band fits."""

from functools import partial

from processing.bands import DFA_BANDS

from .. import theme
from ..curves import BandFit, fluctuation_curve
from ..legend import Entry
from ..plot import Plot
from .base import Desk
from .feature_pair import FeaturePair


class DfaPanel(FeaturePair):
    title, place, family = "DFA: band exponents and fluctuation curve", ("middle", 1), "dfa"

    def __init__(self, desk: Desk) -> None:
        super().__init__(desk, Plot("log", "log"))

    def reset(self) -> None:
        self.fits: dict[str, BandFit] = {}

    def refresh(self) -> None:
        model, settings = self.model, self.settings("dfa")
        bands, window = settings.get("bands", DFA_BANDS), settings.get("window", 10.0)
        colours = theme.band_colours(list(bands))
        channel = model.channel_for(f"dfa_{next(iter(bands))}")
        entries: list[Entry] = [(channel, None)]
        for band, colour in colours.items():
            exponent = self.fits[band].exponent if band in self.fits else float("nan")
            if (name := f"dfa_{band}") in model.columns:
                self.trend.feature(name, colour)
                exponent = self.present(name)
            entries.append((f"{band} {exponent:.2f}".replace(" nan", " –"), colour))
        self.legend.say(entries)
        self.trend.finish("exponent (no unit)", self.why_no_values(bool(settings), window))
        self.detail.name_axes("box length (ms)", f"F ({model.unit_of(channel)}·samples)")
        if (signal := self.window_of(channel, window)) is None:
            self.fits = {}
        else:
            job = partial(fluctuation_curve, signal, model.layout.rate, bands)
            self.compute(job, partial(self._draw, colours), self.detail.wait)

    def _draw(self, colours: dict[str, str], found: tuple[BandFit, dict[str, BandFit]]) -> None:
        if not self.fits:
            self.seen = -1  # the legend may be waiting for these
        whole, self.fits = found
        self.detail.dots("curve", whole.lengths, whole.fluctuations, theme.FAINT)
        for band, fit in self.fits.items():
            self.detail.curve(band, fit.lengths[[0, -1]], fit.line[[0, -1]], colours[band], width=2.5)
        self.detail.show_curves()
