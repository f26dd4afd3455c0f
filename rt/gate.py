"""The one gate that all light passes."""

import math
from dataclasses import dataclass

from drivers.stimulators.base import Flash, Stimulator

from .schema.light import SLACK, Safety, dose_of

STOP_SECONDS = 0.25  # a device that misses the stop command is dark by then
FURTHEST_AHEAD = 1.8
PATIENCE = 0.1


@dataclass(slots=True)
class Moment:
    """The local monotonic clock, and how old the sample being acted on is by that clock."""

    clock: float
    age: float


@dataclass(frozen=True, slots=True)
class Refusal:
    """`code` is the [safety] key that forbids it, or another short word."""

    code: str
    reason: str


@dataclass(slots=True)
class Ledger:
    """The light given so far. A burst is one train, or single pulses with less than the pause between them."""

    dose: float = 0.0
    burst_start: float | None = None
    last_onset: float = 0.0
    last_end: float = 0.0
    open_to_pulses: bool = False
    latest: float | None = None


class Gate:
    """Disarmed until armed, and again after every `disarm`. Only it calls the stimulator's `start`."""

    def __init__(self, limits: Safety, stimulator: Stimulator, ledger: Ledger | None = None) -> None:
        self.limits = limits
        self.stimulator = stimulator
        self.ledger = ledger or Ledger()
        self.armed = False
        self.disarmed_by = ""
        # However short a pause is allowed, two bursts must not make forbidden flicker between them.
        slowest_forbidden = limits.forbidden[0] if limits.forbidden else math.inf
        self._pause = max(limits.min_pause, 1.001 / min(slowest_forbidden, limits.max_frequency))

    def arm(self, screened: bool) -> Refusal | None:
        if self.stimulator.hardware and not screened:
            return Refusal("screening", "real light needs confirmation that the subject was screened")
        self.armed, self.disarmed_by = True, ""
        return None

    def disarm(self, clock: float, reason: str) -> None:
        self.armed, self.disarmed_by = False, reason
        self.stimulator.stop()
        if self._clock_is_sound(clock):
            self.ledger.last_end = min(self.ledger.last_end, clock + STOP_SECONDS)
        self.ledger.open_to_pulses = False

    def is_lit(self, clock: float) -> bool:
        """Whether a burst is under way, counting the dark between its pulses."""
        ledger = self.ledger
        linger = min(0.5, self._pause) if ledger.open_to_pulses else 0.0
        return self.armed and ledger.burst_start is not None and clock < ledger.last_end + linger

    def request(
        self,
        number: int,
        flash: Flash,
        moment: Moment,
        lead: float = 0.0,
        exact: bool = False,
        sham: bool = False,
        patient: bool = False,
    ) -> float | Refusal:
        """Give `flash` `lead` seconds after the sample acted on, and return when it starts; or refuse.

        If that time is too near, an `exact` flash is refused and any other starts at once. A `sham` one is judged
        and counted as if it were real, so that what follows does not give it away. A `patient` one may be put off a
        little to complete the pause, since a schedule in samples jitters on this clock.
        """
        if not self._clock_is_sound(moment.clock):
            return Refusal("clock", "the local clock went backwards")
        if not self.armed:
            return Refusal("disarmed", "disarmed" + (f": {self.disarmed_by}" if self.disarmed_by else ""))
        if not moment.age <= self.limits.stale:
            return Refusal("stale", f"the data is {moment.age:.2f} s old")
        wait = lead - moment.age if lead else 0.0
        timed = wait > self.stimulator.notice
        if exact and not timed:
            return Refusal("late", f"its moment passed while the data was {1000 * moment.age:.0f} ms on its way")
        if not wait <= FURTHEST_AHEAD:
            return Refusal("clock", "the stream's timestamps lie in the future")
        start = moment.clock + (wait if timed else 0.0)
        if objection := self.limits.objection(flash):
            return Refusal(*objection)
        if reason := self.stimulator.objection(flash):
            return Refusal("stimulator", reason)
        if refusal := self._against_earlier_light(flash, start):
            later = max(self.ledger.last_end + self._pause, moment.clock + 2 * self.stimulator.notice)
            if not (patient and 0 < later - start <= PATIENCE) or self._against_earlier_light(flash, later):
                return refusal
            start, timed = later, True
        self._enter(flash, start)
        if not sham:
            self.stimulator.start(number, flash, start if timed else None)
        return start

    def _clock_is_sound(self, clock: float) -> bool:
        latest = self.ledger.latest
        if not math.isfinite(clock) or (latest is not None and clock < latest):
            self.ledger.open_to_pulses = False  # the burst's length can no longer be told
            return False
        self.ledger.latest = clock
        return True

    def _starts_a_burst(self, start: float) -> bool:
        return self.ledger.burst_start is None or start - self.ledger.last_end >= self._pause - SLACK

    def _against_earlier_light(self, flash: Flash, start: float) -> Refusal | None:
        ledger, limits = self.ledger, self.limits
        if ledger.dose + dose_of(flash) > limits.max_dose + SLACK:
            return Refusal("max_dose", f"it would pass the total dose of {limits.max_dose:g} s at full output")
        if self._starts_a_burst(start) or ledger.burst_start is None:
            return None
        if start <= ledger.last_end:
            return Refusal("min_pause", "the light is still on")
        if flash.count > 1 or not ledger.open_to_pulses:
            return Refusal("min_pause", f"the light must rest {self._pause:.3g} s between trains")
        if start + flash.duration - ledger.burst_start > limits.max_train + SLACK:
            return Refusal("max_train", f"these pulses would make a train longer than {limits.max_train:g} s")
        hertz = 1 / (start - ledger.last_onset)
        objection = limits.frequency_objection(hertz, hertz)
        return Refusal(*objection) if objection else None

    def _enter(self, flash: Flash, start: float) -> None:
        ledger = self.ledger
        if self._starts_a_burst(start):
            ledger.burst_start = start
        ledger.dose += dose_of(flash)
        ledger.last_onset, ledger.last_end = start, start + flash.duration
        ledger.open_to_pulses = flash.count == 1
