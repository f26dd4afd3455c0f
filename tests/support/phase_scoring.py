"""Scoring live phase estimates against an oracle that shares no code with them."""

import numpy as np
from scipy import signal, stats

from processing.running_phase import RunningPhase
from tests.support.real_eeg import O1, recording

CASES = {"rat": (0, (4, 8)), "eyes closed": (O1, (8, 13))}


def oracle(x, rate, band, seconds=None):
    """The analytic signal by a zero-phase FIR (three periods of the low edge, run both ways) and Hilbert."""
    taps = signal.firwin(int((seconds or 3 / band[0]) * rate) | 1, band, pass_zero=False, fs=rate)
    return signal.hilbert(signal.filtfilt(taps, 1, x - x.mean()))


def textbook_echt(x, rate, band, ends, order=2, window=0.5):
    """The published transform, by FFT, of the windows that end before the samples `ends`."""
    length = round(window * rate)
    windows = np.lib.stride_tricks.sliding_window_view(x, length)[ends - length]
    frequencies = np.fft.fftfreq(length, 1 / rate)
    _, response = signal.sosfreqz(signal.butter(order, band, "bandpass", fs=rate, output="sos"), frequencies, fs=rate)
    return np.fft.ifft(np.fft.fft(windows) * response * 2 * (frequencies > 0))[:, -1]


def mean_and_sd(errors):
    """In degrees."""
    return np.degrees(stats.circmean(errors, np.pi, -np.pi)), np.degrees(stats.circstd(errors))


class Trial:
    """One channel, calibrated on its first third and scored on the rest but the last 2 s."""

    def __init__(self, data, name, channel=None, band=None, oracle_seconds=None):
        signals, self.rate = recording(data, name)
        channel, self.band = CASES[name] if band is None else (channel, band)
        self.x = signals[:, channel]
        self.third = len(self.x) / self.rate / 3
        self.truth = oracle(self.x, self.rate, self.band, oracle_seconds)
        self.ends, self.fitted = self._run(self.third)
        _, self.uncalibrated = self._run(0)

    def _run(self, calibrate):
        updates = RunningPhase(self.rate, 1, self.band, calibrate).process(self.x)
        scored = [u for u in updates if self.third + 0.01 < u.time < 3 * self.third - 2]
        return np.array([u.sample for u in scored]), np.array([u.values[:, 0] for u in scored]).T

    def textbook(self, order=2):
        """As (phase, amplitude, frequency) at the updates' times, extrapolated at the band's centre."""
        analytic = textbook_echt(self.x, self.rate, self.band, self.ends, order)
        centre = np.sqrt(self.band[0] * self.band[1])
        return np.angle(analytic) + 2 * np.pi * centre / self.rate, np.abs(analytic), centre

    def errors(self, estimate, ahead=0.01):
        phase, _, frequency = estimate
        true = np.interp(self.ends + ahead * self.rate, np.arange(len(self.x)), np.unwrap(np.angle(self.truth)))
        return phase + 2 * np.pi * frequency * ahead - true

    def stronger_half(self, estimate):
        """By the estimate's own amplitude, which is all that a live gate has."""
        return estimate[1] > np.median(estimate[1])
