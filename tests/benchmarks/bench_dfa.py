"""DFA beside antropy."""

import antropy
import numpy as np
from antropy.utils import _log_n

from processing import SlidingDFA, dfa
from processing.bands import DFA_BANDS
from processing.fluctuation import band_scales
from tests.benchmarks.timing import Row, feeding, gains, pink_noise, rounded, side_by_side

RATE, CHANNELS, WINDOW, HOP = 1000, 64, 10_000, 100
ANTROPY_SCALES = _log_n(4, 0.1 * WINDOW, 1.2)


def rows() -> list[Row]:
    signal = pink_noise(2 * WINDOW, CHANNELS)
    traces = np.ascontiguousarray(signal[:WINDOW].T)
    return [sliding_row(signal, traces), one_window_row(traces[0])]


def sliding_row(signal, traces):
    def stream(hop=HOP):
        return SlidingDFA(RATE, CHANNELS, WINDOW / RATE, hop / RATE)

    def peer():
        return [antropy.detrended_fluctuation(trace) for trace in traces]

    # antropy's box sizes are fixed, so the answers meet through `dfa`, which takes either set. Ours are no fewer.
    np.testing.assert_allclose(dfa(traces.T, ANTROPY_SCALES).exponent, peer(), atol=1e-6)
    (first,) = stream().process(signal[:WINDOW])
    scales = {name: band_scales(RATE, band) for name, band in DFA_BANDS.items()}
    for name, sizes in scales.items():
        np.testing.assert_allclose(first[f"dfa_{name}"], dfa(traces.T, sizes).exponent, atol=1e-9)
    assert len(np.unique(np.concatenate(list(scales.values())))) >= len(ANTROPY_SCALES)

    times = side_by_side(
        {
            "ours": feeding(stream(), signal, HOP),
            "trickled": feeding(stream(), signal, HOP, chunk=10),
            "afresh": feeding(stream(WINDOW), signal, WINDOW),
            "peer": peer,
        }
    )
    note = (
        f"{gains(times['ours'], times['afresh'], times['peer'])}. "
        f"{rounded(times['peer'] / times['trickled'])}× if we are fed 10 ms at a time"
    )
    work = "Sliding DFA per update: 64 channels, 1000 Hz, 10 s window, 0.1 s hop"
    return Row(work, times["ours"], "antropy", times["peer"], 1000, note)


def one_window_row(trace):
    calls = {"ours": lambda: dfa(trace, ANTROPY_SCALES).exponent, "peer": lambda: antropy.detrended_fluctuation(trace)}
    assert abs(calls["ours"]() - calls["peer"]()) < 1e-6
    times = side_by_side(calls)
    work = "DFA of one window: 10000 samples, the same scales"
    return Row(work, times["ours"], "antropy", times["peer"], 8, "All from code")
