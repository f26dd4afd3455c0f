"""Timing a call beside its peer."""

import statistics
import time
from dataclasses import dataclass


@dataclass
class Row:
    """Seconds per call, ours and the peer's, and the ratio that we aim for."""

    work: str
    ours: float
    peer_name: str
    peer: float
    target: float

    @property
    def ratio(self):
        return self.peer / self.ours


def seconds_per_call(call, calls=1, rounds=7):
    """The median over rounds of the mean over `calls` calls, after one call to warm up."""
    call()
    means = []
    for _ in range(rounds):
        start = time.perf_counter()
        for _ in range(calls):
            call()
        means.append((time.perf_counter() - start) / calls)
    return statistics.median(means)
