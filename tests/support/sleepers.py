"""Made-up sleep, with states that are known."""

import numpy as np

BOUTS = (("wake", 60), ("nrem", 80), ("rem", 50))
# Each state's spectral exponent, size, theta and muscle tone.
LOOKS = {"wake": (0.6, 30, 0, 30), "nrem": (1.4, 80, 0, 8), "rem": (0.9, 30, 30, 3)}


def bout(state, seconds, rate, chance, tilt=0.0):
    """EEG and EMG in µV."""
    exponent, size, theta, tone = LOOKS[state]
    count = round(seconds * rate)
    hertz = np.maximum(np.fft.rfftfreq(count, 1 / rate), 0.3)
    eeg = np.fft.irfft(np.fft.rfft(chance.normal(size=count)) / hertz ** ((exponent + tilt) / 2), count)
    eeg = size * eeg / eeg.std() + theta * np.sin(2 * np.pi * 7.3 * np.arange(count) / rate)
    return np.column_stack([eeg, tone * chance.normal(size=count)])


def night(cycles=5, rate=200, seed=0, bouts=BOUTS):
    """The signal, and its events as (onset, duration, state)."""
    chance = np.random.default_rng(seed)
    tilt, order = chance.normal(0, 0.05), list(bouts) * cycles
    onsets = np.cumsum([0, *(seconds for _, seconds in order)])
    signal = np.concatenate([bout(state, seconds, rate, chance, tilt) for state, seconds in order])
    return signal, [(onset, seconds, state) for onset, (state, seconds) in zip(onsets, order, strict=False)]
