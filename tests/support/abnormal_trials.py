"""Mixing synthetic patterns into real EEG, and timing the alarm."""

import numpy as np
from scipy.signal import welch

from processing.abnormal import AbnormalEEG, alarm
from tests.support.real_eeg import recording
from tests.support.spike_waves import driving, spike_waves

LEAD_IN = 15


def alarms(signal, rate):
    """(time, pattern) of every update that alarms."""
    updates = AbnormalEEG(rate, signal.shape[1]).process(signal)
    return [(update.time, pattern) for update in updates if (pattern := alarm(update))]


def stops(signal, rate):
    """The alarms that come over 5 s after the one before."""
    found = alarms(signal, rate)
    return [now for before, now in zip([(-np.inf, ""), *found], found, strict=False) if now[0] - before[0] > 5]


def excerpt(data, name, seconds, rng):
    """A random stretch of a recording, its rate, and a sample about 15 s in that `seconds` follow."""
    signal, rate = recording(data, name)
    onset = round((LEAD_IN + rng.random()) * rate)
    length = onset + round(seconds * rate)
    start = rng.integers(len(signal) - length - round(rate))
    return signal[start : start + length].copy(), rate, onset


def latency(signal, rate, onset):
    """Seconds from `onset` to the next alarm; infinite if there is none."""
    return min((time - onset / rate for time, _ in alarms(signal, rate) if time > onset / rate), default=np.inf)


def spike_wave_latency(data, name, height, channels, rng, frequency=None, driven=0):
    """With a discharge of `height` on that many random channels, or on all for None."""
    signal, rate, onset = excerpt(data, name, 3, rng)
    if driven:
        add_driving(signal, rate, onset - round(2 * rate), driven, rng)
    chosen = rng.permutation(signal.shape[1])[:channels]
    signal[onset:, chosen] += height * spike_waves(3, rate, rng, frequency)[:, None]
    return latency(signal, rate, onset)


def gain_latency(data, name, gain, rng):
    signal, rate, onset = excerpt(data, name, 3, rng)
    signal[onset:] += (gain - 1) * (signal[onset:] - signal[onset])
    return latency(signal, rate, onset)


def add_driving(signal, rate, onset, strength, rng, frequency=5):
    """On all channels from `onset`, with `strength` times the RMS that the median channel has in 2-30 Hz."""
    frequencies, power = welch(signal[:onset], rate, nperseg=round(rate), average="median", axis=0)
    usual = np.median(np.sqrt(power[(frequencies >= 2) & (frequencies <= 30)].sum(axis=0)))
    signal[onset:] += strength * usual * driving((len(signal) - onset) / rate, rate, rng, frequency)[:, None]


def driving_latency(data, name, strength, rng, frequency=5):
    signal, rate, onset = excerpt(data, name, 5, rng)
    add_driving(signal, rate, onset, strength, rng, frequency)
    return latency(signal, rate, onset)
