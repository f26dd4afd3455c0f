"""One band's wavelet energy over a sliding window."""

import numpy as np

from .feature import Floats
from .kernel import kernel
from .lane_ring import Ints, LaneRing, ring_rows
from .lanes import LANES, lane_zeros, load, multiply_add, spread, store
from .wavelet_filters import FILTERS_AT_ONCE, BandFilters


class BandEnergy:
    """Cuts the stream into stretches at the ends of windows, and finds each stretch's energy once.

    The window that ends at sample `end` can be read when the ring has `end + ahead` samples, and depends on the
    last `span` of those. `catch_up` must be called at least every `longest` samples, the length of a stretch.
    """

    def __init__(self, filters: BandFilters, ring: LaneRing, rate: float, window: int, hop: int, longest: int) -> None:
        ends, lengths, in_window = _stretches(window, hop, longest)
        banks = {length: filters.bank(length) for length in sorted(set(lengths))}
        starts = dict(zip(banks, np.cumsum([0, *(bank.size for bank in banks.values())]), strict=False))
        self.ahead = filters.ahead
        self.span = window + filters.length + filters.step - 2
        self._ring, self._spline = ring, filters.spline
        self._taps = np.concatenate([bank.ravel() for bank in banks.values()])
        self._plan = np.array(
            [(end + self.ahead, starts[n], *banks[n].shape[1:]) for end, n in zip(ends, lengths, strict=True)],
            dtype=np.int64,
        )
        self._knots = lane_zeros(ring.groups, ring_rows(int(self._plan[:, 2].max()) + longest // filters.step + 2))
        self._energies = lane_zeros(ring.groups, in_window)
        self._totals = lane_zeros(ring.groups).ravel()
        self._state = np.array([filters.step, hop, 0, 0], dtype=np.int64)  # ends with the next knot and stretch
        self._per_second = rate / window
        self.catch_up()  # these two calls load the kernels
        self.read(np.empty((1, len(ring.last_unknown))), 0)

    def catch_up(self) -> None:
        ring = self._ring
        _advance(
            ring.samples, ring.count, self._state, self._spline, self._knots, self._plan, self._taps, self._energies
        )

    def read(self, out: Floats, row: int) -> None:
        """Put the energy per second of the window that has just become known in `out[row]`."""
        start = self._ring.count - self.span
        _sum_window(self._energies, self._per_second, self._ring.last_unknown, start, self._totals, out, row)


def _stretches(window: int, hop: int, longest: int) -> tuple[list[int], list[int], int]:
    """Where in a hop each stretch ends, their lengths, and how many stretches make up a window."""
    whole_hops, rest = divmod(window, hop)
    early = [(at, min(at + longest, hop - rest)) for at in range(0, hop - rest, longest)] if whole_hops else []
    late = [(at, min(at + longest, hop)) for at in range(hop - rest, hop, longest)]
    both = early + late
    return [end for _, end in both], [end - start for start, end in both], whole_hops * len(both) + len(late)


@kernel()
def _advance(
    samples: Floats, count: int, state: Ints, spline: Floats, knots: Floats, plan: Ints, taps: Floats, energies: Floats
) -> None:
    """Add the knots and the stretches that `count` samples allow. Knot k ends at sample k * step.

    A row of `plan` is one stretch of the first hop: the count at which it falls due, where its bank starts in
    `taps`, and that bank's knots and filters. `spline` has an odd length.
    """
    step, hop, first_knot, first_stretch = state[0], state[1], state[2], state[3]
    sample_mask, knot_mask = samples.shape[1] - 1, knots.shape[1] - 1
    end_knot = (count + step - 1) // step
    stretch = first_stretch
    for group in range(len(samples)):
        for knot in range(first_knot, end_knot):
            oldest = knot * step - len(spline) + 1
            even = spread(0.0)  # two sums, so that one need not wait for the other
            odd = spread(spline[0]) * load(samples, (group, oldest & sample_mask, 0))
            for tap in range(1, len(spline), 2):
                even = multiply_add(spread(spline[tap]), load(samples, (group, (oldest + tap) & sample_mask, 0)), even)
                odd = multiply_add(
                    spread(spline[tap + 1]), load(samples, (group, (oldest + tap + 1) & sample_mask, 0)), odd
                )
            store(knots, (group, knot & knot_mask, 0), even + odd)

        stretch = first_stretch
        while True:
            hops, kind = divmod(stretch, len(plan))
            due, length, filters = hops * hop + plan[kind, 0], plan[kind, 2], plan[kind, 3]
            if due > count:
                break
            newest, phase = divmod(due - 1, step)
            # The filters ignore a level. Taking one out keeps precision, and makes a constant exactly zero.
            level = load(knots, (group, (newest - length // 2) & knot_mask, 0))
            energy = spread(0.0)
            for first in range(0, filters, FILTERS_AT_ONCE):
                a = b = c = d = spread(0.0)
                at = np.uint64(plan[kind, 1] + phase * length * filters + first)
                for knot in range(newest - length + 1, newest + 1):
                    value = load(knots, (group, knot & knot_mask, 0)) - level
                    a = multiply_add(spread(taps[at]), value, a)
                    b = multiply_add(spread(taps[at + np.uint64(1)]), value, b)
                    c = multiply_add(spread(taps[at + np.uint64(2)]), value, c)
                    d = multiply_add(spread(taps[at + np.uint64(3)]), value, d)
                    at += np.uint64(filters)
                energy += a * a + b * b + c * c + d * d
            store(energies, (group, stretch % energies.shape[1], 0), energy)
            stretch += 1
    state[2], state[3] = end_knot, stretch


@kernel()
def _sum_window(
    energies: Floats, scale: float, last_unknown: Ints, start: int, totals: Floats, out: Floats, row: int
) -> None:
    for group in range(len(energies)):
        total = spread(0.0)
        for stretch in range(energies.shape[1]):
            total += load(energies, (group, stretch, 0))
        store(totals, (group * LANES,), total * spread(scale))
    for channel in range(out.shape[1]):
        known = last_unknown[channel] < start and totals[channel] < np.inf
        out[row, channel] = totals[channel] if known else np.nan
