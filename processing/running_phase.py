"""The phase of a rhythm at this moment, from past samples alone."""

from functools import partial

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .decimated_history import DecimatedHistory
from .dot import dot
from .echt import design_echt, echt_estimate, frequency_of
from .feature import Floats, Job, Output, SlowFeature, Update, as_chunk, as_samples
from .kernel import kernel
from .phase_predictor import PredictorDesign, Predictors
from .settings import as_band, as_channel_count

LONGEST_CALIBRATION = 120.0  # seconds kept for the fit
_NAMES = ("phase", "phase_amplitude", "phase_frequency")


class RunningPhase(SlowFeature):
    """Phase (0 at the wave's peak), amplitude and frequency of a band of the unfiltered signal, at each update's time.

    The estimate comes from the endpoint-corrected Hilbert transform until, after `calibrate` seconds, a job has
    fitted a predictor to each channel. With `calibrate=0` none is fitted. `calibrated` says, for each channel,
    whether its predictor is in use. The phase `t` seconds later is `phase + 2π · phase_frequency · t`.
    """

    def __init__(
        self,
        rate: float,
        channels: int,
        band: tuple[float, float] = (8, 13),
        calibrate: float = 20,
        hop: float = 0.02,
    ) -> None:
        self._rate = rate
        self._channels = as_channel_count(channels)
        self._hop = as_samples(hop, rate, "a phase hop")
        self._band = low, high = as_band(band, rate, "the phase band")
        narrowest = max(0.5, high / 20)
        if low < 0.5 or high - low < narrowest or high > 10 * low or high > rate / 3:
            raise ValueError(
                f"cannot follow the phase of {low:g}-{high:g} Hz: the band must lie between 0.5 Hz and a third of the "
                f"rate ({rate / 3:g} Hz), be at least {narrowest:g} Hz wide, and end below ten times its start"
            )
        if not (np.isfinite(calibrate) and calibrate >= 0):
            raise ValueError(f"calibrate must be a number of seconds, or 0 for no calibration, not {calibrate}")

        step = _decimation(rate, high, self._hop)
        self._inner_rate = inner = float(rate / step)
        window = max(3 / low, 2 / (high - low), min(0.75, 6 / low))
        length = round(window * inner)
        spacing = max(round(min(window / 9, 0.5 / (high - low)) * inner), 1)
        horizon = max(round(min(0.04, 0.5 / (high - low)) * inner), 1)
        self._echt = design_echt(round(length * 2 / 3), spacing, inner, self._band)
        self._memory = max(self._echt.weights.shape[1] + 6 * spacing, length)
        self._design = PredictorDesign.for_band(length, horizon, inner, self._band)
        self._weights = np.zeros((0, 4, length))
        self.calibrated = np.zeros(self._channels, bool)

        shortest = np.ceil((self._design.fewest_samples + 2) / inner * 10) / 10
        if 0 < calibrate < shortest:
            raise ValueError(
                f"calibrating the phase of {low:g}-{high:g} Hz takes at least {shortest:g} s, not {calibrate:g}; "
                "0 turns calibration off"
            )
        self._due = round(calibrate * rate) or None
        rows = max(round(min(calibrate, LONGEST_CALIBRATION) * rate) // step, self._memory)
        # A triangle's centre lies exactly one row before the row's completion, so the next row is "now".
        self._history = DecimatedHistory(np.bartlett(2 * step + 1)[1:-1] / step, step, self._channels, rows)

        lag = np.sqrt(2) / (np.pi * (high - low))
        self.outputs = (
            Output("phase", "rad", 0.0),
            Output("phase_amplitude", "{signal}", float(lag)),
            Output("phase_frequency", "Hz", float(lag + 3 * spacing / inner)),
        )
        self.notes: tuple[str, ...] = ()
        if calibrate:
            self.notes = (f"The phase is calibrated at {calibrate:g} s: until then, keep still and the light off.",)
            self._design.compile()
        self._update()

    def samples_until_job(self) -> int | None:
        return None if self._due is None else self._due - self._history.taken

    def advance(self, chunk: ArrayLike) -> tuple[list[Update], list[Job]]:
        rest, history = as_chunk(chunk, self._channels), self._history
        updates, jobs = [], []
        while len(rest):
            count = min(self._hop - history.taken % self._hop, self.samples_until_job() or self._hop)
            history.take(rest[:count])
            rest = rest[count:]
            if history.taken % self._hop == 0 and history.rows > self._memory:
                updates.append(self._update())
            if history.taken == self._due:
                self._due = None
                ring = history.shorten(self._memory)
                jobs.append(Job(history.taken, partial(self._design.fit, ring, history.rows % len(ring))))
        return updates, jobs

    def finish(self, result: Predictors) -> list[Update]:
        self._weights, self.calibrated = result
        return []

    def _update(self) -> Update:
        history, echt = self._history, self._echt
        values = np.empty((3, self._channels))
        late = history.taken % history.step / self._rate
        _estimate(
            history.ring, history.rows, self._memory, late, self._inner_rate, *self._band,
            self.calibrated, self._weights, self._design.horizon,
            echt.weights, echt.gains, echt.shifts, echt.spacing, values,
        )  # fmt: skip
        return Update(history.taken, history.taken / self._rate, _NAMES, values)


def _decimation(rate: float, high: float, hop: int) -> int:
    """Leaves mains and twelve samples a cycle. A factor of the hop is best: no update then has unused samples."""
    most = max(int(rate / max(150, 12 * high)), 1)
    return next((step for step in range(most, most // 2, -1) if hop % step == 0), most)


@kernel()
def _estimate(
    ring: Floats, rows: int, memory: int, late: float, rate: float, low: float, high: float,
    calibrated: NDArray[np.bool_], predictors: Floats, horizon: int,
    weights: Floats, gains: Floats, shifts: Floats, spacing: int, values: Floats,
) -> None:  # fmt: skip
    """Fill `values` for `late` seconds after the moment of the ring's next row."""
    x = np.empty(memory)
    for channel in range(ring.shape[1]):
        start = memory - predictors.shape[2] if calibrated[channel] else 0
        slot = (rows - 1) % len(ring)
        newest = ring[slot, channel]
        for i in range(memory - 1, start - 1, -1):
            x[i] = ring[slot, channel] - newest
            slot = slot - 1 if slot else len(ring) - 1
        if calibrated[channel]:
            w, window = predictors[channel], x[start:]
            now, later = complex(dot(w[0], window), dot(w[1], window)), complex(dot(w[2], window), dot(w[3], window))
            phase, amplitude = np.arctan2(now.imag, now.real), abs(now)
            frequency = frequency_of(later * now.conjugate(), horizon / rate, low, high)
        else:
            phase, amplitude, frequency = echt_estimate(x, weights, gains, shifts, spacing, rate, low, high)
        if not 0 < amplitude < np.inf:
            phase = amplitude = frequency = np.nan
        phase += 2 * np.pi * frequency * late
        values[0, channel] = phase - 2 * np.pi * np.rint(phase / (2 * np.pi))
        values[1, channel], values[2, channel] = amplitude, frequency
