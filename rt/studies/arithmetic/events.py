"""The problems of a recording, and its stretches of rest and task."""

import re
from dataclasses import dataclass, replace
from pathlib import Path

from ...task import markers
from ..case import Case
from ..content import counted, listed
from ..plan import Entry
from .settings import ArithmeticSettings

_NAMED = re.compile(r"(?P<subject>.+?)[_ -](?P<part>1|2|rest|task)", re.IGNORECASE)
_CONDITIONS = {"1": "rest", "2": "task", "rest": "rest", "task": "task"}


@dataclass
class Problem:
    """Times are in seconds. Its peak is sought from `onset` to `end`."""

    onset: float
    answer: float | None = None
    end: float = 0.0
    text: str = ""


def pair_files(entries: list[Entry]) -> list[Entry]:
    """NAME_1 and NAME_2, or NAME_rest and NAME_task, are one subject's rest and task."""
    groups: dict[tuple[Path, str], dict[str, list[int]]] = {}
    for index, entry in enumerate(entries):
        if named := _NAMED.fullmatch(entry.path.stem):
            group = groups.setdefault((entry.path.parent, named["subject"]), {})
            group.setdefault(_CONDITIONS[named["part"].lower()], []).append(index)
    names = [subject for _, subject in groups]
    arranged = list(entries)
    for (folder, subject), group in groups.items():
        if len(group) == 2:
            name = subject if names.count(subject) == 1 else f"{folder.as_posix()}/{subject}"
            for index in (index for indices in group.values() for index in indices):
                arranged[index] = replace(entries[index], subject=name)
    return arranged


def condition_by_name(path: Path) -> str | None:
    named = _NAMED.fullmatch(path.stem)
    return _CONDITIONS[named["part"].lower()] if named else None


def read_problems(case: Case, settings: ArithmeticSettings) -> list[Problem]:
    """Those that were answered within the recording."""
    problems: list[Problem] = []
    texts = {round(e.onset, 2): e.text.removeprefix(markers.SHOWN) for e in case.events if _shows(e.text)}
    for event in case.events:
        if _is(event.text, settings.problem):
            near = [texts.get(round(event.onset + shift, 2)) for shift in (0, -0.01, 0.01)]
            problems.append(Problem(event.onset, end=event.onset + event.duration, text=next(filter(None, near), "")))
        elif _is(event.text, settings.answer) and problems and problems[-1].answer is None:
            problems[-1].answer = event.onset
    clicked = any(problem.answer is not None for problem in problems)
    answered = []
    for problem, following in zip(problems, [*(p.onset for p in problems[1:]), case.seconds], strict=False):
        answer = problem.answer if clicked else problem.end
        if answer is not None and 0 <= problem.onset < answer < case.seconds:
            end = min(answer + settings.after, following, case.seconds)
            answered.append(replace(problem, answer=answer, end=end))
    if lost := len(problems) - len(answered):
        case.notes.append(f"Left out, with no answer within the recording: {counted(lost, 'problem')}.")
    return answered


def read_conditions(case: Case, settings: ArithmeticSettings, problems: list[Problem]) -> dict[str, list[list[float]]]:
    """Each condition's stretches. An event with no duration lasts until the next one that changes the condition."""
    if settings.condition:
        return {settings.condition: [[0.0, case.seconds]]}
    labels = {"rest": settings.rest, "task": settings.task, "": (markers.END,)}
    marks = [(event, name) for event in case.events for name, texts in labels.items() if _is(event.text, texts)]
    spans: dict[str, list[list[float]]] = {}
    for (event, name), following in zip(marks, [*(e.onset for e, _ in marks[1:]), case.seconds], strict=False):
        if name == "rest":
            following = min([following, *(problem.onset for problem in problems if problem.onset > event.onset)])
        if name:
            spans.setdefault(name, []).append(
                [event.onset, event.onset + event.duration if event.duration else following]
            )
    if problems and "task" not in spans:
        spans["task"] = [[problem.onset, problem.end] for problem in problems]
    if not spans and (name_says := condition_by_name(case.path)):
        case.notes.append(f"{case.path.name} is taken for {name_says}, by its name.")
        return {name_says: [[0.0, case.seconds]]}
    if not spans and case.events:
        case.notes.append(
            f"No event is a problem, rest or task. There are: {listed(dict.fromkeys(e.text for e in case.events))}."
        )
    return spans


def _is(text: str, labels: tuple[str, ...]) -> bool:
    return text.strip().casefold() in (label.strip().casefold() for label in labels)


def _shows(text: str) -> bool:
    return text.startswith(markers.SHOWN)
