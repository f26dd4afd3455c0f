"""Synthetic spike-wave discharges."""

import numpy as np


def spike_waves(seconds, rate, rng, frequency=None):
    """A discharge 1 high from peak to peak, whose shape, polarity and starting point are drawn from `rng`.

    Spikes last 30-70 ms and are 0.6-1.5 times as high as the wave; one discharge in four has double spikes.
    Cycles vary by 3 % in length and 10 % in height.
    """
    frequency = frequency or rng.uniform(2.5, 4)
    width, height, trough = rng.uniform(0.03, 0.07), rng.uniform(0.6, 1.5), rng.uniform(0, 0.5)
    double = rng.random() < 0.25
    times = np.arange(round(seconds * rate)) / rate
    discharge = np.zeros(len(times))

    def bump(start, length):
        return np.sin(np.pi * np.clip((times - start) / length, 0, 1))

    start = -rng.random() / frequency
    while start < seconds:
        period = rng.normal(1, 0.03) / frequency
        spike = min(width, period / 6) if double else width
        wave = spike * (2 if double else 1)
        cycle = height * (bump(start, spike) ** 2 + (0.8 * bump(start + spike, spike) ** 2 if double else 0))
        cycle += bump(start + wave, period - wave) - trough * bump(start + wave - 0.015, 0.06) ** 2
        discharge += rng.normal(1, 0.1) * cycle
        start += period
    return rng.choice([-1, 1]) * (discharge - discharge.mean()) / np.ptp(discharge)


def driving(seconds, rate, rng, frequency=5):
    """A response to flicker with an RMS of 1: four harmonics, half of the time in step, which makes it spiky."""
    times = np.arange(round(seconds * rate)) / rate + rng.random()
    phases = rng.uniform(0, 2 * np.pi, 4) * rng.integers(2)
    sizes = rng.uniform(0.4, 1, 4) / np.sqrt([1, 2, 3, 4])
    wave = sum(sizes[n] * np.cos(2 * np.pi * frequency * (n + 1) * times + phases[n]) for n in range(4))
    return wave / wave.std()
