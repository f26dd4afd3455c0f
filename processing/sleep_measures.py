"""What the sleep state is told from: DFA exponents, shares of power by band, and muscle tone."""

from collections import deque
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .bands import Band, as_bands
from .feature import Floats, as_chunk, as_samples
from .fluctuation import band_scales
from .sliding_dfa import SlidingDFA

EMG_BAND = (20.0, 100.0)
_MAINS, _MAINS_WIDTH = (50.0, 60.0, 100.0), 2.0


@dataclass(frozen=True)
class SleepRecipe:
    """How the measures are made. `window` and `hop` are in seconds, and bands in Hz."""

    rate: float
    window: float
    hop: float
    dfa_bands: dict[str, Band]
    share_bands: dict[str, Band]
    emg: bool

    def __post_init__(self) -> None:
        as_bands(self.dfa_bands, {})
        as_samples(self.hop, self.rate, "a hop")
        if not 2 * self.hop <= self.window <= 600:
            raise ValueError(f"the window must be at least two hops and at most 600 s, not {self.window:g} s")
        if self.emg and self.rate < 3 * EMG_BAND[0]:
            raise ValueError(f"a rate of {self.rate:g} Hz is too slow for EMG")
        for name, (low, high) in as_bands(self.share_bands, {}).items():
            if high > self.rate / 2 or high - low < 1 / (2 * self.hop):
                raise ValueError(f"the band {name} ({low:g}-{high:g} Hz) is too high or narrow for this rate and hop")

    @property
    def hop_samples(self) -> int:
        return round(self.hop * self.rate)

    @property
    def window_hops(self) -> int:
        return round(self.window / self.hop)

    @property
    def names(self) -> tuple[str, ...]:
        """Without the DFA bands that the rate cannot give."""
        exponents = [f"dfa_{name}" for name, band in self.dfa_bands.items() if len(band_scales(self.rate, band)) > 1]
        return (*exponents, *(f"{name}_share" for name in self.share_bands), "power", *["emg"] * self.emg)


class SleepMeasures:
    """One row of `recipe.names` per hop, from EEG in the first column and EMG, if used, in the second.

    Shares, their total `power` and the EMG's are logarithms, from Welch's method on segments of two hops. A row is NaN
    until its window is full, and while the window holds NaN.
    """

    def __init__(self, recipe: SleepRecipe) -> None:
        self._hop, self._channels = recipe.hop_samples, 1 + recipe.emg
        self._width = len(recipe.names)
        usable = {name: band for name, band in recipe.dfa_bands.items() if f"dfa_{name}" in recipe.names}
        seconds = self._hop / recipe.rate
        self._dfa = SlidingDFA(recipe.rate, 1, recipe.window_hops * seconds, seconds, usable or recipe.dfa_bands)
        self.notes = self._dfa.notes
        self._segment = np.full((self._channels, 2 * self._hop), np.nan)
        self._filled = 0
        self._taper = np.hanning(2 * self._hop + 1)[:-1]
        self._powers: deque[Floats] = deque(maxlen=recipe.window_hops - 1)

        hertz = np.fft.rfftfreq(2 * self._hop, 1 / recipe.rate)
        self._bins = [slice(*np.searchsorted(hertz, band)) for band in recipe.share_bands.values()]
        muscle = (hertz >= EMG_BAND[0]) & (hertz < min(EMG_BAND[1], 0.45 * recipe.rate))
        self._muscle = np.flatnonzero(muscle & (np.abs(hertz[:, None] - _MAINS).min(axis=1) > _MAINS_WIDTH))
        self._to_variance = 1 / (self._hop * (self._taper**2).sum())

    def process(self, chunk: ArrayLike) -> Floats:
        """The rows of the hops that `chunk` completed."""
        samples = as_chunk(chunk, self._channels)
        rows = np.full(((self._filled + len(samples)) // self._hop, self._width), np.nan)
        exponents = [update.values[:, 0] for update in self._dfa.process(samples[:, 0])]
        powers, taken = [], 0
        with np.errstate(all="ignore"):
            while taken < len(samples):
                count = min(len(samples) - taken, self._hop - self._filled)
                at = self._hop + self._filled
                self._segment[:, at : at + count] = samples[taken : taken + count].T
                taken, self._filled = taken + count, (self._filled + count) % self._hop
                if not self._filled:
                    self._powers.append(self._segment_powers())
                    self._segment[:, : self._hop] = self._segment[:, self._hop :]
                    powers.append(sum(self._powers, np.zeros(1)) / len(self._powers))
            if exponents:
                mean, bands = np.array(powers[-len(exponents) :]), len(self._bins)
                mean[:, :bands] /= mean[:, bands, None]
                rows[-len(exponents) :] = np.hstack([exponents, np.log(mean)])
        return np.where(np.isfinite(rows), rows, np.nan)

    def _segment_powers(self) -> Floats:
        centred = self._segment - self._segment.mean(axis=1, keepdims=True)
        spectrum = np.fft.rfft(centred * self._taper)
        eeg = np.abs(spectrum[0, : max(band.stop for band in self._bins)]) ** 2
        powers = [eeg[band].sum() for band in self._bins]
        powers.append(sum(powers))
        if self._channels > 1:
            powers.append((np.abs(spectrum[1, self._muscle]) ** 2).sum())
        return np.array(powers) * self._to_variance
