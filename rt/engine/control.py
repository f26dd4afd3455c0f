"""Decisions: from updates, markers and actions to events and light."""

import dataclasses
import math
from collections.abc import Callable, Collection
from random import Random
from typing import Any

from drivers.errors import InputError, suggest
from drivers.stimulators.base import Flash

from ..events import Event
from ..gate import Gate, Moment, Refusal
from ..schema.protocol import Protocol
from .board import Board
from .rules import RunningRule, Trigger
from .schedule import Period, Schedule

AFTER_LIGHT_SECONDS = 2.0  # a response to light can outlast it, and takes time to be seen
HOLD_OFF_SECONDS = 2.0
BLIND_SECONDS = 2.0  # one short gap blinds the abnormal-EEG stop for a second
WATCH_WARM_UP = 7.0
UNWATCHED = "the abnormal-EEG stop needs 5 s of unbroken signal first"
OWN_CAUSES = ("abnormal", "unwatched")
"""Of the disarms that the engine decides on by itself."""
TEST_WIDTH, TEST_INTENSITY = 0.1, 0.1

Clock = Callable[[int], Moment]
"""The moment at which a given sample is acted on. Each reading goes into one event, so replay can repeat it."""


class Control:
    def __init__(self, protocol: Protocol, board: Board, gate: Gate, clock: Clock) -> None:
        self.protocol, self.gate, self._clock, self._rate = protocol, gate, clock, board.rate
        self.events: list[Event] = []
        self.rules: list[RunningRule] = []
        for number, settings in enumerate(protocol.rules, 1):
            try:
                self.rules.append(RunningRule(settings, protocol, board))
            except InputError as error:
                raise InputError(f"rules[{number}]: {error}") from None
        self.schedule = Schedule(protocol, board.rate)
        self.period: Period | None = None
        self.finished = False
        self._triggers = 0
        self._sham_draws: dict[str, Random] = {}
        self._light_until = -1.0
        self._abnormal_until = -1.0
        self._watched_until = -1.0 if protocol.safety.stop_on_abnormal else math.inf
        for rule in self.rules:
            rule.held = None if self.is_watched(0) else UNWATCHED

    def emit(self, kind: str, sample: int, **fields: Any) -> None:
        self.events.append({"kind": kind, "sample": sample, "time": sample / self._rate, **fields})

    def on_updates(self, sample: int, updated: Collection[str]) -> None:
        in_baseline = self.period is not None and self.period.block.kind == "baseline"
        for rule in self.rules:
            watch = rule.habituation
            if watch and watch.gauge.feature in updated and (faded := watch.observe(sample)):
                rest = watch.settings.rest
                rule.resting_until = sample + round(rest * self._rate)
                self.emit("rest", sample, source=rule.name, duration=rest, response=faded[0], largest=faded[1])
            if trigger := rule.observe(sample, updated, in_baseline):
                self._request(sample, trigger, rule)

    def on_marker(self, sample: int, text: str, late: float) -> None:
        for rule in self.rules:
            if late <= self.protocol.safety.stale:
                if trigger := rule.hear(sample, text):
                    self._request(sample, trigger, rule)
            elif rule.listens_for(text):
                reason = f"marker '{text}' came {late:.2f} s late"
                self.emit("refused", sample, action="marker", source=rule.name, code="stale", reason=reason)

    def on_watch(self, sample: int, sees: bool, pattern: str | None) -> None:
        if pattern:
            if sample > self._abnormal_until:
                self.emit("abnormal", sample, pattern=pattern)
            self._abnormal_until = sample + HOLD_OFF_SECONDS * self._rate
        if not self.protocol.safety.stop_on_abnormal:
            return
        if sees:
            self._watched_until = sample + BLIND_SECONDS * self._rate
        watched = self.is_watched(sample)
        for rule in self.rules:
            rule.held = None if watched else UNWATCHED
        if self.gate.armed and sample <= self._light_until:
            if pattern:
                self.disarm(sample, cause="abnormal", reason=f"abnormal EEG: {pattern}")
            elif not watched:
                self.disarm(sample, cause="unwatched", reason="no EEG channel gives a signal")

    def is_watched(self, sample: int) -> bool:
        return sample <= self._watched_until

    def run_schedule(self, sample: int) -> None:
        while self.schedule.due <= sample:
            cue = self.schedule.take()
            if isinstance(cue, Trigger):
                self._request(sample, cue)
            else:
                self._change_block(sample, cue)

    def begin(self, sample: int, **fields: Any) -> None:
        if self.schedule.began is None:
            self.emit("begin", sample, **fields)
            self.schedule.begin(sample)
            self.run_schedule(sample)

    def arm(self, sample: int, screened: bool = False, **fields: Any) -> None:
        if refusal := self.gate.arm(screened):
            self.emit("refused", sample, action="arm", **dataclasses.asdict(refusal), **fields)
        else:
            self.emit("arm", sample, screened=screened, **{**fields, "safety": self.gate.limits.model_dump()})

    def disarm(self, sample: int, cause: str, reason: str, **fields: Any) -> None:
        moment = self._clock(sample)
        self.gate.disarm(moment.clock, reason)
        self.emit("disarm", sample, cause=cause, reason=reason, **{**fields, **dataclasses.asdict(moment)})
        self._light_until = min(self._light_until, sample + AFTER_LIGHT_SECONDS * self._rate)
        for rule in self.rules:
            if rule.habituation:
                rule.habituation.train_was_cut()

    def test(self, sample: int, flash: dict[str, Any] | None = None, **fields: Any) -> None:
        """The operator's or a script's own flash: by default one dim pulse."""
        limits = self.gate.limits
        dim = Flash(0.0, 1, min(TEST_WIDTH, limits.max_train), min(TEST_INTENSITY, limits.max_intensity))
        chosen = Flash(**flash) if flash else dim
        self.emit("test", sample, flash=dataclasses.asdict(chosen), **fields)
        self._request(sample, Trigger("operator", chosen), may_be_sham=False)

    def threshold(self, sample: int, rule: str, condition: int, level: float, **fields: Any) -> None:
        self.check_threshold(rule, condition, level)
        part = next(running for running in self.rules if running.name == rule).thresholds[condition]
        self.emit("threshold", sample, rule=rule, condition=condition, level=level, **{**fields, "was": part.level})
        part.set_level(level)

    def check_threshold(self, rule: str, condition: int, level: float) -> None:
        rules = {running.name: running for running in self.rules}
        if rule not in rules:
            raise InputError(f"There is no rule named '{rule}'. {suggest(rule, rules)}")
        if not 0 <= condition < len(parts := rules[rule].thresholds):
            raise InputError(f"Rule '{rule}' has {len(parts)} thresholds, counted from 0, so none is {condition}.")
        if not math.isfinite(level) or (parts[condition].key.endswith("_percentile") and not 0 < level < 100):
            raise InputError(f"{level:g} is not a valid level for '{parts[condition].key}'.")

    def _change_block(self, sample: int, period: Period | None) -> None:
        thresholds = [threshold for rule in self.rules for threshold in rule.thresholds]
        if self.period and self.period.block.kind == "baseline":
            for threshold in thresholds:
                if not threshold.end_baseline():
                    text = f"The baseline held too little of {threshold.gauge.label}: its z-score stays unknown."
                    self.emit("warning", sample, text=text)
        self.period = period
        for rule in self.rules:
            named = period and period.block.kind == "closed-loop" and rule.name in (period.block.rules or [rule.name])
            rule.activate(period.stop if period and named else -1)
        if period is None:
            self.finished = True
            self.emit("finished", sample)
            return
        block = period.block
        self.emit("block", sample, name=block.label, type=block.kind, number=period.number, duration=block.duration)
        if block.kind == "baseline":
            for threshold in thresholds:
                threshold.start_baseline()

    def _is_sham(self, source: str, rule: RunningRule | None) -> bool:
        share = self.period.block.sham if self.period else None
        if share is None:
            share = rule.settings.sham if rule else 0.0
        if share in (0, 1):
            return share == 1
        if source not in self._sham_draws:
            self._sham_draws[source] = self.protocol.chance(f"sham/{source}")
        return self._sham_draws[source].random() < share

    def _request(
        self, sample: int, trigger: Trigger, rule: RunningRule | None = None, may_be_sham: bool = True
    ) -> None:
        self._triggers += 1
        number, flash = self._triggers, trigger.flash
        sham = may_be_sham and self._is_sham(trigger.source, rule)
        moment = self._clock(sample)
        outcome: float | Refusal
        if self.gate.armed and not self.is_watched(sample):
            outcome = Refusal("unwatched", UNWATCHED)
        elif self.protocol.safety.stop_on_abnormal and sample <= self._abnormal_until:
            outcome = Refusal("abnormal", "the EEG looks abnormal")
        else:
            outcome = self.gate.request(number, flash, moment, trigger.lead, trigger.exact, sham, trigger.patient)
        grounds = rule.grounds(sample) if rule else {}
        self.emit("trigger", sample, number=number, source=trigger.source, lead=trigger.lead, **grounds)
        fields = {"number": number, "source": trigger.source, **dataclasses.asdict(moment)}
        if isinstance(outcome, Refusal):
            self.emit("refused", sample, action="flash", **dataclasses.asdict(outcome), **fields)
            return
        delay = outcome - moment.clock + moment.age
        fields |= {**dataclasses.asdict(flash), "duration": flash.duration}
        self.emit("sham" if sham else "flash", sample, time=sample / self._rate + delay, at=outcome, **fields)
        self._light_until = sample + (max(delay, 0) + flash.duration + AFTER_LIGHT_SECONDS) * self._rate
        if rule and rule.habituation and not sham:
            rule.habituation.train_began(sample, flash.duration)
