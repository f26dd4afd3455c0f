"""Histograms that are counted in vector registers, where an ordinary one loads and stores for every value.

A value becomes a word with one bit set, and words are added as a circuit would add them, every bit at once. A tally
is a number in base 8. Each level has eight rows for words that wait to be added, and three for the binary digits of
their sum. What those cannot hold waits at the next level.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .kernel import inner_kernel
from .lanes import NARROW_LANES, full_add, if_below, lane_sum, load, spread, store

Words = NDArray[np.uint32]

WIDTH = 32  # bins in a tally
_LEVELS = 10  # enough for 8**9 calls of `add_values`
_WAITING, _DIGITS = 8, 3
_ROW = NARROW_LANES
_ONES, _TWOS, _FOURS, _LEVEL = range(_WAITING * _ROW, (_WAITING + _DIGITS + 1) * _ROW, _ROW)


@inner_kernel()
def aligned_words(count: int) -> Words:
    """Unset words that start on a cache line."""
    memory = np.empty(count + _ROW, np.uint32)
    skip = -np.int64(memory.ctypes.data // 4) % _ROW
    return memory[skip : skip + count]


@inner_kernel()
def blank_tallies(count: int) -> tuple[Words, Words]:
    """Their rows, and how many words wait at each level."""
    tallies, waiting = aligned_words(count * _LEVELS * _LEVEL), aligned_words(count * _LEVELS)
    for level in range(len(waiting)):
        waiting[level] = 0
        for digit in range(_ONES, _LEVEL, _ROW):
            store(tallies, (level * _LEVEL + digit,), spread(np.uint32(0)))
    return tallies, waiting


@inner_kernel(forceinline=True)
def add_values(tallies: Words, waiting: Words, which: int, left: Any, right: Any) -> None:
    """Count, in tally `which`, the values under WIDTH in twice four vectors."""
    level = which * _LEVELS
    carry = _add(tallies, level * _LEVEL, _as_bits(left), _as_bits(right))
    while True:
        level += 1
        start, row = level * _LEVEL, waiting[np.uint64(level)]
        store(tallies, (start + row * _ROW,), carry)
        waiting[np.uint64(level)] = (row + 1) % _WAITING
        if row < _WAITING - 1:
            return
        carry = _add(tallies, start, _four_rows(tallies, start), _four_rows(tallies, start + 4 * _ROW))


@inner_kernel()
def read_tally(tallies: Words, waiting: Words, which: int, counts: NDArray[np.int64]) -> None:
    """Set WIDTH `counts`."""
    bottom, top = which * _LEVELS, (which + 1) * _LEVELS - 1
    while top >= bottom and not waiting[top]:
        top -= 1
    for place in range(WIDTH):
        shift, one, count = spread(np.uint32(place)), spread(np.uint32(1)), spread(np.uint32(0))
        for level in range(top, bottom - 1, -1):
            for digit in range(_FOURS, _ONES - 1, -_ROW):
                count = count + count + ((load(tallies, (level * _LEVEL + digit,)) >> shift) & one)
            for row in range(waiting[level]):
                count = count + ((load(tallies, (level * _LEVEL + row * _ROW,)) >> shift) & one)
        counts[place] = lane_sum(count) if top >= bottom else 0


@inner_kernel(forceinline=True)
def _add(tallies: Words, start: int, left: Any, right: Any) -> Any:
    """Add eight words to the digits of the level at `start`, and give the carry."""
    ones, a = full_add(load(tallies, (start + _ONES,)), left[0], left[1])
    ones, b = full_add(ones, left[2], left[3])
    twos, first = full_add(load(tallies, (start + _TWOS,)), a, b)
    ones, a = full_add(ones, right[0], right[1])
    ones, b = full_add(ones, right[2], right[3])
    twos, second = full_add(twos, a, b)
    fours, carry = full_add(load(tallies, (start + _FOURS,)), first, second)
    store(tallies, (start + _ONES,), ones)
    store(tallies, (start + _TWOS,), twos)
    store(tallies, (start + _FOURS,), fours)
    return carry


@inner_kernel(forceinline=True)
def _four_rows(tallies: Words, at: int) -> Any:
    a, b = load(tallies, (at,)), load(tallies, (at + _ROW,))
    return a, b, load(tallies, (at + 2 * _ROW,)), load(tallies, (at + 3 * _ROW,))


@inner_kernel(forceinline=True)
def _as_bits(values: Any) -> Any:
    a, b, c, d = values
    width, one, none = spread(np.uint32(WIDTH)), spread(np.uint32(1)), spread(np.uint32(0))
    a, b = if_below(a, width, one << a, none), if_below(b, width, one << b, none)
    return a, b, if_below(c, width, one << c, none), if_below(d, width, one << d, none)
