"""Channel names and units, however a device or file spells them."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from .errors import InputError, suggest

MICROVOLTS = "µV"

_UNIT_SPELLINGS = {
    "V": (1e6, ("v", "volt", "volts")),
    "mV": (1e3, ("mv", "millivolt", "millivolts")),
    MICROVOLTS: (1.0, ("uv", "μv", "microvolt", "microvolts", "microv", "muv", "uvolt", "uvolts")),
    "nV": (1e-3, ("nv", "nanovolt", "nanovolts")),
}
_OLD_NAMES = {"t3": "t7", "t4": "t8", "t5": "p7", "t6": "p8"}
_NOT_BRAIN = re.compile(
    r"(?<![a-z])([hvlr]?eog|ecg|ekg|emg|resp\w*|temp(erature)?|trig\w*|stim?|status|markers?|events?|sync|photo\w*"
    r"|acc(el\w*|[xyz])?|gyro\w*|ppg|gsr|eda|counter|battery|time(stamps?)?)(?![a-z])"
)


@dataclass(frozen=True, slots=True)
class Channel:
    """`unit` is that of the stored values, empty if unknown. `kind` is the source's own type, such as EEG."""

    name: str
    unit: str = ""
    kind: str = ""

    @property
    def is_brain(self) -> bool:
        """False only if its name or type says that it is something other than EEG or LFP."""
        return not _NOT_BRAIN.search(f"{self.name} {self.kind}".casefold())


def standard_unit(unit: str) -> str:
    """V, mV, µV or nV for any spelling of those; other units as they came."""
    folded = re.sub(r"[\s_\-\[\]()]", "", unit.casefold())
    return next((name for name, (_, spellings) in _UNIT_SPELLINGS.items() if folded in spellings), unit.strip())


def microvolts_per(unit: str) -> float | None:
    """The factor that turns `unit` into µV; None if it is no known voltage."""
    known = _UNIT_SPELLINGS.get(standard_unit(unit))
    return known[0] if known else None


def unique_names(labels: Sequence[str], count: int) -> list[str]:
    """`count` distinct names from labels that may be padded, missing, repeated or too few."""
    given = [label.strip().rstrip(".") for label in labels[:count]]
    if count > 1 and len(given) == count and len(set(given)) == 1:
        given = []
    names: dict[str, None] = {}
    copies = Counter[str]()
    for index in range(count):
        stem = given[index] if index < len(given) and given[index] else f"ch{index + 1}"
        name = stem
        while name in names:
            copies[stem] += 1
            name = f"{stem}#{copies[stem] + 1}"
        names[name] = None
    return list(names)


def electrode(name: str) -> str:
    """The site that a label stands for: `EEG T6-REF`, `t6..` and `P8` all give `p8`."""
    site = name.casefold().strip(" .")
    site = re.sub(r"^eeg[\s_:\-]+", "", site)
    site = re.sub(r"[\s_\-]+(ref|le|avg|car)$", "", site).strip(" .")
    return _OLD_NAMES.get(site, site)


def find_channel(wanted: str | int, names: Sequence[str]) -> int:
    """The index of a channel given by name, or by its number counted from 1."""
    text = str(wanted).strip()
    if isinstance(wanted, str):
        if text in names:
            return names.index(text)
        matches = [index for index, name in enumerate(names) if electrode(name) == electrode(text)]
        if len(matches) == 1:
            return matches[0]
        if matches:
            both = " and ".join(f"'{names[index]}'" for index in matches)
            raise InputError(f"Channel '{text}' could mean {both}. Give the name exactly.")
    if text.isdecimal():
        if not 1 <= int(text) <= len(names):
            raise InputError(f"There is no channel number {text}: channels count from 1 to {len(names)}.")
        return int(text) - 1
    raise InputError(f"Unknown channel '{text}'. {suggest(text, names)}")
