"""Band-wise DFA exponents over a sliding window."""

import numpy as np
from numpy.typing import ArrayLike

from .bands import DFA_BANDS, Bands, as_bands
from .dfa_kernels import finish_boxes, window_exponents
from .feature import Feature, Floats, Output, Update, as_chunk, as_samples
from .fluctuation import SMALLEST_BOX, band_scales, slope_weights
from .lane_ring import Ints, LaneRing
from .lanes import lane_zeros

_UNBIASED_BOX = 8
# Within a long hop the work is done this often, in samples, so that it never piles up.
_LONGEST_STEP = 256


class SlidingDFA(Feature):
    """The DFA exponent of each band over the last `window` seconds, as `dfa_<band>`, every `hop` seconds.

    A band is a range of box sizes, `band_scales(rate, band)`; the signal is not filtered. Boxes are counted from
    the stream's first sample, and a window uses those wholly inside it, so each box is computed only once.
    `notes` tells the user of bands that are biased, or NaN, at this rate.
    """

    def __init__(
        self, rate: float, channels: int, window: float = 10, hop: float = 0.1, bands: Bands | None = None
    ) -> None:
        self._rate, self._channels = rate, channels
        scales = {name: band_scales(rate, band) for name, band in as_bands(bands, DFA_BANDS).items()}
        if all(len(band) < 2 for band in scales.values()):
            raise ValueError(
                f"no DFA band has two box sizes of {SMALLEST_BOX} samples or more at {rate:g} Hz: "
                "the rate is too slow for these bands, or they are too narrow"
            )
        self._window = as_samples(window, rate, "a window")
        self._hop = as_samples(hop, rate, "a hop")
        sizes = self._all_sizes(scales)
        self._names = tuple(f"dfa_{name}" for name in scales)
        self.outputs = tuple(Output(name, "", self._window / rate / 2) for name in self._names)
        self.notes = tuple(note for name, band in scales.items() if (note := _note(name, band, rate)))

        self._weights = np.zeros((len(scales), len(sizes)))
        for row, band in zip(self._weights, scales.values(), strict=True):
            if len(band) > 1:
                row[np.searchsorted(sizes, band)] = slope_weights(band)
        slots = self._window // sizes
        ends = np.cumsum(slots + 1)
        phases = slots * np.arange(len(sizes)) // len(sizes)  # each size ends its rounds in a different hop
        self._layout = np.column_stack([sizes, ends - slots - 1, slots, phases])
        self._ring = LaneRing(channels, int(sizes[-1]) + min(self._hop, _LONGEST_STEP))
        self._sums = lane_zeros(self._ring.groups, int(ends[-1]))
        self._done = 0
        self._due = -(-self._window // self._hop) * self._hop
        self._catch_up()  # these two calls load the kernels
        self._exponents(self._window)

    def process(self, chunk: ArrayLike) -> list[Update]:
        samples = as_chunk(chunk, self._channels)
        updates = []
        taken = 0
        while taken < len(samples):
            taken = self._ring.take(samples, taken, self._stop)
            count = self._ring.count
            if count == self._due:
                self._due += self._hop
                self._catch_up()
                updates.append(Update(count, count / self._rate, self._names, self._exponents(count)))
            elif count == self._stop:
                self._catch_up()
        return updates

    def _catch_up(self) -> None:
        finish_boxes(self._ring.samples, self._done, self._ring.count, self._layout, self._sums)
        self._done = self._ring.count
        self._stop = min(self._due, self._done + min(self._hop, _LONGEST_STEP))

    def _exponents(self, stop: int) -> Floats:
        values = np.empty((len(self._names), self._channels))
        window_exponents(
            stop - self._window, stop, self._layout, self._sums, self._weights, self._ring.last_unknown, values
        )
        return values

    def _all_sizes(self, scales: dict[str, Ints]) -> Ints:
        usable = {name: sizes for name, sizes in scales.items() if len(sizes) > 1}
        name = max(usable, key=lambda name: usable[name][-1])
        if 2 * usable[name][-1] > self._window:
            raise ValueError(
                f"a DFA window of {self._window / self._rate:g} s must hold two of the largest boxes of {name}: "
                f"use at least {2 * usable[name][-1] / self._rate:g} s, or raise that band's low edge"
            )
        return np.unique(np.concatenate(list(usable.values())))


def _note(name: str, sizes: Ints, rate: float) -> str | None:
    if len(sizes) < 2:
        return (
            f"dfa_{name} is NaN: at {rate:g} Hz the band has fewer than two box sizes "
            f"of {SMALLEST_BOX} samples or more."
        )
    if sizes[0] < _UNBIASED_BOX:
        return (
            f"dfa_{name} reads high: at {rate:g} Hz its boxes start at {sizes[0]} samples, and those under "
            f"{_UNBIASED_BOX} bias the slope. Compare it only with recordings at the same rate."
        )
    return None
