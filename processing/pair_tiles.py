"""The inner loop of the pair count: tiles of 4 by 32 pairs, whose squared distances never leave the registers."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .bit_tally import WIDTH, Words, add_values, aligned_words, blank_tallies, read_tally
from .kernel import inner_kernel
from .lanes import NARROW_LANES, any_below, bits, if_below, load, multiply_add, spread

Points = NDArray[np.float32]

SHIFT = 21  # leaves a float32's exponent and two bits of its mantissa: its bin
_ROWS, _COLUMNS = 4, 2 * NARROW_LANES
_BUCKETS, _REACH = 256, 4  # of the rough sort, which spans -_REACH to _REACH
# Sums start here, too low to change one that matters, so that these tallies reach down to every one from 256.
_LEAST, _TALLIES = np.float32(2.0**-44), 7
# Starts that pair a point only with those after it.
_LATER = np.repeat(np.array([np.inf, _LEAST], np.float32), _COLUMNS)


@inner_kernel()
def in_order(points: Points, stride: int) -> tuple[Points, Words]:
    """Every `stride`-th point, roughly sorted along the first axis, and where each came from.

    Distant points fill up the last tile.
    """
    axes, count = len(points), points.shape[1] // stride
    padded = -(-count // _COLUMNS) * _COLUMNS
    buckets, starts, places = aligned_words(count), aligned_words(_BUCKETS + 1), aligned_words(padded)
    for bucket in range(_BUCKETS + 1):
        starts[bucket] = 0
    for point in range(count):
        place = (points[0, np.uint64(point * stride)] + _REACH) * (_BUCKETS / 2 / _REACH)
        buckets[point] = (int(place) if place < _BUCKETS else _BUCKETS - 1) if place > 0 else 0
        starts[buckets[point] + 1] += 1
    for bucket in range(_BUCKETS):
        starts[bucket + 1] += starts[bucket]
    for point in range(count):
        places[starts[buckets[point]]] = point * stride
        starts[buckets[point]] += 1

    ordered = aligned_words(axes * padded).view(np.float32).reshape(axes, padded)
    for axis in range(axes):
        for point in range(count):
            ordered[axis, point] = points[axis, places[point]]
        for point in range(count, padded):
            ordered[axis, point], places[point] = 1e9 * (1 + point - count), 0
    return ordered, places


@inner_kernel()
def count_closer(points: Points, places: Words, theiler: int, limit: int, bins: int, counts: NDArray[np.int64]) -> None:
    """Set the first `bins` counts to the pairs in and below each bin, the last being the one under bin `limit`.

    Tally 0 has the highest bins, and most tiles need no other.
    """
    count = points.shape[1]
    onward = np.empty(count, np.float32)  # the least first coordinate from each point on
    least = np.float32(np.inf)
    for point in range(count - 1, -1, -1):
        onward[point] = least = points[0, point] if points[0, point] < least else least
    too_far = np.uint32(limit << SHIFT).view(np.float32)
    tallies, waiting = blank_tallies(_TALLIES)
    lowest, window = spread(np.uint32(limit - WIDTH)), spread(np.uint32(2 * theiler + 1))

    end = 0
    for row in range(0, count, _ROWS):
        for point in range(row, row + _ROWS):
            x = points[0, point]
            while end < count and (onward[end] <= x or (onward[end] - x) * (onward[end] - x) < too_far):
                end += _COLUMNS
        times, early = _spread_four(places, row), spread(np.uint32(theiler))
        times = times[0] - early, times[1] - early, times[2] - early, times[3] - early
        for column in range(row - row % _COLUMNS, end, _COLUMNS):
            left = right = spread(_LEAST), spread(_LEAST), spread(_LEAST), spread(_LEAST)
            if column <= row:
                left, right = _only_later(column - row), _only_later(column - row + NARROW_LANES)
            for axis in range(len(points)):
                here = _spread_four(points[axis], row)
                left = _add_squares(left, load(points, (axis, column)), here)
                right = _add_squares(right, load(points, (axis, column + NARROW_LANES)), here)
            left = _bins(left, load(places, (column,)), times, window, lowest)
            right = _bins(right, load(places, (column + NARROW_LANES,)), times, window, lowest)
            for which in range(_TALLIES):
                add_values(tallies, waiting, which, left, right)
                signs = left[0] | left[1] | left[2] | left[3] | right[0] | right[1] | right[2] | right[3]
                if not any_below(spread(np.uint32(2**31 - 1)), signs):
                    break
                left, right = _for_next_tally(left), _for_next_tally(right)

    closer, found = 0, np.empty(WIDTH, np.int64)
    for which in range(_TALLIES - 1, -1, -1):
        read_tally(tallies, waiting, which, found)
        for place in range(WIDTH):
            closer += found[place]
            at = bins - (which + 1) * WIDTH + place
            counts[at if at > 0 else 0] = closer


@inner_kernel(forceinline=True)
def _spread_four(values: Any, at: int) -> Any:
    # Unsigned indexes need no check for being negative.
    a, b = spread(values[np.uint64(at)]), spread(values[np.uint64(at + 1)])
    return a, b, spread(values[np.uint64(at + 2)]), spread(values[np.uint64(at + 3)])


@inner_kernel(forceinline=True)
def _only_later(ahead: int) -> Any:
    at = _COLUMNS - 1 + ahead
    return load(_LATER, (at,)), load(_LATER, (at - 1,)), load(_LATER, (at - 2,)), load(_LATER, (at - 3,))


@inner_kernel(forceinline=True)
def _add_squares(sums: Any, there: Any, here: Any) -> Any:
    a, b, c, d = there - here[0], there - here[1], there - here[2], there - here[3]
    a, b = multiply_add(a, a, sums[0]), multiply_add(b, b, sums[1])
    return a, b, multiply_add(c, c, sums[2]), multiply_add(d, d, sums[3])


@inner_kernel(forceinline=True)
def _bins(squares: Any, places: Any, times: Any, window: Any, lowest: Any) -> Any:
    """Counted from `lowest`. A pair inside the Theiler window is not shifted, which puts it beyond every bin."""
    a, b, c, d = bits(squares[0]), bits(squares[1]), bits(squares[2]), bits(squares[3])
    shift = spread(np.uint32(SHIFT))
    return (
        if_below(places - times[0], window, a, a >> shift) - lowest,
        if_below(places - times[1], window, b, b >> shift) - lowest,
        if_below(places - times[2], window, c, c >> shift) - lowest,
        if_below(places - times[3], window, d, d >> shift) - lowest,
    )


@inner_kernel(forceinline=True)
def _for_next_tally(bins: Any) -> Any:
    width = spread(np.uint32(WIDTH))
    return bins[0] + width, bins[1] + width, bins[2] + width, bins[3] + width
