"""An engine's settings and state, as displays are told them."""

import math
from dataclasses import replace
from pathlib import Path
from typing import Any

from ..engine.core import Engine
from ..engine.rules import RunningRule
from ..gate import Gate
from ..schema.protocol import Protocol
from .broadcast import Layout, PhaseLock, RuleStatus, Status, ThresholdStatus
from .inputs import Inputs


def layout_of(protocol: Protocol, inputs: Inputs, engine: Engine, gate: Gate, path: Path) -> Layout:
    conditioner, stimulator = engine.conditioner, gate.stimulator.describe()
    rules = [] if protocol.blind else engine.control.rules
    return Layout(
        stream=inputs.signal.header.name,
        simulated=inputs.signal.header.simulated,
        rate=conditioner.rate,
        source_rate=engine.rate,
        channels=tuple(conditioner.names),
        units=tuple(conditioner.units),
        source_channels=tuple(conditioner.source_names),
        columns=tuple(engine.columns),
        features=protocol.features.shown() if protocol.features else {},
        auxiliary=tuple(inlet.header for inlet in inputs.auxiliary),
        protocol=protocol.name,
        blind=protocol.blind,
        gives_light=protocol.gives_light,
        safety=tuple(limits_shown(protocol, stimulator)),
        max_dose=protocol.safety.max_dose,
        keys={key: (meaning.text, meaning.span) for key, meaning in protocol.keys.items()},
        stimulator=" ".join(str(stimulator[key]) for key in ("name", "port") if key in stimulator),
        hardware=gate.stimulator.hardware,
        path=str(path),
        notes=tuple(engine.notes),
        input=protocol.input.model_dump(),
        ruled=tuple(dict.fromkeys(name for rule in rules for part in rule.thresholds for name in part.gauge.channels)),
        locks=tuple(
            PhaseLock(rule.name, rule.phase.channels[0], lock.degrees, lock.on, protocol.latency_for(lock))
            for rule in rules
            if (lock := rule.settings.lock)
        ),
    )


def limits_shown(protocol: Protocol, stimulator: dict[str, Any]) -> list[str]:
    unbound = "this stimulator cannot set intensity, so the intensity and dose limits do not bind its lamp"
    return protocol.safety.describe() + [unbound] * (stimulator.get("sets_intensity") is False)


def status_of(engine: Engine, now: float, flashes: int) -> Status:
    """The part of the status that the engine knows."""
    control, gate, sample = engine.control, engine.control.gate, engine.sample
    schedule, period = control.schedule, control.period
    left = schedule.duration - (0 if schedule.began is None else sample - schedule.began) / engine.rate
    status = Status(
        time=sample / engine.rate,
        armed=gate.armed,
        disarmed_by=gate.disarmed_by,
        begun=schedule.began is not None,
        protocol_left=max(0.0, left) if math.isfinite(left) else None,
        verdicts=tuple(engine.verdicts.tolist()),
    )
    if control.protocol.blind:
        return replace(status, lit=None, dose=None, flashes=None)
    status = replace(
        status,
        lit=gate.is_lit(now),
        dose=gate.ledger.dose,
        flashes=flashes,
        rules=tuple(_rule_status(rule, sample) for rule in control.rules),
    )
    if period is None:
        return status
    if math.isinf(period.stop):
        return replace(status, block=period.block.label)
    name = f"{period.block.label} ({period.number} of {schedule.count})"
    return replace(status, block=name, block_left=(period.stop - sample) / engine.rate)


def _rule_status(rule: RunningRule, sample: int) -> RuleStatus:
    thresholds = tuple(
        ThresholdStatus(
            part.gauge.feature,
            tuple(part.gauge.channels),
            part.gauge.unit,
            part.key,
            part.level,
            part.limit(),
            part.value,
        )
        for part in rule.thresholds
    )
    return RuleStatus(rule.name, rule.obstacle(sample), thresholds)
