"""Timing a call beside its peer, and the rows that a benchmark's `rows()` returns."""

import itertools
import math
import statistics
import time
from dataclasses import dataclass

import numpy as np

HEADINGS = ("Work", "Lumiloop", "Beside", "Result", "Target", "Notes")


@dataclass
class Within:
    """The target of taking at most `factor` times as long as the peer."""

    factor: float


@dataclass
class Row:
    """Our seconds and a peer's. A plain number as `target` is how many times faster we aim to be."""

    work: str
    ours: float
    peer_name: str
    peer: float
    target: float | Within | None = None
    note: str = ""

    @property
    def ratio(self):
        return self.peer / self.ours

    @property
    def met(self):
        return self.ratio >= (1 / self.target.factor if isinstance(self.target, Within) else self.target or 0)

    def cells(self):
        result = f"{rounded(self.ratio)}× faster" if self.ratio >= 1 else f"{rounded(1 / self.ratio)}× as long"
        if isinstance(self.target, Within):
            target = f"within {self.target.factor:g}×"
        else:
            target = "" if self.target is None else "faster" if self.target == 1 else f"{self.target:g}×"
        return self.work, duration(self.ours), f"{self.peer_name}: {duration(self.peer)}", result, target, self.note


@dataclass
class Figure:
    """A measurement that has no peer, such as `Figure("Peak memory", 412, "MB", at_most=1000)`."""

    work: str
    value: float
    unit: str
    at_most: float | None = None
    at_least: float | None = None
    note: str = ""

    @property
    def met(self):
        low = -math.inf if self.at_least is None else self.at_least
        return low <= self.value <= (math.inf if self.at_most is None else self.at_most)

    def cells(self):
        unit = self.unit if self.unit.startswith("×") else f" {self.unit}"
        limits = {"at least": self.at_least, "at most": self.at_most}
        target = ", ".join(f"{words} {limit:g}{unit}" for words, limit in limits.items() if limit is not None)
        return self.work, rounded(self.value) + unit, "", "", target, self.note


def rounded(value):
    """To three digits, without an exponent."""
    return f"{float(f'{value:.3g}'):g}" if abs(value) < 1000 else f"{float(f'{value:.3g}'):.0f}"


def duration(seconds):
    scale, unit = (1, "s") if seconds >= 1 else (1e3, "ms") if seconds >= 1e-3 else (1e6, "µs")
    return f"{rounded(seconds * scale)} {unit}"


def pink_noise(samples, channels):
    """1/f, like EEG. It ends where it starts, so it can be played in a loop."""
    spectrum = np.fft.rfft(np.random.default_rng(0).normal(size=(samples, channels)), axis=0)
    spectrum[0] = 0
    return np.ascontiguousarray(np.fft.irfft(spectrum / np.sqrt(1 + np.arange(len(spectrum)))[:, None], samples, 0))


def feeding(feature, signal, samples, chunk=None):
    """A call that gives `feature` the next `samples` of a looped signal, at once or `chunk` samples at a time.

    The feature takes all of `signal` first, so that its windows are full.
    """
    feature.process(signal)
    size = chunk or samples
    chunks = itertools.cycle(np.split(signal, len(signal) // size))
    return lambda: [feature.process(next(chunks)) for _ in range(samples // size)]


def gains(ours, afresh, peer):
    """A row's note. `afresh` is our own time for an update whose window shares nothing with the last."""
    return f"{rounded(afresh / ours)}× from reusing overlap, {rounded(peer / afresh)}× from code"


def side_by_side(calls, rounds=5, seconds=0.1):
    """The CPU seconds that each of the named `calls` takes: the median over rounds, after a call to warm up.

    They take turns, `seconds` or one call at a time, so that a busy spell of the machine slows all alike. CPU time
    counts every thread and leaves out other programs.
    """
    repeats, means = {}, {name: [] for name in calls}
    for name, call in calls.items():
        call()
        start, repeats[name] = time.process_time(), 0
        while time.process_time() - start < seconds:
            call()
            repeats[name] += 1
    for _ in range(rounds):
        for name, call in calls.items():
            start = time.process_time()
            for _ in range(repeats[name]):
                call()
            means[name].append((time.process_time() - start) / repeats[name])
    return {name: statistics.median(found) for name, found in means.items()}


def seconds_per_call(call, calls=1, rounds=7):
    """Wall time: the median over rounds of the mean over `calls` calls, after one call to warm up."""
    call()
    means = []
    for _ in range(rounds):
        start = time.perf_counter()
        for _ in range(calls):
            call()
        means.append((time.perf_counter() - start) / calls)
    return statistics.median(means)
