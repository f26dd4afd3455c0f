"""How the features' time and memory grow at ten times the channels, the window and the length of the stream.

A row gives the feature that grows most, and its note gives each. Limits on time allow for noise and slower caches.
"""

import tracemalloc
from functools import partial

from processing import RunningDimension, SlidingDFA, SlidingWavelet
from tests.benchmarks.timing import Figure, feeding, pink_noise, rounded, side_by_side

RATE = 1000
SECONDS = 20  # of a stream, beyond its first window
FEATURES = {  # with their channels and window to begin with
    "DFA": (SlidingDFA, 64, 10),
    "exact wavelet": (SlidingWavelet, 64, 1),
    "causal wavelet": (partial(SlidingWavelet, mode="causal"), 64, 0.02),
    "D2": (RunningDimension, 2, 4),
}
CASES = {"base": (1, 1, 1), "channels": (10, 1, 1), "window": (1, 10, 1), "length": (1, 1, 10)}


def rows() -> list[Figure]:
    time, memory = {}, {}
    for name, (build, channels, window) in FEATURES.items():
        build(RATE, 1)  # so that loading its kernels is not counted
        calls, peaks = {}, {}
        for case, (wider, longer, older) in CASES.items():
            calls[case], peaks[case] = streamed(build, wider * channels, longer * window, older * SECONDS)
        times = side_by_side(calls, seconds=0.05)
        time[name], memory[name] = ({case: one[case] / one["base"] for case in CASES} for one in (times, peaks))

    sliding = {name: time[name] for name in ("DFA", "exact wavelet")}
    reading = {name: time[name] for name in time if name not in sliding}
    return [
        growth("Time per update at 10× the channels", time, "channels", 13),
        growth("Time per update at 10× the window", sliding, "window", 2),
        growth("The same where a longer window means more samples to read", reading, "window", 10),
        growth("Time per update after a 10× longer stream", time, "length", 1.3),
        growth("Peak memory at 10× the channels", memory, "channels", 10.5),
        growth("Peak memory at 10× the window", memory, "window", 10.5),
        growth("Peak memory over a 10× longer stream", memory, "length", 1.05),
    ]


def streamed(build, channels, window, seconds):
    """A call that streams one more second, and the most bytes held while streaming so far."""
    # Live samples are fresh in the cache, so a short signal is looped. D2 alone would notice the repeats.
    signal = pink_noise(50 * RATE if build is RunningDimension else RATE // 5, channels)
    tracemalloc.start()
    call = feeding(build(RATE, channels, window=window), signal, RATE, chunk=RATE // 10)
    tracemalloc.reset_peak()  # designing filters takes the same in every case, and would hide growth
    for _ in range(round(window + seconds)):
        call()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return call, peak


def growth(work, features, case, limit):
    note = ", ".join(f"{name} {rounded(one[case])}×" for name, one in features.items())
    return Figure(work, max(one[case] for one in features.values()), "×", at_most=limit, note=note)
