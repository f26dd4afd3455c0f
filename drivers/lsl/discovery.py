"""Finding streams by name."""

import time
from dataclasses import dataclass, replace
from typing import Any

from ..errors import InputError, suggest
from .library import lsl

DEFAULT_TIMEOUT = 10.0
SIMULATED_PREFIX = "simulated-"
FIREWALL_ADVICE = (
    "If the sender runs on another machine, let UDP 16571 and TCP/UDP 16572–16604 through both firewalls, "
    "or add its address to KnownPeers in lsl_api.cfg."
)
# liblsl asks KnownPeers only after 0.5 s, and on loopback that is the only way to hear of all streams.
ROUND_SECONDS = 0.75
_FORMATS = ("undefined", "float32", "double64", "string", "int32", "int16", "int8", "int64")


@dataclass(frozen=True)
class Sighting:
    """What a stream announces of itself. `info` is pylsl's own object, which an inlet is made from."""

    name: str
    type: str
    channels: int
    rate: float
    format: str
    host: str
    source_id: str
    uid: str
    info: Any
    namesakes: frozenset[str] = frozenset()
    """The uids of other streams of this name that were in sight when this one was chosen."""

    def answers_to(self, wanted: str) -> bool:
        """`wanted` is NAME, NAME@HOST or NAME@SOURCE_ID."""
        return wanted in (self.name, f"{self.name}@{self.host}", f"{self.name}@{self.source_id}")

    @property
    def simulated(self) -> bool:
        return self.source_id.startswith(SIMULATED_PREFIX)

    @property
    def rate_text(self) -> str:
        return f"{self.rate:g} Hz" if self.rate else "irregular"

    @property
    def is_signal(self) -> bool:
        return self.rate > 0 and self.format != "string"


def streams_in_sight(seconds: float = ROUND_SECONDS) -> list[Sighting]:
    """Every stream that answers within `seconds`. None of them is connected to."""
    sightings = [
        Sighting(
            info.name(),
            info.type(),
            info.channel_count(),
            info.nominal_srate(),
            _FORMATS[info.channel_format()],
            info.hostname(),
            info.source_id(),
            info.uid(),
            info,
        )
        for info in lsl().resolve_streams(max(seconds, ROUND_SECONDS))
    ]
    return sorted(sightings, key=lambda sighting: (sighting.name, sighting.host, sighting.source_id))


def find_streams(names: list[str], timeout: float = DEFAULT_TIMEOUT) -> list[Sighting]:
    """The one stream that answers to each name, waiting up to `timeout` for all to appear."""
    deadline = time.monotonic() + timeout
    earlier: list[Sighting] = []
    while True:
        # Answers travel by UDP, so one round may miss a stream that the round before saw.
        latest = streams_in_sight()
        seen = latest + [old for old in earlier if all(old.name != new.name for new in latest)]
        earlier = latest
        matches = {name: [sighting for sighting in seen if sighting.answers_to(name)] for name in names}
        for name, found in matches.items():
            if len(found) > 1:
                raise InputError(_ambiguous(name, found))
        missing = [name for name, found in matches.items() if not found]
        if not missing:
            return [_with_namesakes(matches[name][0], seen) for name in names]
        if time.monotonic() >= deadline:
            raise InputError(_not_found(missing[0], seen))


def _with_namesakes(chosen: Sighting, seen: list[Sighting]) -> Sighting:
    uids = {sighting.uid for sighting in seen if sighting.name == chosen.name}
    return replace(chosen, namesakes=frozenset(uids - {chosen.uid}))


def _ambiguous(name: str, found: list[Sighting]) -> str:
    for key in ("host", "source_id"):
        values = [getattr(sighting, key) for sighting in found]
        if all(values) and len(set(values)) == len(values):
            choices = " or ".join(f"'{found[0].name}@{value}'" for value in values)
            return f"{len(found)} streams are named '{name}'. Choose one by its {key.replace('_', ' ')}: {choices}."
    return (
        f"{len(found)} streams are named '{name}', with no host or source id to tell them apart. Close or rename one."
    )


def _not_found(name: str, seen: list[Sighting]) -> str:
    names = list(dict.fromkeys(sighting.name for sighting in seen))
    nearest = suggest(name, names)
    sight = f"In sight: {', '.join(names)}." if names else "No stream is in sight."
    hint = f"{nearest} " if nearest.startswith("Did") else ""
    return f"There is no LSL stream named '{name}'. {hint}{sight} {FIREWALL_ADVICE}"
