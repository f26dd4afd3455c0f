"""Print the tables of docs/abnormal-eeg.md: python -m tests.benchmarks.measure_abnormal [DATA]"""

import sys
from collections import Counter
from pathlib import Path

import numpy as np

from tests.support.abnormal_trials import driving_latency, gain_latency, spike_wave_latency, stops
from tests.support.real_eeg import RECORDINGS, recording

BACKGROUNDS = ("arithmetic 0_1", "photic muse", "eyes open", "eyes closed")
TRIALS = 100


def row(*cells):
    print("|", " | ".join(map(str, cells)), "|")


def head(*cells):
    print()
    row(*cells)
    print("|" + "---|" * len(cells))


def latencies(trial, data, *settings, **options):
    rng = np.random.default_rng(2)
    return [np.array([trial(data, name, *settings, rng, **options) for _ in range(TRIALS)]) for name in BACKGROUNDS]


def main(data):
    head("Alarms within 1 s (3 s), of 100", *BACKGROUNDS, "Median delay")
    cases = {
        f"{height} µV on {label}": latencies(spike_wave_latency, data, height, channels)
        for height in (100, 200, 300, 600)
        for label, channels in (("all", None), ("two", 2))
    }
    cases["300 µV on all, during 5 Hz driving"] = latencies(spike_wave_latency, data, 300, None, driven=1)
    cases |= {f"Signal × {gain}": latencies(gain_latency, data, gain) for gain in (6, 10)}
    for label, found in cases.items():
        median = np.median(np.concatenate([times[np.isfinite(times)] for times in found]))
        row(label, *(f"{np.sum(times <= 1)} ({np.sum(times <= 3)})" for times in found), f"{median:.2f} s")

    head("Trains of 5 s stopped, of 100", *BACKGROUNDS)
    for frequency, strength in ((5, 1), (5, 2), (5, 3), (8, 2), (4, 1)):
        found = latencies(driving_latency, data, strength, frequency=frequency)
        row(f"{frequency} Hz, {strength} × the EEG's RMS", *(np.isfinite(times).sum() for times in found))

    head("Recording", "Channels", "Minutes", "False stops", "Per hour")
    total_minutes = total_stops = 0
    for name in RECORDINGS:
        signal, rate = recording(data, name)
        found, minutes = stops(signal, rate), len(signal) / rate / 60
        kinds = ", ".join(f"{count} {kind}" for kind, count in Counter(kind for _, kind in found).items())
        row(name, signal.shape[1], f"{minutes:.1f}", kinds or 0, f"{len(found) * 60 / minutes:.0f}")
        total_minutes, total_stops = total_minutes + minutes, total_stops + len(found)
    row("All", "", f"{total_minutes:.1f}", total_stops, f"{total_stops * 60 / total_minutes:.1f}")


if __name__ == "__main__":
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).resolve().parents[3] / "shared" / "data")
