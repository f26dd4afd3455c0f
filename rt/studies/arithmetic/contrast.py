"""Rest against task, within each subject and across them."""

import numpy as np
from scipy import stats

from processing.dimension_course import mean_and_count

from ..content import Finding, listed, p_text
from ..plan import Result, by_subject
from ..tally import Row

FEWEST_SUBJECTS = 3
_MOST_SPELT_OUT = 4


def windows_of(results: list[Result], side: str, condition: str) -> np.ndarray:
    """D2 of the separate windows of one condition, in all of a subject's files."""
    found = [m for m in (result.measures for result in results) if side in m["sides"] and condition in m["conditions"]]
    return np.concatenate([[], *(m["conditions"][condition][:, list(m["sides"]).index(side)] for m in found)])


def within_subjects(results: list[Result]) -> list[Row]:
    """Welch's test, on as many windows as they are worth. p allows for the number of hemispheres."""
    rows = []
    for subject, own in by_subject(results).items():
        sides = list(dict.fromkeys(side for result in own for side in result.measures["sides"]))
        for side in sides:
            windows = [windows_of(own, side, condition) for condition in ("rest", "task")]
            rest, task = map(mean_and_count, windows)
            if np.isfinite(rest[0] + task[0]):
                test = stats.ttest_ind_from_stats(*task, *rest, equal_var=False)
                row: Row = {"subject": subject, "side": side}
                for name, (mean, sd, _), values in zip(("rest", "task"), (rest, task), windows, strict=True):
                    row |= {name: mean, f"{name}_sd": sd, f"{name}_windows": int(np.isfinite(values).sum())}
                p = min(test.pvalue * len(sides), 1.0)
                rows.append(row | {"change": task[0] - rest[0], "t": test.statistic, "p": p})
    return rows


def across_subjects(within: list[Row]) -> list[Row]:
    """A paired t-test of the subjects' means."""
    sides, rows = list(dict.fromkeys(row["side"] for row in within)), []
    for side in sides:
        changes = np.array([row["change"] for row in within if row["side"] == side])
        if len(changes) >= FEWEST_SUBJECTS:
            test = stats.ttest_1samp(changes, 0)
            low, high = test.confidence_interval()
            row = {"side": side, "subjects": len(changes), "change": changes.mean(), "ci_low": low, "ci_high": high}
            rows.append(row | {"t": test.statistic, "p": min(test.pvalue * len(sides), 1.0)})
    return rows


def contrast_findings(within: list[Row], across: list[Row], alpha: float) -> list[Finding]:
    if not within:
        advice = "Give events labelled rest and task, or two files a subject named NAME_1 (rest) and NAME_2 (task)."
        return [Finding("not tested", f"Rest against task: no subject has enough of both. {advice}")]
    findings = []
    if across:
        parts = "; ".join(
            f"{r['side']} {r['change']:+.3f} (95 % CI {r['ci_low']:+.3f} to {r['ci_high']:+.3f}, {p_text(r['p'])})"
            for r in across
        )
        findings.append(_verdict(across, alpha, f"across {max(r['subjects'] for r in across)} subjects", parts))
    subjects = list(dict.fromkeys(row["subject"] for row in within))
    if len(subjects) > _MOST_SPELT_OUT:
        where = list(dict.fromkeys(row["subject"] for row in within if row["p"] < alpha))
        text = f"D2 differs between rest and task within {len(where)} of {len(subjects)} subjects"
        return [*findings, Finding("found", f"{text}: {listed(where)}.") if where else Finding("not found", f"{text}.")]
    for subject in subjects:
        own = [row for row in within if row["subject"] == subject]
        parts = "; ".join(
            f"{r['side']} {r['rest']:.2f} at rest, {r['task']:.2f} in the task ({p_text(r['p'])})" for r in own
        )
        findings.append(_verdict(own, alpha, f"in {subject}", parts))
    return findings


def _verdict(rows: list[Row], alpha: float, whom: str, parts: str) -> Finding:
    if any(row["p"] < alpha for row in rows):
        return Finding("found", f"D2 differs between rest and task {whom}: {parts}.")
    return Finding("not found", f"No difference in D2 between rest and task {whom}, at the {alpha:g} level: {parts}.")
