"""What a column of a signal table is, going by its title or by its values."""

import re
from dataclasses import dataclass, field
from enum import Enum, auto

import numpy as np
from numpy.typing import NDArray

from ..channels import electrode, microvolts_per
from .table_times import SECONDS_PER, unix_scale


class Role(Enum):
    SIGNAL = auto()
    TIME = auto()
    MARKER = auto()
    TEXT = auto()
    OTHER = auto()


_ROLES = {
    Role.MARKER: r"(.* )?(markers?|events?|triggers?|trig|annotations?|labels?)( .*)?|stim(ulus|uli)?( .*)?|sti \d+"
    r"|elements|trial type|condition|notes?|comments?|class|stage|state|status",
    Role.TIME: r"(.* )?(times?|time ?stamps?|datetime)( .*)?"
    r"|t|ts|zeit|temps|tiempo|elapsed|s|ms|secs?|(milli)?seconds|millis",
    Role.OTHER: r"(.* )?(index|idx|counter|count|id)|(samples?|packets?|package|frame|row|seq|sequence|epoch|trial)"
    r"( (no|nr|num|number))?|n|no|nr|date|unnamed 0|not used|(.* )?(battery|interpolated|impedance|quality)( .*)?",
}
_SURELY_SIGNAL = re.compile(r"[a-z]{1,3}(\d+h?|z)|.*(ch|eeg|lfp|exg|signal|value|data).*")


@dataclass
class Column:
    title: str
    """How a message refers to it."""
    name: str
    unit: str
    role: Role
    values: NDArray[np.float64] = field(default_factory=lambda: np.empty(0))
    runs: list[tuple[int, int, str]] = field(default_factory=list)
    """Of a marker column: the first row, the length and the text of each run of one marker."""


def titled(title: str, place: str, unit: str = "") -> Column:
    """`place` refers to the column if it has no title."""
    name, own_unit = _split_unit(title)
    unit = own_unit or unit or (_words(name) if _words(name) in SECONDS_PER else "")
    return Column(
        f"'{title[:60]}'" if title else place, name, unit, Role.SIGNAL if microvolts_per(unit) else role_of(name)
    )


def role_of(name: str) -> Role:
    words = _words(name)
    return next((role for role, pattern in _ROLES.items() if re.fullmatch(pattern, words)), Role.SIGNAL)


def is_unit(text: str) -> bool:
    return bool(microvolts_per(text)) or text.casefold() in SECONDS_PER


def judge_by_values(columns: list[Column]) -> None:
    """Finds the counters and clocks whose titles, if they have any, do not give them away."""
    for index, column in enumerate(columns):
        if column.role is not Role.SIGNAL or len(columns) == 1 or column.unit:
            continue
        if not column.name:
            column.role = _role_by_values(column.values, is_first=index == 0)
        elif len(column.values) >= 32 and not _SURELY_SIGNAL.fullmatch(electrode(column.name)):
            is_timed = any(other.role is Role.TIME for other in columns)
            column.role = _role_by_values(column.values, is_first=index == 0 and not is_timed)


def _words(name: str) -> str:
    return " ".join(re.findall(r"[^\W\d_]+|\d+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name[:200]))).casefold()


def _split_unit(title: str) -> tuple[str, str]:
    """`O1 (uV)`, `O1 [µV]`, `O1_uV` and `time/ms` each hold a name and a unit."""
    title = " ".join(title.replace("（", "(").replace("）", ")").split())
    match = re.fullmatch(r"(.+?) ?[(\[] ?([^()\[\]]+?) ?[)\]]", title[:200])
    if match and (is_unit(match[2]) or re.fullmatch(r"g|%|°C|deg\S*|m/s\S*|Hz|counts?|a\.?u\.?|.S", match[2])):
        return match[1], match[2]
    match = re.fullmatch(r"(.+?)(?: in |[ _/]+)([^ _/]+)", title[:200])
    # A lone V or S after a name more often means vertical, or a site, than a unit.
    if match and is_unit(match[2]) and (len(match[2]) > 1 or re.match(r"(?i)t(ime.*)?$", match[1])):
        return match[1], match[2]
    return title, ""


def _role_by_values(values: NDArray[np.float64], is_first: bool) -> Role:
    """A counter steps by one, or by two and round again. Time is a first column that rises steadily, or Unix time."""
    values = values[: 1 << 16]
    values = values[np.isfinite(values)]
    steps = np.diff(values)
    if len(steps) < 2 or (values[-1] == values[0] == values[1] and not np.mean(steps == 1) > 0.9):
        return Role.SIGNAL
    if unix_scale(values) and np.mean(steps >= 0) > 0.95 and np.ptp(values) < 0.01 * values[0]:
        return Role.TIME
    if np.mean(steps == 1) > 0.9 or (np.mean(steps == 2) > 0.9 and steps.min() < 0 and values.max() < 256):
        return Role.OTHER
    pace = np.median(steps)
    steady = pace > 0 and np.mean(np.abs(steps - pace) <= 0.51 * pace) > 0.9
    bursts = len(steps) >= 100 and np.mean(steps >= 0) > 0.98 and np.mean(steps > 0) > 0.02
    return Role.TIME if is_first and (steady or bursts) else Role.SIGNAL
