"""The compiled loops of DFA."""

from typing import Any

import numpy as np

from .feature import Floats
from .kernel import kernel
from .lane_ring import Ints
from .lanes import LANES, gather, lane_sum, load, median, multiply_add, spread, store


@kernel(inline="always")
def _box_residual(samples: Floats, group: int, start: int, size: int) -> Any:
    """The squared residual of the cumulative sum about its line, in one box of a ring.

    A level taken from the signal only tilts that line, and the first sample only lifts it. So the sum restarts
    in each box, about a typical sample of that box: it stays small, and nothing outside the box can touch it.
    """
    mask = samples.shape[1] - 1
    level = median(
        load(samples, (group, (start + 1 + (size - 1) // 4) & mask, 0)),
        load(samples, (group, (start + size // 2) & mask, 0)),
        load(samples, (group, (start + 3 * size // 4) & mask, 0)),
    )
    walk = total = moment = squares = spread(0.0)
    for index in range(start + 1, start + size):
        walk += load(samples, (group, index & mask, 0)) - level
        total += walk
        moment += total
        squares = multiply_add(walk, walk, squares)
    tilt = moment - total * spread((size + 1) / 2)
    return squares - total * total * spread(1 / size) - tilt * tilt * spread(12 / (size * (size * size - 1.0)))


@kernel()
def squared_fluctuations(trace: Floats, sizes: Ints, scratch: Floats) -> Floats:
    """F² of one channel at each size. Here the lanes hold neighbouring boxes."""
    result = np.empty(len(sizes))
    for scale in range(len(sizes)):
        size = sizes[scale]
        boxes = len(trace) // size
        total = spread(0.0)
        for first in range(0, boxes, LANES):
            if first + LANES <= boxes:
                for index in range(size):
                    store(scratch, (0, index, 0), gather(trace, (first * size + index,), size))
            else:
                for index in range(size):
                    store(scratch, (0, index, 0), spread(0.0))
                    for lane in range(boxes - first):
                        scratch[0, index, lane] = trace[(first + lane) * size + index]
            total += _box_residual(scratch, 0, 0, size)
        result[scale] = lane_sum(total) / (boxes * size)
    return result


@kernel()
def finish_boxes(samples: Floats, since: int, count: int, layout: Ints, sums: Floats) -> None:
    """Store the residual of every box that ended after sample `since`.

    A row of `layout` is a box size, its first row in `sums`, the most boxes that a window holds, and the slot of
    box 0. The slots fill in rounds, and the row after them is the total of this round. When a round ends, each slot
    becomes the sum from itself to the last. A window is then one old slot plus that total: nothing is ever
    subtracted, so no error builds up and a box that has left leaves nothing behind.
    """
    for group in range(len(samples)):
        for scale in range(len(layout)):
            size, base, slots, phase = layout[scale, 0], layout[scale, 1], layout[scale, 2], layout[scale, 3]
            box = since // size
            slot = (box + phase) % slots
            total = load(sums, (group, base + slots, 0))
            while (box + 1) * size <= count:
                residual = _box_residual(samples, group, box * size, size)
                store(sums, (group, base + slot, 0), residual)
                total += residual
                box += 1
                slot += 1
                if slot == slots:
                    later = spread(0.0)
                    for row in range(base + slots - 1, base - 1, -1):
                        later += load(sums, (group, row, 0))
                        store(sums, (group, row, 0), later)
                    slot = 0
                    total = spread(0.0)
            store(sums, (group, base + slots, 0), total)


@kernel()
def window_exponents(
    start: int, stop: int, layout: Ints, sums: Floats, weights: Floats, last_unknown: Ints, out: Floats
) -> None:
    """Fill `out` (bands, channels) from the boxes that lie wholly between samples `start` and `stop`."""
    bands, channels = out.shape
    for band in range(bands):
        usable = False
        for scale in range(len(layout)):
            usable |= weights[band, scale] != 0
        for channel in range(channels):
            out[band, channel] = 0.0 if usable and last_unknown[channel] < start else np.nan
    for scale in range(len(layout)):
        size, base, slots, phase = layout[scale, 0], layout[scale, 1], layout[scale, 2], layout[scale, 3]
        first, end = (start + size - 1) // size, stop // size
        oldest = base + (first + phase) % slots
        spans_rounds = end - first > (end + phase) % slots
        per_sample = 1 / ((end - first) * size)
        for band in range(bands):
            weight = weights[band, scale]
            if weight == 0:
                continue
            for channel in range(channels):
                total = sums[channel // LANES, base + slots, channel % LANES]
                if spans_rounds:
                    total += sums[channel // LANES, oldest, channel % LANES]
                out[band, channel] += weight * np.log(total * per_sample) if 0 < total < np.inf else np.nan
