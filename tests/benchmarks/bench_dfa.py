"""DFA beside antropy."""

import itertools

import antropy
import numpy as np
from antropy.utils import _log_n

from processing import SlidingDFA, dfa
from processing.bands import DFA_BANDS
from processing.fluctuation import band_scales
from tests.benchmarks.timing import Row, seconds_per_call

RATE, CHANNELS, WINDOW, HOP = 1000, 64, 10_000, 100


def rows() -> list[Row]:
    signal = np.random.default_rng(0).normal(size=(2 * WINDOW, CHANNELS))
    traces = np.ascontiguousarray(signal[:WINDOW].T)
    return [sliding_row(signal, traces), one_window_row(traces)]


def sliding_row(signal, traces):
    stream = SlidingDFA(RATE, CHANNELS, WINDOW / RATE, HOP / RATE)
    (first,) = stream.process(signal[:WINDOW])
    # antropy's 31 box sizes are fixed, so the answers meet through `dfa`, which takes either set.
    theirs = [antropy.detrended_fluctuation(trace) for trace in traces]
    np.testing.assert_allclose(dfa(traces.T, antropy_scales()).exponent, theirs, atol=1e-6)
    for name, band in DFA_BANDS.items():
        np.testing.assert_allclose(first[f"dfa_{name}"], dfa(traces.T, band_scales(RATE, band)).exponent, atol=1e-9)

    chunks = itertools.cycle(np.split(signal, len(signal) // HOP))
    ours = seconds_per_call(lambda: stream.process(next(chunks)), calls=300)
    peer = seconds_per_call(lambda: [antropy.detrended_fluctuation(trace) for trace in traces], rounds=5)
    return Row("Sliding DFA per update: 64 channels, 1000 Hz, 10 s window, 0.1 s hop", ours, "antropy", peer, 1000)


def one_window_row(traces):
    trace, scales = traces[0], antropy_scales()
    assert abs(dfa(trace, scales).exponent - antropy.detrended_fluctuation(trace)) < 1e-6
    ours = seconds_per_call(lambda: dfa(trace, scales), calls=100)
    peer = seconds_per_call(lambda: antropy.detrended_fluctuation(trace), calls=20)
    return Row("DFA of one window: 10000 samples, the same scales", ours, "antropy", peer, 8)


def antropy_scales():
    return _log_n(4, 0.1 * WINDOW, 1.2)
