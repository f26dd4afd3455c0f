"""Breathing rate and phase at this moment, and the LFP's coherence with breathing."""

import numpy as np
from numpy.typing import ArrayLike

from .breath_tracker import BREATHS, blank_state, follow, phase_and_period
from .decimated_history import DecimatedHistory
from .feature import Feature, Floats, Output, Update, as_chunk, as_samples
from .kernel import kernel
from .settings import as_band, as_channel_count

RODENT_BAND = (0.5, 8.0)
SEGMENTS = 9  # that overlap by half, in a coherence window
_NAMES = ("breath_rate", "breath_phase", "breath_frequency", "breath_coherence")


class RunningBreath(Feature):
    """Takes chunks of `channels` LFP columns and then the breathing trace, which rises on inhaling.

    `breath_phase` is 0 at the trace's peak, the end of inhalation, and runs evenly from peak to peak: `t` seconds
    later it is `breath_phase + 2π · breath_frequency · t`. `breath_rate` is that frequency in breaths a minute.
    These three are the same for every channel. `breath_coherence` is a channel's magnitude-squared coherence with
    the trace at that frequency over the last `window` seconds (by default, ten of the slowest breaths).
    `band` is the slowest and the fastest breathing to follow, in Hz.
    """

    def __init__(
        self,
        rate: float,
        channels: int,
        band: tuple[float, float] = RODENT_BAND,
        window: float | None = None,
        hop: float = 0.02,
    ) -> None:
        self._rate = rate
        self._channels = as_channel_count(channels)
        self._hop = as_samples(hop, rate, "a breathing hop")
        low, high = as_band(band, rate, "the breathing band")
        window = 10 / low if window is None else window
        if not 5 / low <= window <= 3600:
            raise ValueError(
                f"coherence with breathing as slow as {low:g} Hz needs a window of {5 / low:g} to 3600 s, "
                f"not {window:g} s"
            )
        self._periods = float(rate / high), float(rate / low)
        self._state = blank_state()

        step = max(int(rate / (6 * high)), 1)
        half = round(window * rate / step / (SEGMENTS + 1))
        taps = np.hanning(4 * step + 1)[1:-1] / (2 * step)
        self._history = DecimatedHistory(taps, step, self._channels + 1, (SEGMENTS + 1) * half)
        self._taper = np.hanning(2 * half + 1)[:-1].copy()
        self._every = max(half // 8, 1)
        self._coherence = np.full(self._channels, np.nan)
        self._rows_seen = 0

        lag = float(BREATHS / 2 / np.sqrt(low * high))
        self.outputs = tuple(map(Output, _NAMES, ("1/min", "rad", "Hz", "0-1"), (lag, 0.0, lag, window / 2)))
        self.notes = (f"Coherence with breathing is known after {window:g} s. About 0.1 is chance.",)
        self._take(np.empty((0, self._channels + 1)))
        self._update()

    def process(self, chunk: ArrayLike) -> list[Update]:
        rest, updates = as_chunk(chunk, self._channels + 1), []
        while len(rest):
            count = self._hop - self._history.taken % self._hop
            self._take(rest[:count])
            rest = rest[count:]
            if self._history.taken % self._hop == 0:
                updates.append(self._update())
        return updates

    def _take(self, samples: Floats) -> None:
        follow(samples[:, -1].copy(), self._history.taken, self._state, *self._periods)
        self._history.take(samples)

    def _update(self) -> Update:
        history = self._history
        phase, period = phase_and_period(self._state, history.taken)
        _refresh(
            history.ring, self._rows_seen, history.rows, self._every, history.step / period, self._taper,
            self._coherence,
        )  # fmt: skip
        self._rows_seen = history.rows
        values = np.empty((4, self._channels))
        values[0], values[1], values[2] = 60 * self._rate / period, phase, self._rate / period
        values[3] = self._coherence
        return Update(history.taken, history.taken / self._rate, _NAMES, values)


@kernel()
def _refresh(ring: Floats, seen: int, rows: int, every: int, cycles: float, taper: Floats, coherence: Floats) -> None:
    """Coherence moves slowly, so it is worked out only each `every` rows; but what is unknown shows at once."""
    if np.isnan(cycles):
        coherence[:] = np.nan
    elif rows // every > seen // every:
        _welch_coherence(ring, rows, cycles, taper, coherence)
    else:
        for row in range(seen, rows):
            for channel in range(len(coherence)):
                if not np.isfinite(ring[row % len(ring), channel]):
                    coherence[channel] = np.nan


@kernel()
def _welch_coherence(ring: Floats, rows: int, cycles: float, taper: Floats, coherence: Floats) -> None:
    """Of each column with the last, at `cycles` a row."""
    length, columns = len(taper), ring.shape[1]
    cosine, sine = np.empty(length), np.empty(length)
    cosine_mean = sine_mean = 0.0
    for i in range(length):
        cosine[i], sine[i] = taper[i] * np.cos(2 * np.pi * cycles * i), taper[i] * np.sin(2 * np.pi * cycles * i)
        cosine_mean, sine_mean = cosine_mean + cosine[i] / length, sine_mean + sine[i] / length
    along, across, power = np.zeros(columns), np.zeros(columns), np.zeros(columns)
    real, imaginary, moved = np.empty(columns), np.empty(columns), np.empty(columns)
    for segment in range(SEGMENTS):
        start = rows + segment * (length // 2)
        first = ring[start % len(ring)]
        real[:] = imaginary[:] = moved[:] = 0.0
        for i in range(length):
            row = ring[(start + i) % len(ring)]
            for column in range(columns):
                x = row[column] - first[column]
                real[column] += (cosine[i] - cosine_mean) * x
                imaginary[column] += (sine[i] - sine_mean) * x
                moved[column] += abs(x)
        for column in range(columns):
            along[column] += real[column] * real[-1] + imaginary[column] * imaginary[-1]
            across[column] += imaginary[column] * real[-1] - real[column] * imaginary[-1]
            power[column] += real[column] ** 2 + imaginary[column] ** 2 if moved[column] > 0 else np.nan
    for column in range(columns - 1):
        coherence[column] = (along[column] ** 2 + across[column] ** 2) / (power[column] * power[-1])
