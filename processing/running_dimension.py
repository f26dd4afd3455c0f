"""The correlation dimension of a stream, window by window."""

from collections import deque
from collections.abc import Sequence
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from .dimension import FEWEST_SAMPLES, as_embeddings, measure
from .feature import Floats, Job, Output, SlowFeature, Update, as_chunk, as_samples
from .kernel import kernel
from .scaling_region import LARGEST_SUM
from .settings import as_band, as_channel_count

POINTS = 1024
_NAMES = ("d2", "d2_quality", "d2_above_limit")


class RunningDimension(SlowFeature):
    """`correlation_dimension` of the last `window` seconds, every `hop` seconds, on at most 1024 points.

    With a `band` in Hz, each window first passes a causal Butterworth filter that starts a little before it.
    """

    def __init__(
        self,
        rate: float,
        channels: int,
        window: float = 4,
        hop: float = 1,
        band: tuple[float, float] | None = None,
        dimensions: Sequence[int] = (4, 5, 6),
    ) -> None:
        self._rate = rate
        self._channels = as_channel_count(channels)
        self._window = as_samples(window, rate, "a D2 window")
        self._hop = as_samples(hop, rate, "a D2 hop")
        self._embeddings = as_embeddings(dimensions)
        if self._window < FEWEST_SAMPLES:
            raise ValueError(
                f"a D2 window of {window:g} s holds {self._window} samples at {rate:g} Hz, and needs {FEWEST_SAMPLES}"
            )
        self._sections, lead_in, lag = (np.empty((0, 6)), 0, 0.0) if band is None else _band_pass(band, rate)
        self._length = lead_in + self._window

        delay = self._window / rate / 2 + lag
        self.outputs = tuple(map(Output, _NAMES, ("dimensions", "0-1", "0 or 1"), [delay] * 3))
        notes = []
        if self._window < 500:
            notes.append(f"A D2 window of only {self._window} samples gives rough values and many unknown ones.")
        if lead_in:
            notes.append(
                f"D2's band-pass reads {lead_in / rate:.2g} s before each window, so D2 starts that much later."
            )
        self.notes = tuple(notes)

        # A full block is never written again, so jobs can hold it and the loop copies no window.
        self._full: deque[Floats] = deque(maxlen=-(-self._length // self._hop))
        self._block = np.empty((self._length % self._hop or self._hop, self._channels))
        self._filled = self._taken = 0
        self._due = self._length
        self._measure((np.zeros((self._length, 1)),), 0)

    def samples_until_job(self) -> int:
        return self._due - self._taken

    def advance(self, chunk: ArrayLike) -> tuple[list[Update], list[Job]]:
        rest = as_chunk(chunk, self._channels)
        jobs = []
        while len(rest):
            count = min(len(rest), len(self._block) - self._filled)
            self._block[self._filled : self._filled + count] = rest[:count]
            rest = rest[count:]
            self._filled += count
            self._taken += count
            if self._filled == len(self._block):
                self._full.append(self._block)
                self._block, self._filled = np.empty((self._hop, self._channels)), 0
            if self._taken == self._due:
                jobs.append(Job(self._due, partial(self._measure, tuple(self._full), self._due)))
                self._due += self._hop
        return [], jobs

    def finish(self, result: Update) -> list[Update]:
        return [result]

    def _measure(self, blocks: tuple[Floats, ...], sample: int) -> Update:
        traces = _filtered_windows(np.concatenate(blocks)[-self._length :], self._window, self._sections)
        values, _, _ = measure(traces, self._embeddings, POINTS, LARGEST_SUM)
        return Update(sample, sample / self._rate, _NAMES, values)


def _band_pass(band: tuple[float, float], rate: float) -> tuple[Floats, int, float]:
    """The filter's sections, the samples in which its start decays to 1 %, and its delay at mid-band."""
    low, high = as_band(band, rate, "the D2 band")
    from scipy import signal

    zeros, poles, gain = signal.butter(4, (low, high), "bandpass", output="zpk", fs=rate)
    centre = np.sqrt(low * high)
    _, response = signal.freqz_zpk(zeros, poles, gain, [centre, centre * 1.0001], fs=rate)
    lag = float(np.angle(response[0] / response[1]) / (2 * np.pi * centre * 0.0001))
    lead_in = int(np.ceil(np.log(0.01) / np.log(np.abs(poles).max())))
    return np.ascontiguousarray(signal.zpk2sos(zeros, poles, gain)), lead_in, lag


@kernel()
def _filtered_windows(signal: Floats, window: int, sections: Floats) -> Floats:
    """The last `window` samples, shaped (channels, window)."""
    traces = np.empty((signal.shape[1], window))
    x = np.empty(len(signal))
    for channel in range(signal.shape[1]):
        flat = True
        for i in range(len(x)):
            x[i] = signal[i, channel] - signal[0, channel]
            flat &= i <= len(x) - window or x[i] == x[i - 1]
        if flat:  # or the filter's ringing would be measured
            x[-1] = np.nan
        for s in sections:
            one = two = 0.0
            for i in range(len(x)):
                y = s[0] * x[i] + one
                one, two = s[1] * x[i] - s[4] * y + two, s[2] * x[i] - s[5] * y
                x[i] = y
        for i in range(window):
            traces[channel, i] = x[len(x) - window + i]
    return traces
