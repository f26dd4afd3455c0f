"""Morlet energy and percentages per band over a sliding window."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .band_energy import BandEnergy
from .bands import WAVELET_BANDS, Bands, as_bands
from .feature import Feature, Floats, Output, Update, as_chunk, as_samples
from .kernel import kernel
from .lane_ring import Ints, LaneRing
from .morlet import frequency_grid, in_band
from .wavelet_filters import causal_filters, exact_filters

_MODES = {"exact": (exact_filters, 1.0), "causal": (causal_filters, 0.02)}  # the design and the default window
_LONGEST_STRETCH = 0.25  # seconds


@dataclass(slots=True)
class _Wave:
    """The parts of the grid that wait equally long, and what can be reported once they are known."""

    ahead: int
    parts: list[tuple[int, BandEnergy]]
    names: tuple[str, ...]
    energy_rows: Ints
    percent_rows: Ints
    due: int
    stop: int


class SlidingWavelet(Feature):
    """`<band>_energy`, |CWT|² summed per second over the last `window` seconds, and `<band>_percent`.

    `exact` is the centred transform of `wavelet_energy`. Each band's energy comes in an update of its own as soon as
    its wavelets have the later signal they need, and the percentages come with the slowest band. `causal` uses no
    later signal, and gives everything in one update per hop, on the same scale. `window` defaults to 1 s and 0.02 s.

    A percentage is a share of the whole grid: `frequencies`, or every 0.5 Hz from 1 to 29.5 Hz and in `bands`.
    `notes` tells the user what the rate does to the result.
    """

    def __init__(
        self,
        rate: float,
        channels: int,
        mode: str = "exact",
        window: float | None = None,
        hop: float = 0.1,
        bands: Bands | None = None,
        frequencies: ArrayLike | None = None,
    ) -> None:
        if mode not in _MODES:
            raise ValueError(f"the wavelet mode must be {' or '.join(_MODES)}, not {mode!r}")
        design, default_window = _MODES[mode]
        named = as_bands(bands, WAVELET_BANDS)
        grid = frequency_grid(rate, named, frequencies)
        size = as_samples(max(default_window, 1 / rate) if window is None else window, rate, "a window")
        self._hop = as_samples(hop, rate, "a hop")
        self._rate, self._channels = rate, channels
        self._longest = min(self._hop, max(1, round(_LONGEST_STRETCH * rate)))
        self.notes = _notes(rate, grid, frequencies is None)

        parts, self._total_rows = _cover(grid, [grid[in_band(grid, band)] for band in named.values()])
        filters = [design(part, rate) for part in parts]
        self._ring = LaneRing(channels, max(len(one.spline) for one in filters) + self._longest)
        self._parts = [BandEnergy(one, self._ring, rate, size, self._hop, self._longest) for one in filters]
        self._waves = self._plan_waves(list(named))
        slowest = self._waves[-1].ahead
        # Energies by hop, kept until the slowest part has caught up with them.
        self._recent = list(np.full((slowest // self._hop + 2, len(parts), channels), np.nan))
        self._stop = self._longest
        self._report(self._waves[0], self._recent[0])  # loads the kernel

        rises = {name: (one.half_rise(rate, size), one.ahead) for name, one in zip(named, filters, strict=False)}
        self.outputs = (
            *(Output(f"{name}_energy", "{signal}²/s", rise / rate) for name, (rise, _) in rises.items()),
            *(Output(f"{name}_percent", "%", (rise - ahead + slowest) / rate) for name, (rise, ahead) in rises.items()),
        )

    def process(self, chunk: ArrayLike) -> list[Update]:
        samples = as_chunk(chunk, self._channels)
        updates: list[Update] = []
        taken = 0
        while taken < len(samples):
            taken = self._ring.take(samples, taken, self._stop)
            if self._ring.count == self._stop:
                self._work(self._stop, updates)
        return updates

    def _work_ahead(self) -> None:
        """Do now what the samples so far allow, so that the next hop costs less. It changes no result."""
        for part in self._parts:
            part.catch_up()

    def _work(self, count: int, updates: list[Update]) -> None:
        """Serve the waves that fall due now. In a long hop a wave also catches up in between."""
        stop = count + self._longest
        for wave in self._waves:
            if wave.stop == count:
                for _, part in wave.parts:
                    part.catch_up()
                if wave.due == count:
                    end = count - wave.ahead
                    energies = self._recent[end // self._hop % len(self._recent)]
                    for row, part in wave.parts:
                        part.read(energies, row)
                    if wave.names:
                        updates.append(Update(count, end / self._rate, wave.names, self._report(wave, energies)))
                    wave.due += self._hop
                wave.stop = min(wave.due, count + self._longest)
            if wave.stop < stop:
                stop = wave.stop
        self._stop = stop

    def _report(self, wave: _Wave, energies: Floats) -> Floats:
        values = np.empty((len(wave.names), self._channels))
        _energies_and_shares(energies, wave.energy_rows, wave.percent_rows, self._total_rows, values)
        return values

    def _plan_waves(self, bands: list[str]) -> list[_Wave]:
        waits = sorted({part.ahead for part in self._parts})
        waves = []
        for ahead in waits:
            parts = [(row, part) for row, part in enumerate(self._parts) if part.ahead == ahead]
            energy = [row for row, _ in parts if row < len(bands)]
            percent = list(range(len(bands))) if ahead == waits[-1] else []
            names = (*(f"{bands[row]}_energy" for row in energy), *(f"{bands[row]}_percent" for row in percent))
            first_end = -(-(max(part.span for _, part in parts) - ahead) // self._hop) * self._hop
            rows = np.array(energy, dtype=np.int64), np.array(percent, dtype=np.int64)
            waves.append(_Wave(ahead, parts, names, *rows, due=first_end + ahead, stop=self._longest))
        return waves


def _cover(grid: Floats, bands: list[Floats]) -> tuple[list[Floats], Ints]:
    """The bands and then the rest of the grid; and which of these parts add up to the whole grid."""
    parts, rows, rest = list(bands), [], grid
    for row, band in enumerate(bands):
        if np.isin(band, rest).all():
            rows.append(row)
            rest = np.setdiff1d(rest, band)
    # A part costs more the further its ends lie apart.
    for part in np.split(rest, np.searchsorted(rest, np.unique(list(WAVELET_BANDS.values())))):
        if len(part):
            rows.append(len(parts))
            parts.append(part)
    return parts, np.array(rows, dtype=np.int64)


def _notes(rate: float, grid: Floats, default_grid: bool) -> tuple[str, ...]:
    notes = []
    if default_grid and grid[-1] < WAVELET_BANDS["beta"][1] - 0.5:
        notes.append(f"Percentages are shares of the energy up to {grid[-1]:g} Hz only, since the rate is {rate:g} Hz.")
    if grid[-1] > rate / 3:
        notes.append(
            f"Wavelet energy above {rate / 3:.3g} Hz is distorted: "
            f"those wavelets reach past half the rate of {rate:g} Hz."
        )
    return tuple(notes)


@kernel()
def _energies_and_shares(
    energies: Floats, energy_rows: Ints, percent_rows: Ints, total_rows: Ints, out: Floats
) -> None:
    for channel in range(out.shape[1]):
        for index in range(len(energy_rows)):
            out[index, channel] = energies[energy_rows[index], channel]
        if len(percent_rows):
            total = 0.0
            for index in range(len(total_rows)):
                total += energies[total_rows[index], channel]
            for index in range(len(percent_rows)):
                out[len(energy_rows) + index, channel] = 100 * (energies[percent_rows[index], channel] / total)
