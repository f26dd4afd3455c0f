"""Finding, before anything starts, what a protocol asks for and could never get."""

import itertools
from collections.abc import Iterator

from drivers.stimulators.base import Flash
from drivers.stimulators.virtual import NoLight

from .engine.rules import Trigger
from .engine.schedule import Period, Schedule
from .gate import Gate, Moment, Refusal
from .schema.blocks import each_block
from .schema.protocol import Protocol

RATE = 1e6
MOST_CUES = 200_000


def flashes_of(protocol: Protocol) -> Iterator[Flash]:
    """Each flash that it names, and the extremes of those that follow a feature."""
    for rule in protocol.rules:
        yield from rule.flash.extremes()
    for _, block in each_block(protocol.blocks):
        yield from block.flash.extremes() if block.flash else ()
        yield from (timed.flash for timed in block.flashes or ())


def first_flaw(protocol: Protocol) -> str | None:
    return next(itertools.chain(_refused_blocks(protocol), _idle_rules(protocol)), None)


def _refused_blocks(protocol: Protocol) -> Iterator[str]:
    schedule, gate = Schedule(protocol, RATE), Gate(protocol.safety, NoLight())
    gate.arm(screened=False)
    for sample, cue in itertools.islice(schedule.cues_from(0), MOST_CUES):
        if isinstance(cue, Period):
            period = cue
        if not (isinstance(cue, Trigger) and period.block.kind == "light"):
            continue
        if isinstance(outcome := gate.request(0, cue.flash, Moment(sample / RATE, 0.0)), Refusal):
            yield (
                f"block {period.number} ('{cue.source}'): its flash at {sample / RATE:g} s would be refused, since "
                f"{outcome.reason}. Only '{outcome.code}' in a [safety] table can allow it."
            )


def _idle_rules(protocol: Protocol) -> Iterator[str]:
    order = protocol.running_order()
    first_baseline = next((place for place, block in enumerate(order) if block.kind == "baseline"), len(order))
    for number, rule in enumerate(protocol.rules if order else (), 1):
        own = {
            place: block.duration or 0.0
            for place, block in enumerate(order)
            if block.kind == "closed-loop" and rule.name in (block.rules or [rule.name])
        }
        if not own:
            yield f"rules[{number}]: no closed-loop block names '{rule.name}', so it would never act."
        elif max(own.values()) <= min(flash.duration for flash in rule.flash.extremes()):
            yield f"rules[{number}]: its flash is longer than its closed-loop blocks, so it would never trigger."
        elif min(own) < first_baseline and any(part.threshold_key.endswith("_z") for part in rule.thresholds()):
            yield f"rules[{number}]: its z-score needs a baseline block before its first closed-loop block."
