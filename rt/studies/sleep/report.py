"""The sleep study's report."""

import re

import numpy as np

from processing.repeated_measures import cohens_kappa
from processing.sleep_calibration import STATES

from ..content import Finding, Report, Section, Table, counted, joined, listed
from ..plan import Result
from . import plots
from .settings import SleepSettings
from .subjects import STATE_NAMES, Subject, subjects_of
from .transitions import transitions
from .variation import variation

GOOD_KAPPA = 0.8
SHORT_SECONDS = 2 * 3600
MOST_HYPNOGRAMS = 24


def report(results: list[Result], settings: SleepSettings) -> Report:
    subjects = subjects_of(results, settings.windows, len(settings.bands))
    parts = [variation(subjects, settings), transitions(subjects, settings), _estimate(results, settings)]
    cautions = Report(_cautions(subjects, results, settings), [], {})
    return joined(_doubts(results), _hypnograms(results, settings), *parts, cautions)


def _doubts(results: list[Result]) -> Report:
    """These come first, since every other finding rests on the channel being EEG."""
    doubted: dict[str, list[str]] = {}
    for result in results:
        if signs := result.measures["emg_signs"]:
            doubted.setdefault(", and ".join(signs), []).append(result.label)
    texts = [
        f"The channel read as EEG in {listed(labels)} may be EMG: {signs}. If so, these findings are not about the "
        "brain. Give the EEG's file or channel, and the EMG with --set emg_file=FILE or emg=CHANNEL."
        for signs, labels in doubted.items()
    ]
    return Report([Finding("caution", text) for text in texts], [], {})


def _hypnograms(results: list[Result], settings: SleepSettings) -> Report:
    pictures = [plots.hypnogram(result, list(settings.bands)) for result in results[:MOST_HYPNOGRAMS]]
    rows, bouts = [], []
    for result in results:
        start, stop, state = result.measures["bouts"].T
        minutes = [(stop - start)[state == index].sum() / 60 for index in range(len(STATES))]
        rows.append((result.label, *minutes, *(int((state == index).sum()) for index in range(len(STATES)))))
        bouts += [
            (result.label, a, b - a, STATES[int(own)], result.measures["scored"])
            for a, b, own in result.measures["bouts"]
        ]
    columns = "recording", *(f"{state}_minutes" for state in STATES), *(f"{state}_bouts" for state in STATES)
    tables = [
        Table("states", "Time in each state", columns, rows, formats=dict.fromkeys(columns[1:4], ".1f")),
        Table("hypnogram", "", ("recording", "onset", "duration", "state", "scored"), bouts, shown=0),
    ]
    sections = [Section("Hypnogram", [pictures[0], *tables])]
    if len(results) > 1:
        beyond = [f"Only the first {MOST_HYPNOGRAMS} are drawn."] * (len(results) > MOST_HYPNOGRAMS)
        sections.append(Section("The other recordings' hypnograms", [*beyond, *pictures[1:]], folded=True))
    return Report([], sections, {})


