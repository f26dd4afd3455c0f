"""The report: the paper's findings where problems are marked, and rest against task."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from ..content import Picture, Report, Section, Table
from ..plan import Measures, Result
from ..tally import spoken, table_of, tally
from . import pictures
from .contrast import across_subjects, contrast_findings, within_subjects
from .findings import TOPICS, findings_of
from .settings import ArithmeticSettings
from .tables import FORMATS, records, table

MOST_TOGETHER = 6
MOST_DRAWN = 24
_WITHIN = (
    "Welch's test on separate windows, counted as fewer where neighbours are alike; p allows for the number of "
    "hemispheres. It shows that two stretches differ, and not that the task is why."
)
_ACROSS = "A paired t-test of the subjects' means, with the 95 % confidence interval of the change."


def report(results: list[Result], settings: ArithmeticSettings) -> Report:
    stems = [result.entry.path.stem for result in results]
    if len(set(stems)) == len(stems) and all(
        stem.startswith(r.subject) for stem, r in zip(stems, results, strict=True)
    ):
        results = [replace(result, label=stem) for result, stem in zip(results, stems, strict=True)]
    each = {result.label: findings_of(result.measures, settings) for result in results}
    within = within_subjects(results)
    across = across_subjects(within)
    has_problems = any(result.measures["problems"] for result in results)
    contrast, others = contrast_findings(within, across, settings.alpha), tally(each, TOPICS, settings.alpha)
    findings = sorted(
        [*others, *contrast] if has_problems else [*contrast, *others], key=lambda f: f.verdict == "caution"
    )

    def tables(*names: str) -> list[Table]:
        return [table(name, results) for name in names]

    only = results[0].measures if len(results) == 1 else None
    together = len(results) <= MOST_TOGETHER
    drawn = [pictures.courses(results)] if together else []
    sections = [Section("D2 in time", [*drawn, *tables("overview", "d2", "changes", "agreement")])]
    if has_problems:
        sections.append(Section("Problems", [*_of_problems(only), *tables("tests", "levels", "problems")]))
    if within:
        compared = [
            table_of("rest_task", "Within each subject", within, _WITHIN, FORMATS),
            table_of("rest_task_group", "Across subjects", across, _ACROSS, FORMATS),
        ]
        sections.append(Section("Rest against task", [pictures.rest_and_task(results, within), *compared]))
    evidence = [pictures.evidence(only, settings.band)] if only else []
    why = "Filtered noise has a finite D2 too, so each window is set against noise with exactly its spectrum."
    sections.append(Section("Surrogates", [why, *evidence, *tables("surrogates")]))
    for place, result in enumerate([] if only else results):
        items: list[str | Picture] = [*spoken(each[result.label])]
        if place < MOST_DRAWN:
            items += [] if together else [pictures.courses([result])]
            items += [*_of_problems(result.measures), pictures.evidence(result.measures, settings.band)]
        sections.append(Section(result.label, items, folded=True))
    summary = {"rest_task": within, "rest_task_group": across}
    return Report(findings, sections, {**summary, "arithmetic": {r.label: _summary(r.measures) for r in results}})


def _of_problems(m: Measures | None) -> Sequence[Picture]:
    return [pictures.around_answers(m), pictures.by_level(m)] if m and m["problems"] else []


def _summary(m: Measures) -> dict[str, Any]:
    return {name: records(name, m) for name in ("overview", "changes", "agreement", "surrogates", "tests")}
