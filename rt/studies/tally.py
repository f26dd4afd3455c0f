"""Gathering what each recording showed into a cohort's findings and tables."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from scipy import stats

from .content import Finding, Table, counted, listed

Row = dict[str, Any]


def tally(each: Mapping[str, Mapping[str, Finding]], topics: Mapping[str, str], alpha: float) -> list[Finding]:
    """`each` holds every recording's findings by topic. Those of a lone recording are given as they are."""
    if len(each) == 1:
        return [finding for found in each.values() for finding in found.values()]
    findings = []
    for topic, text in topics.items():
        about = {label: found[topic] for label, found in each.items() if topic in found}
        tested = sum(finding.verdict != "not tested" for finding in about.values())
        where = [label for label, finding in about.items() if finding.verdict == "found"]
        if tested:
            names = f" ({listed(where)})" if 0 < len(where) < len(each) else ""
            count = f"{text}: in {len(where) or 'none'} of {counted(tested, 'recording')} tested{names}"
            if where and stats.binom.sf(len(where) - 1, tested, alpha) > max(alpha, 0.05):
                findings.append(Finding("caution", f"{count}, which so many tests can give by chance."))
            else:
                findings.append(Finding("found" if where else "not found", f"{count}."))
        else:
            findings += list(about.values())[:1]
    cautions: dict[str, list[tuple[str, str]]] = {}
    for label, found in each.items():
        for topic, finding in found.items():
            if finding.verdict == "caution":
                cautions.setdefault(topic, []).append((label, finding.text))
    for (label, text), *others in cautions.values():
        likewise = f" Likewise {listed(other for other, _ in others)}." if others else ""
        findings.append(Finding("caution", f"{label}: {text}{likewise}"))
    return findings


def spoken(findings: Mapping[str, Finding]) -> list[str]:
    return [f"{finding.verdict.capitalize()}: {finding.text}" for finding in findings.values()]


def by_row(columns: Mapping[str, Iterable[Any]]) -> Iterator[Row]:
    return (dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True))


def table_of(name: str, title: str, rows: list[Row], caption: str | None, formats: Mapping[str, str]) -> Table:
    """Without a caption, it is only a file."""
    cells = [list(row.values()) for row in rows]
    return Table(name, title, list(rows[0]) if rows else [], cells, caption or "", 40 if caption else 0, formats)
