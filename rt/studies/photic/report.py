"""The photic study's report."""

import itertools
from typing import Any

from processing.known_mean import known_mean
from processing.octaves import OCTAVES

from ..content import Finding, Report, Section, Table, joined, listed
from ..plan import Result
from .closed_loop import closed_loop
from .course import course
from .driving import driving
from .pooling import Pool
from .rest_and_light import rest_and_light
from .settings import PhoticSettings

LEAST_USABLE = 0.7
_USUALLY = {
    "D1": "noise",
    "D2": "gamma",
    "D3": "beta",
    "D4": "alpha",
    "D5": "theta",
    "D6": "delta",
    "D7": "delta",
    "A7": "eye movement",
}


def report(results: list[Result], settings: PhoticSettings) -> Report:
    parts = (
        driving(results),
        rest_and_light(results, settings),
        course(results, settings),
        closed_loop(results, settings),
    )
    whole = joined(*parts, _periods(results, settings))
    findings = sorted(whole.findings, key=lambda finding: finding.verdict == "caution")
    return Report(findings, whole.sections, whole.summary)


def _periods(results: list[Result], settings: PhoticSettings) -> Report:
    timed = [result for result in results if result.measures["periods"]]
    if not timed:
        return Report([], [], {})
    periods = [(result.label, *period) for result in timed for period in result.measures["periods"]]
    energies = [
        (result.label, onset, kind, label, channel, *energy[:, column])
        for result in timed
        for (onset, _, kind, label, *_), energy in zip(
            result.measures["periods"], result.measures["period_energy"], strict=True
        )
        for column, channel in enumerate(result.measures["channels"])
    ]
    groups: dict[tuple[str, str, str], list[Any]] = {}
    for recording, _, duration, kind, label, _, usable in periods:
        groups.setdefault((recording, kind, label), []).append((duration, usable))
    totals = [
        (*key, len(own), sum(d for d, _ in own), sum(d * u for d, u in own) / sum(d for d, _ in own))
        for key, own in groups.items()
    ]
    section = Section(
        "Dyadic levels and periods",
        [
            *_octaves(timed, settings),
            Table(
                None,
                "Periods",
                ("recording", "kind", "label", "periods", "seconds", "usable"),
                totals,
                "Usable leaves out artefacts, and 3 s around gaps and the recording's ends. "
                "Each period is in periods.csv.",
                formats={"usable": ".0%", "seconds": ".0f"},
            ),
            Table(
                "periods",
                "",
                ("recording", "onset", "duration", "kind", "label", "frequency", "usable"),
                periods,
                shown=0,
            ),
            Table(
                "period_energy",
                "",
                ("recording", "onset", "kind", "label", "channel", *settings.bands),
                energies,
                shown=0,
            ),
        ],
    )
    return Report([Finding("caution", text) for text in _cautions(timed, totals, settings)], [section], {})


def _octaves(results: list[Result], settings: PhoticSettings) -> list[Table]:
    pool = Pool(results)
    percent = pool.mean(lambda m: 100 * m["octaves"] / m["octaves"].sum(axis=1, keepdims=True))
    overall = known_mean(percent, axis=-1)
    return [
        Table(
            None,
            f"Energy by level of the dyadic transform ({settings.wavelet}, at 256 Hz)",
            ("level", "hertz", "usually", "rest_percent", "light_percent"),
            [
                (level, f"{low:g}–{high:g}", _USUALLY[level], *overall[:, n])
                for n, (level, (low, high)) in enumerate(OCTAVES.items())
            ],
            "Averaged over channels and subjects. Each channel is in dwt.csv.",
            formats={"rest_percent": ".1f", "light_percent": ".1f"},
        ),
        Table(
            "dwt",
            "",
            ("channel", "level", "low", "high", "rest_percent", "light_percent"),
            [
                (channel, level, *edges, *percent[:, n, c])
                for c, channel in enumerate(pool.channels)
                for n, (level, edges) in enumerate(OCTAVES.items())
            ],
            shown=0,
        ),
    ]


def _cautions(results: list[Result], totals: list[tuple[Any, ...]], settings: PhoticSettings) -> list[str]:
    cautions, unmixed = [], []
    for result in results:
        kinds = [kind for _, _, kind, *_ in result.measures["periods"] if kind != "sham"]
        if result.measures["light"] and sum(a != b for a, b in itertools.pairwise(kinds)) == 1:
            unmixed.append(result.label)
    if unmixed:
        cautions.append(
            f"In {listed(unmixed)} all the rest lies on one side of all the light, "
            "so no test can tell the light's effect "
            "from drift or drowsiness. Alternate them."
        )
    if spoilt := dict.fromkeys(row[0] for row in totals if row[-1] < LEAST_USABLE):
        cautions.append(f"Under {LEAST_USABLE:.0%} of some condition is usable in {listed(spoilt)}.")
    low, high = settings.bands[settings.band]
    frequencies = {one["frequency"] for result in results for one in result.measures["driving"].values()}
    if frequencies and not any(low <= frequency < high for frequency in frequencies):
        hertz = listed(f"{frequency:g}" for frequency in sorted(frequencies))
        cautions.append(
            f"The flicker ({hertz} Hz) lies outside {settings.band}, unlike the paper's 5 Hz in theta. "
            "Choose another band with --set band=NAME."
        )
    return cautions
