"""The report's part on exponents by state, and how much each band varies between states."""

from typing import Any

import numpy as np

from processing.feature import Floats
from processing.known_mean import known_error, known_mean
from processing.repeated_measures import Anova, repeated_anova
from processing.sleep_calibration import STATES

from ..content import Finding, Report, Section, Table, counted, listed, p_text
from . import plots
from .settings import SleepSettings
from .subjects import COMPARISONS, STATE_NAMES, Subject, comparison_name

ALPHA = 0.05
SLOW_HERTZ = 10.0
FILTERED = 5.0  # a spectral exponent of this size is a fall of 27 dB per octave
PUBLISHED_ORDERS = {
    "delta": "wake > NREM > REM",
    "theta": "wake > REM > NREM",
    "alpha": "REM > wake > NREM",
    "beta": "NREM > REM > wake",
    "gamma": "NREM > REM > wake",
}


def variation(subjects: list[Subject], settings: SleepSettings) -> Report:
    bands = list(settings.bands)
    each = np.array([subject.exponents for subject in subjects])
    each_cv = np.array([subject.cv for subject in subjects])
    means, cv = known_mean(each), known_mean(each_cv)
    spectral = known_mean([subject.spectral for subject in subjects])
    by_state = {band: repeated_anova(_present(each[:, :, index])) for index, band in enumerate(bands)}
    by_band = {key: repeated_anova(_present(each_cv[:, index])) for index, key in enumerate(COMPARISONS)}
    tests = [("state", band, _levels(each[:, :, n], STATES), by_state[band]) for n, band in enumerate(bands)]
    tests += [("band", f"cv_{key}", _levels(each_cv[:, n], bands), by_band[key]) for n, key in enumerate(COMPARISONS)]
    tests += [
        ("band", state, _levels(each[:, n], bands), repeated_anova(_present(each[:, n])))
        for n, state in enumerate(STATES)
    ]
    orders = {band: _order(means[:, index]) for index, band in enumerate(bands)}

    if len(subjects) > 1:
        errors, bars = known_error(each), "Bars are standard errors across subjects."
    else:
        errors = np.array([known_error(subjects[0].values(state)) for state in range(len(STATES))])
        bars = "Bars are standard errors across windows, which are not independent."
    exponents = Section(
        "Exponents",
        [
            plots.curves_and_spectra(subjects, settings.bands),
            plots.exponents(means, errors, each, bands, bars),
            Table(
                "exponents",
                "Mean exponent by band and state",
                ("band", *STATES, "order", "published_order"),
                [(band, *means[:, n], orders[band], PUBLISHED_ORDERS.get(band, "")) for n, band in enumerate(bands)],
                formats=dict.fromkeys(STATES, ".3f"),
            ),
            Table(
                "spectral_exponents",
                "The same from the spectrum",
                ("band", *STATES),
                [(band, *spectral[:, n]) for n, band in enumerate(bands)],
                "(1 + η) / 2, where η is the spectrum's fall on log-log axes inside the band. That equals the DFA "
                "exponent only where the spectrum is one power law.",
                formats=dict.fromkeys(STATES, ".2f"),
            ),
            *_subject_tables(subjects, bands),
        ],
    )
    between = Section(
        "Variation between states",
        [
            plots.variation(cv, known_error(each_cv), bands),
            Table(
                "cv",
                "Coefficient of variation",
                ("states", *bands),
                [(key, *row) for key, row in zip(COMPARISONS, cv, strict=True)],
                "SD over mean of a subject's mean exponents in these states, averaged over subjects.",
                formats=dict.fromkeys(bands, ".3f"),
            ),
            *_test_tables([test for test in tests if test[3]]),
        ],
    )
    summary = {
        "exponents": _keyed(STATES, bands, means),
        "cv": _keyed(COMPARISONS, bands, cv),
        "spectral_exponents": _keyed(STATES, bands, spectral),
        "anova": {
            factor: {
                name: _anova_summary(test, levels) for kind, name, levels, test in tests if test and kind == factor
            }
            for factor in ("state", "band")
        },
        "subjects": {
            one.name: {"exponents": _keyed(STATES, bands, one.exponents), "cv": _keyed(COMPARISONS, bands, one.cv)}
            for one in subjects
        },
    }
    findings = [*_slow_bands(cv, settings, by_band), *_orders(orders), _state_effect(by_state, len(subjects))]
    if (steep := np.flatnonzero(known_mean(spectral) > FILTERED)).size:
        edge = min(settings.bands[bands[index]][0] for index in steep)
        cut = listed(band for band, (low, _) in settings.bands.items() if low >= edge)
        text = f"The spectrum falls off a cliff above {edge:g} Hz, as after a low-pass filter"
        findings.append(Finding("caution", f"{text}, so the exponents of {cut} say more of the filter than the brain."))
    return Report(findings, [exponents, between], summary)


def _present(table: Floats) -> Floats:
    """Without levels that no subject has."""
    return table[:, np.isfinite(table).any(axis=0)]


def _levels(table: Floats, names: Any) -> list[str]:
    return [name for name, column in zip(names, table.T, strict=True) if np.isfinite(column).any()]


def _keyed(rows: Any, columns: list[str], table: Floats) -> dict[str, dict[str, float]]:
    return {key: dict(zip(columns, row, strict=True)) for key, row in zip(rows, table, strict=True)}


def _order(values: Floats) -> str:
    return " > ".join(STATE_NAMES[STATES[index]] for index in np.argsort(-values) if np.isfinite(values[index]))


