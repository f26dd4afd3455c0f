"""What a run's status was at some moment, as far as its events tell."""

import math
from dataclasses import replace

import numpy as np

from processing.feature import Floats
from processing.quality import VERDICTS

from ...engine.conditioning import Conditioner
from ...events import Event
from ...feature_table import FeatureTable
from ...live.broadcast import Layout, RuleStatus, Status, ThresholdStatus
from ...schema.light import dose_of
from ...schema.protocol import Protocol
from ...schema.rules import Rule
from ...session import flash_of
from ..axes import clock_text

_TELLING = ("start", "arm", "disarm", "begin", "block", "flash", "sham", "trigger", "threshold", "quality", "skipped")


class Hindsight:
    def __init__(self, protocol: Protocol, events: list[Event], conditioner: Conditioner, blind: bool) -> None:
        self._protocol, self._conditioner, self._blind = protocol, conditioner, blind
        self._events = {kind: [event for event in events if event["kind"] == kind] for kind in _TELLING}
        self._doses = {
            kind: np.cumsum([0, *(dose_of(flash_of(e)) for e in self._events[kind])]) for kind in ("flash", "sham")
        }
        self._times = {
            kind: np.maximum.accumulate([-math.inf, *(e["time"] for e in found)])[1:]
            for kind, found in self._events.items()
        }

    def status(self, known: Status, layout: Layout, row: Floats) -> Status:
        """`row` holds the last row of features by `known.time`, if there is one."""
        now = known.time
        past = {kind: self._events[kind][: np.searchsorted(times, now, "right")] for kind, times in self._times.items()}
        verdicts = {name: verdict for event in past["quality"] for name, verdict in event["channels"].items()}
        armed, disarmed = (past[kind][-1]["time"] if past[kind] else -math.inf for kind in ("arm", "disarm"))
        status = replace(
            known,
            armed=armed > disarmed,
            begun=bool(past["begin"]),
            verdicts=tuple(VERDICTS.index(verdicts.get(name, "good")) for name in layout.source_channels),
            skipped=sum(event["hops"] for event in past["skipped"]),
        )
        if self._blind:
            return replace(status, lit=None, dose=None, flashes=None)
        carried = sum(event["ledger"]["dose"] for event in past["start"])
        block = past["block"][-1] if past["block"] else {}
        return replace(
            status,
            dose=float(carried + sum(doses[len(past[kind])] for kind, doses in self._doses.items())),
            flashes=len(past["flash"]),
            block=block.get("name"),
            block_left=max(0.0, block["time"] + block["duration"] - now) if block.get("duration") else None,
            rules=tuple(self._rule(rule, past, FeatureTable(layout.columns), row) for rule in self._protocol.rules),
        )

    def _rule(self, rule: Rule, past: dict[str, list[Event]], table: FeatureTable, row: Floats) -> RuleStatus:
        trigger = next((event for event in reversed(past["trigger"]) if event["source"] == rule.name), None)
        changed = {event["condition"]: event["level"] for event in past["threshold"] if event["rule"] == rule.name}
        columns = {name.lower(): column for name, column in table.columns.items()}
        parts = []
        for place, condition in enumerate(rule.thresholds()):
            if not (column := columns.get((condition.feature or "").strip().lower())):
                continue
            key, channels = condition.threshold_key, tuple(map(self._conditioner.name_of, condition.channel or ()))
            channels = channels or column.channels
            level = limit = changed.get(place, getattr(condition, key))
            if "_" in key:  # a z-score or percentile is recorded in the feature's own unit only with a trigger
                limit = trigger["conditions"][place].get(key.partition("_")[0]) if trigger else None
            values = table.series(row, column.name)[1] if len(row) else row
            value = float(np.mean([values[0, column.channels.index(c)] for c in channels])) if len(values) else math.nan
            limit = math.nan if limit is None else limit
            parts.append(ThresholdStatus(column.name, channels, column.unit, key, level, limit, value))
        words = f"last triggered at {clock_text(trigger['time'], 1)}" if trigger else "has not triggered so far"
        return RuleStatus(rule.name or "", words, tuple(parts))
