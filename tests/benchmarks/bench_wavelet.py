"""Morlet band energy per update beside PyWavelets, MNE and a streaming FFT convolution.

The peers work band by band, each on only the 3 / f seconds either side that its lowest frequency needs, and in
single precision where they can.
"""

import math

import numpy as np
import pywt
from mne.time_frequency.tfr import cwt as mne_cwt
from mne.time_frequency.tfr import morlet as mne_morlet
from scipy import fft

from processing import SlidingWavelet
from processing.bands import WAVELET_BANDS
from tests.benchmarks.timing import Row, feeding, gains, pink_noise, rounded, side_by_side

CHANNELS = 64
GRIDS = {name: np.arange(low, high, 0.5) for name, (low, high) in WAVELET_BANDS.items()}


def rows() -> list[Row]:
    return [row for rate in (256, 1000) for row in rows_at(rate)]


def rows_at(rate):
    hop = round(0.1 * rate)
    end = 60 * hop
    signal = pink_noise(120 * hop, CHANNELS)  # on white noise PyWavelets needs a slower setting to be accurate
    traces = np.ascontiguousarray(signal.T)

    stream = SlidingWavelet(rate, CHANNELS)
    updates = [update for update in stream.process(signal) if round(update.time * rate) == end]
    answer = np.array(
        [update[f"{name}_energy"] for name in GRIDS for update in updates if f"{name}_energy" in update.names]
    )
    peers = {"PyWavelets": with_pywavelets(traces, rate, end), "MNE": with_mne(traces, rate, end)}
    for name, call in peers.items():
        assert_agrees(call(), answer, name)
    overlap = OverlapSave(traces, rate, hop)
    assert_agrees(overlap.window(end), answer, "overlap-save")

    ours = {
        "ours": feeding(stream, signal, hop),
        "trickled": feeding(SlidingWavelet(rate, CHANNELS), signal, hop, chunk=2 if rate == 256 else 10),
        "afresh": feeding(SlidingWavelet(rate, CHANNELS, hop=1), pink_noise(12 * rate, CHANNELS), rate),
    }
    times = side_by_side(ours | peers | {"streaming": lambda: overlap.new_power(end)})
    fastest = min(peers, key=times.get)
    rows = []
    for name, peer, target, note in (
        (fastest, times[fastest], 100, gains(times["ours"], times["afresh"], times[fastest])),
        ("overlap-save with scipy", times["streaming"], 5, "Both reuse overlap, so all from code"),
    ):
        note += f". {rounded(peer / times['trickled'])}× if we are fed at most 10 ms at a time"
        rows.append(
            Row(f"Morlet band energy per update: 64 channels, {rate} Hz", times["ours"], name, peer, target, note)
        )
    return rows


def assert_agrees(theirs, ours, name):
    """Each band within 1 %, as the median over channels: the peers' own shortcuts cost single windows more."""
    error = np.median(np.abs(theirs / ours - 1), axis=1)
    assert (error < 0.01).all(), f"{name} differs by {error}"


def reach(rate, frequency):
    return math.ceil(3 * rate / frequency)


def least_window(traces, rate, grid, start, stop):
    margin = reach(rate, grid[0])
    return traces[:, start - margin : stop + margin], slice(margin, -margin)


def energy(coefficients, axes):
    return (coefficients.real**2 + coefficients.imag**2).sum(axis=axes)


def wavelets(rate, grid):
    """MNE's wavelets, cut at 3 / f and put on PyWavelets' scale."""
    for frequency, wavelet in zip(grid, mne_morlet(rate, grid, n_cycles=2 * np.pi, zero_mean=False), strict=True):
        middle, half = len(wavelet) // 2, reach(rate, frequency)
        gain = math.sqrt(rate / frequency) * np.sinc(frequency / rate) / np.abs(wavelet).sum()
        yield gain * wavelet[middle - half : middle + half + 1]


def with_pywavelets(traces, rate, end):
    single, wavelet = traces.astype(np.float32), pywt.ContinuousWavelet("cmor2.0-1.0")
    wavelet.lower_bound, wavelet.upper_bound = -4, 4  # half its usual length, and twice as finely sampled

    def band(grid):
        x, inside = least_window(single, rate, grid, end - rate, end)
        return energy(pywt.cwt(x, rate / grid, wavelet, method="fft", precision=14)[0][..., inside], (0, 2))

    return lambda: np.array([band(grid) for grid in GRIDS.values()])


def with_mne(traces, rate, end):
    prepared = [(grid, list(wavelets(rate, grid))) for grid in GRIDS.values()]

    def band(grid, bank):
        x, inside = least_window(traces, rate, grid, end - rate, end)
        return energy(mne_cwt(x, bank, use_fft=True)[..., inside], (1, 2))

    return lambda: np.array([band(*one) for one in prepared])


class OverlapSave:
    """Transforms only a hop's new samples, with the wavelets' spectra kept from hop to hop."""

    def __init__(self, traces, rate, hop):
        self.traces, self.rate, self.hop = traces.astype(np.float32), rate, hop
        self.spectra = []
        for grid in GRIDS.values():
            size = fft.next_fast_len(hop + 2 * reach(rate, grid[0]))
            centred = [np.roll(np.pad(one, (0, size - len(one))), -(len(one) // 2)) for one in wavelets(rate, grid)]
            self.spectra.append(fft.fft(centred).astype(np.complex64)[:, None])

    def new_power(self, end):
        """(bands, channels, hop)."""
        power = []
        for grid, spectra in zip(GRIDS.values(), self.spectra, strict=True):
            x, inside = least_window(self.traces, self.rate, grid, end - self.hop, end)
            coefficients = fft.ifft(fft.fft(x, spectra.shape[-1]) * spectra, overwrite_x=True)
            power.append(energy(coefficients[..., inside.start : inside.start + self.hop], 0))
        return np.array(power)

    def window(self, end):
        hops = [self.new_power(stop) for stop in range(end - 10 * self.hop, end + 1, self.hop)]
        return np.concatenate(hops, axis=2)[..., -self.rate :].sum(axis=2)
