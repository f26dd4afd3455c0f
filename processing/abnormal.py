"""Watching for EEG that should stop the light. A precaution, not a seizure detector."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .decimated_history import DecimatedHistory
from .dot import dot
from .feature import Feature, Floats, Output, Update, as_chunk
from .kernel import kernel
from .settings import as_channel_count, as_rate
from .spike_wave import sharpen, slow_wave, spike_wave_score

LOWEST_RATE = 100.0
HIGH_AMPLITUDE = 5.0  # times the usual range, in each of four stretches of 0.2 s: longer than a blink
WIDESPREAD = 1 / 3  # of the channels; fewer is an electrode, or the eyes
PAST_SECONDS, FEWEST_SECONDS = 30, 3
_HOPS_PER_SECOND = 10
_SHARP, _SLOW, _RANGE = range(3)
_NAMES = ("spike_wave", "high_amplitude")


class AbnormalEEG(Feature):
    """Scores each raw channel against its own last 30 s, about every 0.1 s. A score of 1 or more is abnormal.

    `alarm` decides across channels.
    """

    def __init__(self, rate: float, channels: int) -> None:
        self._rate = as_rate(rate)
        self._channels = as_channel_count(channels)
        if rate < LOWEST_RATE:
            raise ValueError(f"spikes cannot be seen at {rate:g} Hz: the abnormal-EEG stop needs {LOWEST_RATE:g} Hz")
        step = max(int(rate / 120), 1)
        self._inner_rate = self._rate / step
        self._hop = step * round(self._inner_rate / _HOPS_PER_SECOND)
        taps = np.kaiser(round(0.056 * rate) + 1, 7.5)  # the shortest low-pass that shuts out mains
        self._history = DecimatedHistory(taps / taps.sum(), step, self._channels, round(0.95 * self._inner_rate))
        self._past = np.full((self._channels, 3, PAST_SECONDS), np.nan)
        self._usual = np.full((self._channels, 3), np.nan)
        self._discharging = np.zeros(self._channels, bool)
        self.outputs = (Output("spike_wave", "× threshold", 0.7), Output("high_amplitude", "× threshold", 0.7))
        self.notes = ("The abnormal-EEG stop sees nothing until a channel has given 5 s of signal.",)
        self._update()

    def process(self, chunk: ArrayLike) -> list[Update]:
        rest, history = as_chunk(chunk, self._channels), self._history
        updates = []
        while len(rest):
            count = self._hop - history.taken % self._hop
            history.take(rest[:count])
            rest = rest[count:]
            if history.taken % self._hop == 0:
                updates.append(self._update())
        return updates

    def _update(self) -> Update:
        history = self._history
        scores = np.empty((2, self._channels))
        hops = history.taken // self._hop
        _score(history.ring, history.rows, self._inner_rate, hops, self._past, self._usual, self._discharging, scores)
        return Update(history.taken, history.taken / self._rate, _NAMES, scores)


def alarm(update: Update) -> str | None:
    """The pattern that should stop the light, or None.

    "spike-wave" on any one channel is enough. "high amplitude" needs a third of the channels that are known.
    """
    if (update["spike_wave"] >= 1).any():
        return "spike-wave"
    amplitudes = update["high_amplitude"]
    high = np.count_nonzero(amplitudes >= 1)
    return "high amplitude" if high and high >= WIDESPREAD * np.count_nonzero(~np.isnan(amplitudes)) else None


@kernel()
def _score(
    ring: Floats, rows: int, rate: float, hops: int,
    past: Floats, usual: Floats, discharging: NDArray[np.bool_], scores: Floats,
) -> None:  # fmt: skip
    x, sharp = np.empty(len(ring)), np.empty(len(ring))
    for channel in range(ring.shape[1]):
        slot = rows % len(ring)
        oldest = ring[slot, channel]
        for i in range(len(x)):
            x[i] = ring[slot, channel] - oldest
            slot = slot + 1 if slot + 1 < len(ring) else 0
        known = 0 < dot(x, x) < np.inf
        lag = sharpen(x, rate, sharp)
        least_range, mean_range = _ranges(x, round(0.2 * rate))

        normal = usual[channel]
        scores[0, channel] = scores[1, channel] = np.nan
        if known and normal[_SHARP] > 0 and normal[_SLOW] > 0 and normal[_RANGE] > 0:
            score = 0.0
            for sign in (1.0, -1.0):
                score = max(score, spike_wave_score(x, sharp, lag, sign, rate, normal[_SHARP], normal[_SLOW]))
            discharging[channel] |= score >= 1
            scores[0, channel], scores[1, channel] = score, least_range / normal[_RANGE] / HIGH_AMPLITUDE

        if hops % _HOPS_PER_SECOND == 0:
            sizes = np.sqrt(dot(sharp, sharp) / (len(x) - 2 * lag)), _slow_size(x), mean_range
            for kind in range(3):
                seconds = past[channel, kind]
                # A discharge must not become what is usual, or the alarm would end before it does.
                size = normal[kind] if discharging[channel] else sizes[kind] if known else np.nan
                normal[kind] = _median(seconds, sharp)
                seconds[hops // _HOPS_PER_SECOND % PAST_SECONDS] = size
            discharging[channel] = False


@kernel()
def _ranges(x: Floats, length: int) -> tuple[float, float]:
    """The least and the mean of the ranges of the last four stretches of `length`."""
    least, mean = np.inf, 0.0
    for stretch in range(4):
        start = len(x) - (stretch + 1) * length
        lowest = highest = x[start]
        for value in x[start : start + length]:
            lowest, highest = min(lowest, value), max(highest, value)
        least, mean = min(least, highest - lowest), mean + (highest - lowest) / 4
    return least, mean


@kernel()
def _slow_size(x: Floats) -> float:
    """The RMS amplitude of three cycles near 3 Hz."""
    period = (len(x) - 1) // 3
    energy = 0.0
    for cycle in range(1, 4):
        energy += abs(slow_wave(x, cycle * period, period)) ** 2
    return np.sqrt(energy / 3)


@kernel()
def _median(values: Floats, scratch: Floats) -> float:
    """Of the known values; NaN if they are too few."""
    count = 0
    for value in values:
        if value == value:
            place = count
            while place and scratch[place - 1] > value:
                scratch[place] = scratch[place - 1]
                place -= 1
            scratch[place] = value
            count += 1
    return (scratch[(count - 1) // 2] + scratch[count // 2]) / 2 if count >= FEWEST_SECONDS else np.nan
