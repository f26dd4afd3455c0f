"""The conditions under which the light must be off."""

from collections.abc import Iterator
from dataclasses import dataclass

from ..schema.protocol import Protocol
from .take import Take

CONSOLE_SILENCE = 1.5
FURTHEST_AHEAD = 1.5


@dataclass(frozen=True, slots=True)
class Fault:
    """`cause` is a word for programs. An `alarm` also puts the data at risk."""

    cause: str
    reason: str
    alarm: bool = True


class Interlocks:
    def __init__(self, protocol: Protocol) -> None:
        self._stale, self._gives_light = protocol.safety.stale, protocol.gives_light
        self.last_arrival = 0.0
        self.should_be_recording = True
        self.console_heard: float | None = None
        """When the console last showed that its STOP button works; None if the run has no console."""

    def faults(self, take: Take, now: float) -> Iterator[Fault]:
        """Those that hold now, the most telling first."""
        if not self._gives_light:
            yield Fault("protocol", "this protocol gives no light", alarm=False)
        if take.failure:
            yield Fault("failure", take.failure)
        if failure := take.recorder.failure:
            kept = "data is held in memory" if take.recording else "NEW DATA IS NOT BEING KEPT"
            yield Fault("recorder", f"{failure}; {kept}")
        if not take.recording:
            yield Fault("recorder", "nothing is being recorded", alarm=self.should_be_recording)
        if not take.clock.started:
            yield Fault("stale", "no sample has arrived yet", alarm=False)
        elif now - self.last_arrival > self._stale:
            yield Fault("stale", f"no samples for {now - self.last_arrival:.1f} s")
        elif take.clock.rate_is_wrong():
            measured = take.clock.measured_rate()
            remedy = "if that is right, set rate in [input]"
            yield Fault("rate", f"samples come at {measured:.4g} Hz, not {take.engine.rate:g} Hz; {remedy}")
        elif (age := take.age(now)) > self._stale:
            yield Fault("stale", f"the newest sample is {age:.1f} s old")
        elif age < -FURTHEST_AHEAD:
            yield Fault("rate", f"the timestamps run {-age:.1f} s ahead: samples come faster than they are stamped")
        if self.console_heard is not None and now - self.console_heard > CONSOLE_SILENCE:
            reason = "the window did not respond" if self.console_heard > 0 else "the window is still opening"
            yield Fault("console", reason, alarm=False)