def _estimate(results: list[Result], settings: SleepSettings) -> Report:
    judged = [(result, estimate) for result in results if (estimate := result.measures["estimate"])]
    if not judged:
        finding = Finding(
            "not tested", "The state estimate: testing it takes a recording scored in two states or more."
        )
        return Report([finding], [], {"estimate": None})
    files, rows = {}, []
    for number, (result, estimate) in enumerate(judged, 1):
        name = ""
        if estimate["calibration"]:
            safe = re.sub(r"[^A-Za-z0-9]+", "-", result.label).strip("-")[:60]
            name = "calibration.json" if len(results) == 1 else f"calibration-{number}-{safe}.json"
            files[name] = estimate["calibration"]
        counts = estimate["confusion"]
        agreement, unknown = 100 * np.array([np.trace(counts), counts[:, -1].sum()]) / max(1, counts.sum())
        rows.append((result.label, result.measures["emg"] is not None, estimate["kappa"], agreement, unknown, name))
    counts = np.sum([estimate["confusion"] for _, estimate in judged], axis=0)
    seconds = np.sum([estimate["confusion"] * estimate["hop"] for _, estimate in judged], axis=0)
    recall = np.diag(counts) / np.where(counts.any(axis=1), counts.sum(axis=1), np.nan)
    kappa = cohens_kappa(counts)

    ways = {
        f"over {settings.folds} blocks of time, each left out of calibration in turn": bool(files),
        "with the calibration given": len(files) < len(judged),
    }
    how = " or ".join(way for way, used in ways.items() if used)
    recalls = listed(f"{STATE_NAMES[s]} {share:.0%}" for s, share in zip(STATES, recall, strict=True) if share >= 0)
    kappas = [row[2] for row in rows if np.isfinite(row[2])]
    spread = f" ({min(kappas):.2f} to {max(kappas):.2f} by recording)" if len(kappas) > 1 else ""
    short = f", under the {GOOD_KAPPA} that we aim for" * (kappa < GOOD_KAPPA)
    text = (
        f"The live state estimate agrees with the scoring at κ = {kappa:.2f}{spread}{short}, {how}. Recognised: "
        f"{recalls}."
    )
    findings = [Finding("found" if kappa >= GOOD_KAPPA else "not found", text)]
    if np.isnan(kappa):
        findings = [Finding("not tested", "The state estimate: κ needs a scoring with two states or more.")]
    if lacking := [STATE_NAMES[s] for s in STATES if any(s in estimate["lacking"] for _, estimate in judged)]:
        text = (
            f"Where a block held nearly all the {listed(lacking)}, the rest could not calibrate for it, "
            "so it was missed."
        )
        findings.append(
            Finding("caution", f"{text} The saved calibration may know it, untested: score a longer stretch.")
        )
    if seconds.sum() < SHORT_SECONDS:
        extent = "one short recording" if len(judged) == 1 else counted(len(judged), "short recording")
        text = f"κ comes from {extent} ({seconds.sum() / 60:.0f} min). It says little of other days or subjects."
        findings.append(Finding("caution", text))

    section = Section(
        "State estimate",
        [
            "Every 2 s the state is estimated from the last window's exponents, band shares, power and any EMG. "
            f"It is tested {how}, against the state scored for that moment: its delay at each transition counts "
            "against it, and so does an unknown estimate.",
            Table(
                "confusion",
                "Confusion matrix, in seconds",
                ("scored", *(f"estimated_{state}" for state in STATES), "unknown", "recall"),
                [(state, *row, share) for state, row, share in zip(STATES, seconds, recall, strict=True)],
                formats={"recall": ".0%"},
            ),
            Table(
                "estimate",
                "By recording",
                ("recording", "emg", "kappa", "agreement_percent", "unknown_percent", "calibration"),
                rows,
                "A saved calibration is fitted on the whole recording, for live use on the same subject and rig.",
                formats={"kappa": ".2f", "agreement_percent": ".1f", "unknown_percent": ".1f"},
            ),
        ],
    )
    summary = {
        "kappa": kappa,
        "confusion": {
            s: dict(zip((*STATES, "unknown"), row, strict=True)) for s, row in zip(STATES, seconds, strict=True)
        },
        "recordings": {row[0]: {"kappa": row[2], "emg": row[1], "calibration": row[-1] or None} for row in rows},
    }
    return Report(findings, [section], {"estimate": summary}, files)


def _cautions(subjects: list[Subject], results: list[Result], settings: SleepSettings) -> list[Finding]:
    cautions = []
    if estimated := [result.label for result in results if not result.measures["scored"]]:
        cautions.append(
            f"The states of {listed(estimated)} are estimated, not scored. The estimate itself reads the exponents, "
            "so their differences between states are partly circular."
        )
    few = [
        f"{STATE_NAMES[state]}{f' of {subject.name}' * (len(subjects) > 1)} ({len(windows)})"
        for subject in subjects
        for state, windows in zip(STATES, subject.windows, strict=True)
        if len(windows) < settings.windows // 2 * 2
    ]
    if few:
        cautions.append(f"There are fewer than {settings.windows} windows for {listed(few, 6)}.")
    counts = [(subject.name, subject.phase_counts(state)) for subject in subjects for state in range(len(STATES))]
    if all(result.settings.start is None for result in results):
        cautions.append(
            "Day and night are not balanced, since the time of day is unknown. Give it with --set start=HH:MM."
        )
    elif lopsided := dict.fromkeys(name for name, (day, night, untimed) in counts if day != night or untimed):
        cautions.append(
            f"Day and night could not be balanced for {listed(lopsided)}: a state occurs in only one of them."
        )
    if len(rates := sorted({result.rate for result in results})) > 1:
        hertz = listed(f"{rate:g}" for rate in rates)
        cautions.append(f"The recordings differ in rate ({hertz} Hz), which shifts the fast bands' exponents.")
    return [Finding("caution", text) for text in cautions]
