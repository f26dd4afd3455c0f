"""What a study is made of, and finding one by name."""

import importlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from drivers.errors import InputError, suggest

if TYPE_CHECKING:
    from .case import Case
    from .content import Report
    from .settings import StudySettings

NAMES = ("sleep", "photic", "arithmetic", "respiration")

Measures = dict[str, Any]


@dataclass(frozen=True)
class Entry:
    """One row of a cohort. `settings` holds those that apply to this file alone."""

    path: Path
    subject: str
    events: Path | None = None
    settings: Mapping[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Result:
    """One file's measures. `label` is its subject, with more added if that subject has several files."""

    entry: Entry
    label: str
    settings: Any
    measures: Measures
    rate: float
    seconds: float
    simulated: bool
    notes: list[str]

    @property
    def subject(self) -> str:
        return self.entry.subject


@dataclass(frozen=True)
class Study:
    """`method` is a sentence or two under the report's title: what is measured, and whose method it is."""

    title: str
    method: str
    settings: "type[StudySettings]"
    measure: "Callable[[Case, Any], Measures]"
    report: "Callable[[list[Result], Any], Report]"
    per_file: tuple[str, ...] = ()
    arrange: Callable[[list[Entry]], list[Entry]] | None = None


def when_called(module: str, function: str) -> Callable[..., Any]:
    """A function whose module is imported on its first call, so that workers never load the plotting libraries."""
    return lambda *arguments: getattr(importlib.import_module(module), function)(*arguments)


def load_study(name: str) -> Study:
    if name not in NAMES:
        raise InputError(f"Unknown study '{name}'. {suggest(name, NAMES)}")
    return importlib.import_module(f"{__package__}.{name}").STUDY


def by_subject(results: list[Result]) -> dict[str, list[Result]]:
    """Each subject's files, in the cohort's order."""
    subjects: dict[str, list[Result]] = {}
    for result in results:
        subjects.setdefault(result.subject, []).append(result)
    return subjects
