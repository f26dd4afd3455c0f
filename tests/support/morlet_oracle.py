"""The Morlet transform as PyWavelets gives it."""

import numpy as np
import pywt

GRID = np.arange(1, 30, 0.5)


def pywavelets_power(x, rate, frequencies=GRID):
    # At the default precision its slow wavelets are staircases, which let fast noise in.
    return np.abs(pywt.cwt(x, rate / frequencies, "cmor2.0-1.0", method="fft", precision=18)[0]) ** 2


def coloured_noise(samples, spectral_exponent, seed=0):
    spectrum = np.fft.rfft(np.random.default_rng(seed).normal(size=samples))
    spectrum[0] = 0
    x = np.fft.irfft(spectrum / np.arange(1, len(spectrum) + 1) ** (spectral_exponent / 2), samples)
    return 20 * x / x.std()


def occipital(data, run):
    """O1, at 160 Hz, with eyes open (run 1) or closed (run 2)."""
    import edfio

    return edfio.read_edf(data / f"alpha_theta/eegmmidb/S003R0{run}.edf").get_signal("O1..").data