def _slow_bands(cv: Floats, settings: SleepSettings, tests: dict[str, Anova | None]) -> list[Finding]:
    bands, findings = list(settings.bands), []
    usable = {key: row for key, row in zip(COMPARISONS, cv, strict=True) if np.isfinite(row).sum() > 1}
    for key in [key for key in ("all", "wake_nrem") if key in usable] or usable:
        ranked = [index for index in np.argsort(-usable[key]) if np.isfinite(usable[key][index])]
        is_slow = settings.bands[bands[ranked[0]]][1] <= SLOW_HERTZ
        values = ", ".join(f"{bands[index]} {usable[key][index]:.2g}" for index in ranked)
        text = f"For {comparison_name(key)}, {bands[ranked[0]]} varies most (CV: {values})"
        test = tests[key]
        if test and test.p_corrected >= ALPHA:
            text += ", but the bands do not differ reliably"
        else:
            text += ": a slow band, as in the paper" if is_slow else ". In the paper a slow band did"
        text += f" (ANOVA over bands: {p_text(test.p_corrected)})." if test else "."
        findings.append(Finding("found" if is_slow and (not test or test.p_corrected < ALPHA) else "not found", text))
    return findings or [Finding("not tested", "Variation between states needs clean windows in two states or more.")]


def _orders(orders: dict[str, str]) -> list[Finding]:
    whole = {band: order for band, order in orders.items() if band in PUBLISHED_ORDERS and order.count(">") == 2}
    if not whole:
        return []
    same = [band for band, order in whole.items() if order == PUBLISHED_ORDERS[band]]
    other = [f"{band} ({order})" for band, order in whole.items() if band not in same]
    text = f"The paper's order of the states holds in {listed(same) or 'no band'}."
    return [
        Finding("not found", f"{text} It differs in {listed(other)}. Means alone are compared.")
        if other
        else Finding("found", text)
    ]


def _state_effect(tests: dict[str, Anova | None], subjects: int) -> Finding:
    done = {band: test for band, test in tests.items() if test}
    if not done:
        why = (
            "One subject's values are descriptive" if subjects == 1 else "Too few subjects differ and have every state"
        )
        return Finding("not tested", f"{why}: the ANOVA needs two subjects or more.")
    adjusted = {band: min(1.0, test.p_corrected * len(done)) for band, test in done.items()}
    differ = [f"{band} ({p_text(p)})" for band, p in adjusted.items() if p < ALPHA]
    count = counted(next(iter(done.values())).subjects, "subject")
    how = f"repeated-measures ANOVA on {count}, corrected for sphericity and for {counted(len(done), 'band')}"
    if differ:
        return Finding("found", f"The states differ in {listed(differ)}, by {how}.")
    return Finding("not found", f"No band's exponent differs between the states, by {how}.")


def _subject_tables(subjects: list[Subject], bands: list[str]) -> list[Table]:
    sampled, means, windows = [], [], []
    for subject in subjects:
        for index, state in enumerate(STATES):
            counts = [
                sum(int(one.measures["windows"][key][index]) for one in subject.results) for key in ("whole", "clean")
            ]
            sampled.append(
                (subject.name, state, *counts, len(subject.windows[index]), *subject.phase_counts(index)[:2])
            )
            means.append((subject.name, state, *subject.exponents[index]))
            windows += [
                (
                    subject.name,
                    one.result.entry.path.name,
                    one["onset"],
                    state,
                    ("day", "night", "")[one["phase"]],
                    *one["exponents"],
                )
                for one in subject.windows[index]
            ]
    cv = [(one.name, key, *row) for one in subjects for key, row in zip(COMPARISONS, one.cv, strict=True)]
    return [
        Table(
            "sampling",
            "Windows",
            ("subject", "state", "whole", "clean", "used", "by_day", "by_night"),
            sampled,
            "Whole windows lie inside one bout. Those used are spread evenly over the clean ones.",
            shown=12,
        ),
        Table("subject_exponents", "", ("subject", "state", *bands), means, shown=0),
        Table("subject_cv", "", ("subject", "states", *bands), cv, shown=0),
        Table("windows", "", ("subject", "file", "onset", "state", "phase", *bands), windows, shown=0),
    ]


def _test_tables(tests: list[Any]) -> list[Table]:
    anovas = [(factor, of, t.subjects, t.f, *t.df, t.p, t.epsilon, t.p_corrected) for factor, of, _, t in tests]
    pairs = [
        (factor, of, levels[pair.first], levels[pair.second], pair.difference, pair.q, pair.p)
        for factor, of, levels, test in tests
        for pair in test.contrasts
    ]
    return [
        Table(
            "anova",
            "Repeated-measures ANOVA",
            ("factor", "of", "subjects", "F", "df_factor", "df_error", "p", "epsilon", "p_corrected"),
            anovas,
            "p is the paper's test. The corrected p is Greenhouse and Geisser's. "
            "Subjects that lack a level are left out.",
        ),
        Table(
            "tukey",
            "Tukey's test",
            ("factor", "of", "first", "second", "difference", "q", "p"),
            pairs,
            "With the ANOVA's error term.",
            shown=sum(pair[0] == "state" for pair in pairs),
        ),
    ]


def _anova_summary(test: Anova, levels: list[str]) -> dict[str, Any]:
    tukey = {f"{levels[pair.first]}_{levels[pair.second]}": pair.p for pair in test.contrasts}
    return {
        "subjects": test.subjects,
        "F": test.f,
        "df": test.df,
        "p": test.p,
        "p_corrected": test.p_corrected,
        "tukey": tukey,
    }
