"""Per-channel signal quality, and the blanking of samples that say nothing about the brain."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .feature import Floats, as_chunk
from .kernel import kernel

VERDICTS = ("good", "mains", "artefact", "flat", "railed", "missing")
GOOD, MAINS, ARTEFACT, FLAT, RAILED, MISSING = range(len(VERDICTS))

BLOCK_SECONDS = 0.5  # whole cycles of both 50 and 60 Hz
FLAT_SECONDS = 0.1
CLIPPED_SECONDS = 0.02
MAINS_SHARE = 0.5
ARTEFACT_FACTOR = 4.0

# Rows of the kernel's state: those up to _LEVEL last, and the rest are cleared after each block.
_LAST, _RUN, _HIGHEST, _LOWEST, _LEVEL, _WORST, _FIRST, _SUM, _SQUARES, _TOP, _BOTTOM, _WAVES = range(12)


@dataclass(frozen=True, slots=True)
class Quality:
    """For each channel, an index into VERDICTS for the half second that ended at `sample`."""

    sample: int
    verdicts: NDArray[np.int64]
    usual_range: Floats
    """Each channel's median peak-to-peak size in half a second, so far."""


class QualityMonitor:
    """Judges channels every half second, and turns flat, railed and rejected samples into NaN as they come.

    `rail` is the size at which the amplifier clips, for all channels or each. `reject` is the distance from a
    channel's running level beyond which a sample is an artefact to blank.
    """

    def __init__(self, rate: float, channels: int, rail: ArrayLike = np.inf, reject: float = np.inf) -> None:
        self._block = max(2, round(BLOCK_SECONDS * rate))
        angles = 2 * np.pi * np.arange(self._block) / rate
        mains = [hertz for hertz in (50, 60) if hertz < rate / 2]
        waves = [wave(hertz * angles) for hertz in mains for wave in (np.cos, np.sin)]
        self._waves = np.array(waves).reshape(-1, self._block)
        self._waves -= self._waves.mean(axis=1, keepdims=True)
        self._state = np.zeros((_WAVES + len(waves), channels))
        self._state[[_LAST, _LEVEL]] = np.nan
        self._state[_HIGHEST], self._state[_LOWEST] = -np.inf, np.inf
        self._rail = np.array(np.broadcast_to(rail, channels), dtype=np.float64)
        self._limits = (
            float(max(8, round(FLAT_SECONDS * rate))),
            float(max(4, round(CLIPPED_SECONDS * rate))),
            float(reject),
            min(1.0, 1 / rate),
        )
        self._usual_range = np.full(channels, np.nan)
        self._taken = 0
        self._scan(np.empty((0, channels)), np.empty((0, channels)))
        _judge(self._state.copy(), self._usual_range.copy(), self._block)

    def process(self, chunk: ArrayLike) -> tuple[Floats, list[Quality]]:
        """A blanked copy of `chunk`, and the verdicts that it completed."""
        samples = as_chunk(chunk, len(self._rail))
        blanked = np.empty_like(samples)
        if len(samples) < self._block - self._taken % self._block:
            self._scan(samples, blanked)
            self._taken += len(samples)
            return blanked, []
        reports = []
        start = 0
        while start < len(samples):
            stop = min(len(samples), start + self._block - self._taken % self._block)
            self._scan(samples[start:stop], blanked[start:stop])
            self._taken += stop - start
            if self._taken % self._block == 0:
                reports.append(self._judge_block())
            start = stop
        return blanked, reports

    def _scan(self, samples: Floats, blanked: Floats) -> None:
        # A channel's extremes mean little until it has had time to swing.
        settled = self._taken >= 2 * self._block
        _scan(samples, blanked, self._state, self._waves, self._taken % self._block, self._rail, settled, self._limits)

    def _judge_block(self) -> Quality:
        verdicts = _judge(self._state, self._usual_range, self._block)
        return Quality(self._taken, verdicts, self._usual_range.copy())


@kernel()
def _judge(state: Floats, usual_range: Floats, count: int) -> NDArray[np.int64]:
    verdicts = np.empty(state.shape[1], np.int64)
    for c in range(len(verdicts)):
        verdicts[c] = state[_WORST, c]
        if verdicts[c] == GOOD:
            mains_power = 0.0
            for row in range(_WAVES, len(state)):
                mains_power += 2 / count * state[row, c] ** 2
            span, usual = state[_TOP, c] - state[_BOTTOM, c], usual_range[c]
            if span > ARTEFACT_FACTOR * usual:
                verdicts[c] = ARTEFACT
            elif mains_power > MAINS_SHARE * (state[_SQUARES, c] - state[_SUM, c] ** 2 / count):
                verdicts[c] = MAINS
            # Small steps toward each block's range follow its median, which artefacts hardly move.
            usual_range[c] = min(max(span, usual / 1.05), usual * 1.05) if usual > 0 else span
        for row in range(_WORST, len(state)):
            state[row, c] = 0.0
    return verdicts


@kernel()
def _scan(
    samples: Floats,
    blanked: Floats,
    state: Floats,
    waves: Floats,
    position: int,
    rail: Floats,
    settled: bool,
    limits: tuple[float, float, float, float],
) -> None:
    flat_run, clipped_run, reject, follow = limits
    channels = samples.shape[1]
    last, run, highest, lowest, level = state[_LAST], state[_RUN], state[_HIGHEST], state[_LOWEST], state[_LEVEL]
    worst, first, total, squares = state[_WORST], state[_FIRST], state[_SUM], state[_SQUARES]
    top, bottom = state[_TOP], state[_BOTTOM]
    for row in range(len(samples)):
        now, out = samples[row], blanked[row]
        if position + row == 0:
            for c in range(channels):
                first[c] = now[c]
        for c in range(channels):
            x = now[c] if np.isfinite(now[c]) else np.nan
            run[c] = run[c] + 1 if x == last[c] else 1.0
            last[c] = x
            highest[c] = x if x > highest[c] else highest[c]
            lowest[c] = x if x < lowest[c] else lowest[c]
            level[c] = x if np.isnan(level[c]) else level[c] + follow * (x - level[c])
            at_extreme = (x == highest[c]) != (x == lowest[c])
            verdict = ARTEFACT if abs(x - level[c]) > reject else GOOD
            verdict = FLAT if run[c] >= flat_run else verdict
            verdict = RAILED if (abs(x) >= rail[c]) | (settled & at_extreme & (run[c] >= clipped_run)) else verdict
            verdict = MISSING if np.isnan(x) else verdict
            level[c] = np.nan if verdict > ARTEFACT else level[c]
            worst[c] = max(worst[c], verdict)
            out[c] = x if verdict == GOOD else np.nan
        for c in range(channels):
            centred = now[c] - first[c]
            total[c] += centred
            squares[c] += centred * centred
            top[c] = centred if centred > top[c] else top[c]
            bottom[c] = centred if centred < bottom[c] else bottom[c]
        for index in range(len(waves)):
            weight, sums = waves[index, position + row], state[_WAVES + index]
            for c in range(channels):
                sums[c] += weight * (now[c] - first[c])
