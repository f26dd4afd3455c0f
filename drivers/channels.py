"""Channel names and units, however a device or file spells them."""

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

from .errors import InputError, suggest

MICROVOLTS = "µV"

_PREFIXES = {"": "V", "m": "mV", "milli": "mV", "mili": "mV", "n": "nV", "nano": "nV"}
_PREFIXES |= dict.fromkeys(
    ("u", "μ", "mu", "mc", "micro", "mikro", "âμ", "î1⁄4", "\ufffd"), MICROVOLTS
)  # with garbled µ
_MICROVOLTS_PER = {"V": 1e6, "mV": 1e3, MICROVOLTS: 1.0, "nV": 1e-3}
_NO_UNIT = ("n/a", "none", "unknown", "?")
_OLD_NAMES = {"t3": "t7", "t4": "t8", "t5": "p7", "t6": "p8"}
_NOT_BRAIN = {
    "eog": r"[hvlr]?eog",
    "ecg": r"ecg|ekg",
    "emg": r"emg",
    "resp": r"resp\w*",
    "stim": r"trig\w*|stim?|status|markers?|events?",
    "misc": r"temp(erature)?|sync|photo\w*|acc(el\w*|[xyz])?|gyro\w*|ppg|gsr|eda|counter|battery|time(stamps?)?",
}
_MEASURES = re.compile("|".join(f"(?<![a-z])(?P<{name}>{words})(?![a-z])" for name, words in _NOT_BRAIN.items()))


@dataclass(frozen=True, slots=True)
class Channel:
    """`unit` is that of the stored values, empty if unknown. `kind` is the source's own type, such as EEG."""

    name: str
    unit: str = ""
    kind: str = ""

    @property
    def measures(self) -> str:
        """eeg, unless its name or type says eog, ecg, emg, resp, stim or misc. These are MNE's words."""
        found = _MEASURES.search(f"{self.name} {self.kind}".casefold())
        return str(found.lastgroup) if found else "eeg"

    @property
    def is_brain(self) -> bool:
        """False only if its name or type says that it is something other than EEG or LFP."""
        return self.measures == "eeg"


def standard_unit(unit: str) -> str:
    """V, mV, µV or nV for any spelling of those; empty for n/a; other units as they came."""
    folded = re.sub(r"[\s_\-\[\]().]", "", unicodedata.normalize("NFKC", unit).casefold())
    found = re.fullmatch(r"(.*?)v(olts?)?", folded)
    if found and found[1] in _PREFIXES:
        return _PREFIXES[found[1]]
    return MICROVOLTS if folded == "мкв" else "" if folded in _NO_UNIT else unit.strip()


def microvolts_per(unit: str) -> float | None:
    """The factor that turns `unit` into µV; None if it is no known voltage."""
    return _MICROVOLTS_PER.get(standard_unit(unit))


def with_unit(channels: Sequence[Channel], unit: str) -> tuple[Channel, ...]:
    """The channels, with `unit` on those that measure the body's voltages or claim to be in volts."""
    return tuple(
        replace(channel, unit=standard_unit(unit))
        if channel.measures in ("eeg", "eog", "ecg", "emg") or microvolts_per(channel.unit)
        else channel
        for channel in channels
    )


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
    site = re.sub(r"^(eeg|raw)[\s_:.\-]+", "", site)
    site = re.sub(r"[\s_\-]+(ref|le|avg|car)$", "", site).strip(" .")
    return _OLD_NAMES.get(site, site)


def find_channel(wanted: str | int, names: Sequence[str]) -> int:
    """The index of a channel given by name, or by its number counted from 1, with no leading zero."""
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
    if text.startswith("0"):
        if meant := [name for name in names if electrode(name) == electrode(f"O{text[1:]}")]:
            raise InputError(f"Unknown channel '{text}', with a zero. Did you mean '{meant[0]}', with the letter O?")
        if text.isdecimal() and int(text):
            raise InputError(f"No channel is named '{text}'. For channel number {int(text)}, drop the leading zero.")
    if text.isdecimal():
        if not 1 <= int(text) <= len(names):
            raise InputError(f"There is no channel number {text}: channels count from 1 to {len(names)}.")
        return int(text) - 1
    raise InputError(f"Unknown channel '{text}'. {suggest(text, names)}")
