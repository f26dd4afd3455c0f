"""Print the table of docs/dimension.md: python -m tests.benchmarks.measure_dimension"""

import numpy as np
from scipy import signal

from processing import correlation_dimension
from tests.support.attractors import henon, lorenz, sine


def noise(count, seed, band=None):
    x = np.random.default_rng(seed).normal(size=count + 500)
    return (signal.sosfilt(signal.butter(4, band, "bandpass", fs=250, output="sos"), x) if band else x)[500:]


CASES = {
    "Hénon, 2000 samples (1.22)": lambda seed: henon(2000, seed),
    "Hénon, 5000 samples": lambda seed: henon(5000, seed),
    "Lorenz, 5000 steps of 0.05 (2.06)": lambda seed: lorenz(5000, 0.05, seed),
    "Lorenz, 10000 steps of 0.01": lambda seed: lorenz(10_000, 0.01, seed),
    "Lorenz, 5000 steps of 0.01": lambda seed: lorenz(5000, 0.01, seed),
    "Sine, 5000 samples, 20-115 a period (1)": lambda seed: sine(5000, 20 + 5 * seed, seed),
    "White noise, 1000 samples": lambda seed: noise(1000, seed),
    "35-45 Hz noise, 4 s at 250 Hz": lambda seed: noise(1000, seed, (35, 45)),
}

if __name__ == "__main__":
    print("| Signal (true D2) | Mean D2 | Range over 20 seeds | Mean quality |\n|---|---|---|---|")
    for label, make in CASES.items():
        results = [correlation_dimension(make(seed)) for seed in range(20)]
        d2, quality = np.array([(result.dimension, result.quality) for result in results]).T
        print(f"| {label} | {d2.mean():.2f} | {d2.min():.2f}-{d2.max():.2f} | {quality.mean():.2f} |")
