"""One rule's decision to trigger."""

import math
from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

from drivers.stimulators.base import Flash

from ..schema.protocol import Protocol
from ..schema.rules import Rule
from .board import Board
from .conditions import InState, OnMarker, Threshold, build_condition
from .habituation import HabituationWatch

PAUSE_MARGIN = 0.1  # the gate's clock and the sample count differ by the transport's jitter


@dataclass(slots=True)
class Trigger:
    """A wish for light, `lead` seconds after the present sample."""

    source: str
    flash: Flash
    lead: float = 0.0
    exact: bool = False
    patient: bool = False


class RunningRule:
    def __init__(self, settings: Rule, protocol: Protocol, board: Board) -> None:
        self.name, self.settings = settings.name or "", settings
        self._rate, self._protocol = board.rate, protocol
        self._condition = build_condition(settings, board)
        leaves = list(self._condition.leaves())
        self.thresholds = [leaf for leaf in leaves if isinstance(leaf, Threshold)]
        self._markers = [leaf for leaf in leaves if isinstance(leaf, OnMarker)]
        self._sleep = next((leaf for leaf in leaves if isinstance(leaf, InState)), None)
        self._observers = [leaf for leaf in leaves if not isinstance(leaf, OnMarker)]
        self._follows = {
            name: (setting, board.gauge(setting.feature, setting.channel))
            for name, setting in settings.flash.followed().items()
        }
        self._fixed_flash = None if self._follows else settings.flash.flash()
        self._wakes_on = {leaf.gauge.feature for leaf in self._observers}
        self._locked_on = ""
        if lock := settings.lock:
            channels = None if lock.channel is None else [lock.channel]
            self.phase, self._hertz = (board.gauge(output, channels) for output in lock.outputs)
            self._locked_on, self._latency = self.phase.feature, protocol.latency_for(lock)
            self._hop: float = getattr(protocol.features, lock.on).hop
            self._wakes_on.add(self._locked_on)
        habituation, longest = settings.habituation, protocol.safety.max_train
        self.habituation = HabituationWatch(habituation, board, longest) if habituation else None
        self.active_until = -1.0
        self.resting_until = -1
        self.held: str | None = None
        self._since: int | None = None
        self._spent = False
        self._ready_at = 0
        self._steered_at: int | None = None

    def activate(self, until: float) -> None:
        """Let it trigger until that sample. Dwell starts anew."""
        self.active_until, self._since, self._steered_at = until, None, None

    def observe(self, sample: int, updated: Collection[str], in_baseline: bool) -> Trigger | None:
        for leaf in self._observers:
            if leaf.gauge.feature in updated:
                leaf.observe(sample, in_baseline)
        return None if self._wakes_on.isdisjoint(updated) else self._decide(sample, self._locked_on in updated)

    def listens_for(self, text: str) -> bool:
        return any(marker.matches(text) for marker in self._markers)

    def hear(self, sample: int, text: str) -> Trigger | None:
        matching = [marker for marker in self._markers if marker.matches(text)]
        if not matching:
            return None
        self._track(sample)  # an earlier marker may have lapsed with no update to notice it
        for marker in matching:
            marker.hear(sample)
        trigger = self._decide(sample, phase_is_fresh=False)
        for marker in matching:
            marker.forget_instant()
        return trigger

    def obstacle(self, sample: int) -> str | None:
        """Why it does not trigger now, in words for the operator."""
        if sample >= self.active_until:
            return "not active in this block"
        if self.held and self._observers:  # a rule on markers alone triggers, so that each gets its refusal
            return self.held
        if sample < self.resting_until:
            return f"resting after habituation, {(self.resting_until - sample) / self._rate:.0f} s left"
        if sample < self._ready_at:
            return f"refractory, {(self._ready_at - sample) / self._rate:.1f} s left"
        if self._since is None or not self._condition.holds(sample):
            return self._condition.why_not(sample) or "waiting for the next update"
        if self._spent:
            return "waiting for the condition to end before it can trigger again"
        if sample - self._since < round(self.settings.dwell * self._rate):
            return f"dwelling, {(sample - self._since) / self._rate:.1f} of {self.settings.dwell:g} s"
        for _, gauge in self._follows.values():
            if math.isnan(gauge.read(sample)):
                return f"{gauge.label} is unknown"
        if sample + self._flash(sample).duration * self._rate > self.active_until:
            return "the block would end before the flash"
        return None

    def grounds(self, sample: int) -> dict[str, Any]:
        """What a trigger at this sample was based on, for its event."""
        conditions = [
            {"feature": part.gauge.label, "value": part.value, part.key.partition("_")[0]: part.compared_with}
            for part in self.thresholds
        ]
        lock = self.settings.lock
        return {
            "conditions": conditions,
            **({"state": self._sleep.state(sample)} if self._sleep else {}),
            **({"phase": self.phase.read(sample), "degrees": lock.degrees} if lock else {}),
        }

    def _track(self, sample: int) -> None:
        if not self._condition.holds(sample):
            self._since, self._spent = None, False
        elif self._since is None:
            self._since = sample

    def _decide(self, sample: int, phase_is_fresh: bool) -> Trigger | None:
        self._track(sample)
        if self.settings.triggers_per_minute and self.resting_until <= sample < self.active_until:
            minutes = (sample - (self._steered_at or sample)) / self._rate / 60
            self._steer(self.settings.triggers_per_minute * minutes)
            self._steered_at = sample
        else:
            self._steered_at = None
        if self._since is None or self.obstacle(sample):
            return None
        flash, lead = self._flash(sample), 0.0
        if lock := self.settings.lock:
            lead = self._time_to_phase(sample) if phase_is_fresh else math.nan
            if math.isnan(lead):
                return None
        self._ready_at = sample + round(self._refractory(flash, sample) * self._rate)
        self._spent = not self.settings.repeat
        if self.settings.triggers_per_minute:
            self._steer(-1.0)
        return Trigger(self.name, flash, lead, exact=lock is not None)

    def _flash(self, sample: int) -> Flash:
        if self._fixed_flash:
            return self._fixed_flash
        followed = {name: setting.setting_for(gauge.read(sample)) for name, (setting, gauge) in self._follows.items()}
        return self.settings.flash.flash(**followed)

    def _time_to_phase(self, sample: int) -> float:
        """Seconds until the target, if this is the last update that leaves enough lead; otherwise NaN."""
        lock = self.settings.lock
        assert lock
        hertz = self._hertz.read(sample)
        if not hertz > 0:
            return math.nan
        # The brain is ahead of the newest sample by the amplifier's latency.
        earliest = lock.lead + self._latency
        cycles = (math.radians(lock.degrees) - self.phase.read(sample)) / math.tau
        spare = ((cycles - earliest * hertz) % 1) / hertz
        # A quarter hop to spare, or a revised estimate could step over the only chance in this cycle.
        return lock.lead + spare if spare < 1.25 * self._hop else math.nan

    def _refractory(self, flash: Flash, sample: int) -> float:
        given = self.settings.refractory
        if self.settings.lock:
            return max(given or 0.0, flash.duration, 0.6 / self._hertz.read(sample))
        if not self._observers:
            return given or 0.0  # every marker gets its flash or its refusal
        if given is None:
            return flash.duration + self._protocol.safety.min_pause + PAUSE_MARGIN
        return max(given, flash.duration)

    def _steer(self, triggers_short: float) -> None:
        for threshold in self.thresholds:
            threshold.steer(triggers_short)
