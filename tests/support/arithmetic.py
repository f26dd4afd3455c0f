"""Signals whose 40 Hz band changes its dimension when asked to."""

import numpy as np
from scipy import signal

RATE = 250


def band_noise(samples, channels, rng, rate=RATE):
    sections = signal.butter(4, (35, 45), "bandpass", fs=rate, output="sos")
    noise = signal.sosfilt(sections, rng.normal(size=(samples + rate, channels)), axis=0)[rate:]
    return noise / noise.std(axis=0)


def rhythm_and_noise(noisiness, rng, channels=2):
    """A 40 Hz rhythm (D2 = 1) where `noisiness` is 0, and noise of the same band and power (about 3) where it is 1."""
    rhythm = np.sqrt(2) * np.sin(2 * np.pi * 40.3 * np.arange(len(noisiness))[:, None] / RATE + np.arange(channels))
    share = noisiness[:, None]
    return 10 * (np.sqrt(1 - share**2) * rhythm + share * band_noise(len(noisiness), channels, rng))


def session(count, rng, peak_after=None, rest=20):
    """Problems in EEG whose D2 peaks `peak_after` seconds after each answer; plain noise if that is None."""
    response_times = rng.uniform(3, 9, count)
    onsets = rest + 2 + np.append(0, np.cumsum(response_times + rng.uniform(5, 7, count))[:-1])
    answers = onsets + response_times
    times = np.arange(round((answers[-1] + 8) * RATE)) / RATE
    if peak_after is None:
        eeg = 10 * rng.normal(size=(len(times), 2))
    else:
        bumps = np.exp(-0.5 * ((times[:, None] - answers - peak_after) / 0.7) ** 2).sum(axis=1)
        eeg = rhythm_and_noise(0.002 + 0.3 * bumps, rng)
    events = [(0, "rest"), (rest, "task"), *((t, "problem") for t in onsets), *((t, "answer") for t in answers)]
    return eeg, sorted(events), response_times


def write_events(path, events):
    """Rows of (onset, label) or (onset, duration, label)."""
    rows = [f"{row[0]}\t{row[1] if len(row) > 2 else 0}\t{row[-1]}\n" for row in events]
    path.write_text("onset\tduration\ttrial_type\n" + "".join(rows), encoding="utf-8")
    return path
