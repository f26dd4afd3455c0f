"""What a closed-loop session did: its triggers, their latency and the phase that they hit."""

from collections import Counter
from typing import Any

import numpy as np

from ...locking import achieved_in
from ...session import Session


def loop_of(session: Session) -> dict[str, Any] | None:
    """By rule; None if the session has no rules."""
    rate = session.timeline.source.rate
    onsets = {event["number"]: event["time"] for event in reversed(session.of_kind("onset"))}
    outcomes = {event["number"]: event for event in session.of_kind("flash", "sham", "refused") if "number" in event}
    achieved = {one.rule: one for one in achieved_in(session)}
    rules = {}
    for rule in session.protocol.rules:
        triggers = []
        for trigger in session.of_kind("trigger"):
            if trigger["source"] == rule.name and (outcome := outcomes.get(trigger["number"])):
                # A locked flash waits for its phase on purpose, so its latency runs from the moment that it aimed at.
                due = trigger["time"] + trigger["lead"] if rule.lock else (trigger["sample"] - 1) / rate
                latency = onsets.get(trigger["number"], np.nan) - due
                triggers.append((trigger["time"], outcome["kind"], outcome.get("code", ""), 1000 * latency))
        phase = achieved.get(rule.name or "")
        rules[rule.name or ""] = {
            "triggers": triggers,
            "outcomes": Counter(outcome for _, outcome, _, _ in triggers),
            "phase": phase and {"target": phase.target, "phases": phase.phases},
        }
    return rules or None
