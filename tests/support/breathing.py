"""Breathing traces, and LFP with known components mixed in."""

from types import SimpleNamespace

import numpy as np
from scipy import signal

# Li, Wang and Fu's table, in ms.
PEAKS = [578, 1130, 1661, 2233, 2737, 3274, 3792, 4331, 4995, 5455, 6052, 6603, 7132, 7715, 8250, 8847, 9386, 9947]
TROUGHS = [470, 1000, 1530, 2069, 2611, 3122, 3688, 4213, 4785, 5337, 5889, 6452, 7033, 7577, 8140, 8709, 9277, 9839]


def trace_through(troughs, peaks, times, depths=1.0):
    """Half cosines from each trough to its peak, and on to the next trough."""
    knots = np.column_stack([troughs, peaks]).ravel()
    levels = np.column_stack([-np.ones(len(peaks)), np.ones(len(peaks)) * depths]).ravel()
    place = np.interp(times, knots, np.arange(len(knots)))
    return np.interp(np.floor(place) + (1 - np.cos(np.pi * (place % 1))) / 2, np.arange(len(knots)), levels)


def breathing(seconds, rate=1000, period=0.551, jitter=0.08, seed=0):
    """About as irregular as the published table. `.at(times)` is the trace at any times."""
    rng = np.random.default_rng([seed, 1])
    count = int(1.3 * seconds / period) + 10
    troughs = np.cumsum(period * (1 + jitter * rng.normal(size=count).clip(-3, 3))) - 3 * period
    peaks = troughs + 0.24 * period * (1 + 2 * jitter * rng.normal(size=count).clip(-2, 2))
    depths = 1 + jitter * rng.normal(size=count)
    made = SimpleNamespace(troughs=troughs, peaks=peaks, at=lambda t: trace_through(troughs, peaks, t, depths))
    made.phase = lambda t: 2 * np.pi * np.interp(t, peaks, np.arange(count))
    made.times = np.arange(round(seconds * rate)) / rate
    made.trace = made.at(made.times)
    return made


def drive(breaths):
    """The paper's two Gaussians a breath."""
    out = np.zeros(len(breaths.times))
    for trough, peak in zip(breaths.troughs, breaths.peaks, strict=True):
        near = slice(*np.searchsorted(breaths.times, [peak - 1, peak + 1]))
        t = breaths.times[near] - peak
        out[near] += np.exp(-0.5 * (t / 0.04) ** 2) + 0.4 * np.exp(-0.5 * ((t - (peak - trough)) / 0.09) ** 2)
    return out


def stimuli(seconds, seed=0):
    onsets = np.cumsum(np.random.default_rng([seed, 2]).uniform(0.6, 1.8, int(seconds / 0.6)))
    return onsets[onsets < seconds - 1]


def evoked(times, onsets, sizes=1.0):
    out = np.zeros(len(times))
    for onset, size in zip(onsets, np.broadcast_to(sizes, len(onsets)), strict=True):
        near = slice(*np.searchsorted(times, [onset, onset + 0.7]))
        t = times[near] - onset
        out[near] += size * (0.6 * np.exp(-0.5 * ((t - 0.22) / 0.05) ** 2) - np.exp(-0.5 * ((t - 0.09) / 0.025) ** 2))
    return out


def real_lfp(data, channels=5, seconds=150):
    """The one real channel, at 1000 Hz, begun at a different place for each column."""
    x = np.load(data / "alpha_theta/neurodsp/sample_data_2.npy").astype(float)
    return np.column_stack([np.roll(x, -k * len(x) // channels)[: seconds * 1000] for k in range(channels)])


def noise_lfp(samples, channels, seed=0):
    white = np.random.default_rng([seed, 3]).normal(size=(samples, channels))
    return 10 * signal.lfilter([1], [1, -0.97], white, axis=0)


def at_a_tenth(component, lfp):
    """`component` on each channel, with a tenth of that channel's power."""
    return np.outer((component - component.mean()) / component.std(), lfp.std(axis=0) * np.sqrt(0.1))


def correlations(a, b):
    known = np.isfinite(a).all(axis=1) & np.isfinite(b).all(axis=1)
    assert known.mean() > 0.8
    return np.array([np.corrcoef(x, y)[0, 1] for x, y in zip(a[known].T, b[known].T, strict=True)])
