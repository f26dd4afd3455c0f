"""Sending samples at the pace at which an amplifier would take them."""

import threading
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from .library import lsl

TICK_SECONDS = 0.005


def paced(rate: float, stop: threading.Event, samples: float = np.inf) -> Iterator[tuple[int, NDArray[np.float64]]]:
    """As samples fall due, the index of the first and the timestamps of all. Nothing is skipped after a stall."""
    clock = lsl().local_clock
    origin, sent = clock(), 0
    while sent < samples and not stop.is_set():
        due = int(min((clock() - origin) * rate + 1, samples, sent + max(rate, 1)))
        if due > sent:
            yield sent, origin + np.arange(sent, due) / rate
            sent = due
        if (wait := origin + sent / rate - clock()) > -TICK_SECONDS:
            stop.wait(max(wait, TICK_SECONDS))
