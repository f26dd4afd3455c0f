"""How well the state estimate does on time that it was not calibrated on."""

import itertools
from collections.abc import Iterator

import numpy as np

from processing.lane_ring import Ints
from processing.sleep_calibration import STATES, UNKNOWN, calibrate
from processing.sleep_state import CONFIRMING_HOPS, estimate_states

from .sampling import Mask
from .tracks import Tracks


def splits(hops: int, window_hops: int, folds: int) -> Iterator[tuple[slice, Mask]]:
    """Consecutive blocks of hops, each with the hops that may calibrate for it.

    Windows overlap, so a whole window's length is left between any that is tested and any that calibrates.
    """
    edges = np.linspace(0, hops, folds + 1).round().astype(int).tolist()
    guard = 2 * window_hops + CONFIRMING_HOPS
    index = np.arange(hops)
    for start, stop in itertools.pairwise(edges):
        yield slice(start, stop), (index < start - guard) | (index >= stop + guard)


def held_out(tracks: Tracks, labels: Ints, now: Ints, folds: int) -> tuple[Ints, list[str]]:
    """Each hop's estimate by a calibration that never saw its block, and the states that such a calibration lacked.

    `labels` are the states to calibrate on, and `now` those to be tested.
    """
    estimates = np.full(len(labels), UNKNOWN)
    lacking = set()
    for block, allowed in splits(len(labels), tracks.recipe.window_hops, folds):
        tested = {STATES[state] for state in np.unique(now[block]) if state != UNKNOWN}
        try:
            calibration = calibrate(tracks.recipe, tracks.measures[allowed], labels[allowed])
        except ValueError:
            lacking |= tested
            continue
        lacking |= tested - set(calibration.states)
        lead = min(block.start, CONFIRMING_HOPS)
        estimates[block] = estimate_states(calibration, tracks.measures[block.start - lead : block.stop])[lead:]
    return estimates, [state for state in STATES if state in lacking]


def confusion(scored: Ints, estimates: Ints) -> Ints:
    """Counts by scored state and by estimate, with unknown estimates in a last column."""
    counts = np.zeros((len(STATES), len(STATES) + 1), dtype=np.int64)
    np.add.at(counts, (scored[scored != UNKNOWN], estimates[scored != UNKNOWN]), 1)
    return counts
