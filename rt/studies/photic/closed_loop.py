"""The report's part on closed-loop sessions: triggers, latency, achieved phase, and sham against real light."""

from collections import Counter
from typing import Any

import numpy as np

from processing.known_mean import known_mean
from processing.offline_phase import circular_mean, circular_sd

from ..content import Finding, Picture, Report, Section, Table, counted, joined, listed, p_text
from ..figures import BLUE, GREY, RED, new_figure, picture
from ..plan import Result
from .pooling import ALPHA
from .rest_and_light import COLUMNS, FORMATS, moved, rows_of
from .settings import PhoticSettings

OUTCOMES = {"flash": RED, "sham": BLUE, "refused": GREY}
FEWEST_PHASES, NEAR_DEGREES = 10, 45
MOST_SHOWN = 6


def closed_loop(results: list[Result], settings: PhoticSettings) -> Report:
    return joined(_rules(results), _sham(results, settings))


def _rules(results: list[Result]) -> Report:
    rules = [(result, name, rule) for result in results for name, rule in (result.measures["loop"] or {}).items()]
    if not rules:
        return Report([], [], {})
    rows = [(result.label, name, *_numbers(rule)) for result, name, rule in rules]
    columns = (
        "triggers",
        *OUTCOMES,
        "latency_median_ms",
        "latency_p95_ms",
        "target_degrees",
        "error_degrees",
        "spread_degrees",
    )
    triggers = [(result.label, name, *trigger) for result, name, rule in rules for trigger in rule["triggers"]]
    findings = [
        finding
        for (result, name, rule), row in list(zip(rules, rows, strict=True))[:MOST_SHOWN]
        for finding in _findings(f"{result.label}, rule '{name}'", rule, dict(zip(columns, row[2:], strict=True)))
    ]
    if any(result.measures["light"] for result, _, _ in rules):
        text = (
            "A rule chooses its moments from the EEG, so light can differ from rest without any effect. "
            "Only sham controls for that."
        )
        findings.append(Finding("caution", text))
    section = Section(
        "Closed loop",
        [
            *(_plot(result, name, rule) for result, name, rule in rules[:MOST_SHOWN] if rule["triggers"]),
            Table(
                "rules",
                "Rules",
                ("recording", "rule", *columns),
                rows,
                "Latency runs from the newest sample to the onset that the stimulator reported; for a locked flash, "
                "from the moment aimed at. "
                "The amplifier's own delay is not in it. Phase is judged with hindsight; 0° is the wave's peak.",
                formats={**dict.fromkeys(columns[4:6], ".1f"), **dict.fromkeys(columns[6:], ".0f")},
            ),
            Table(
                "triggers", "", ("recording", "rule", "time", "outcome", "refused_for", "latency_ms"), triggers, shown=0
            ),
        ],
    )
    summary: dict[str, Any] = {}
    for label, name, *numbers in rows:
        summary.setdefault(label, {})[name] = dict(zip(columns, numbers, strict=True))
    return Report(findings, [section], {"loop": summary})


def _latencies(rule: dict[str, Any]) -> list[float]:
    return [latency for *_, latency in rule["triggers"] if np.isfinite(latency)]


def _numbers(rule: dict[str, Any]) -> tuple[Any, ...]:
    latencies, angles = _latencies(rule) or [np.nan], [np.nan] * 3
    if (phase := rule["phase"]) and len(phase["phases"]):
        angles = [phase["target"], circular_mean(phase["phases"] - phase["target"]), circular_sd(phase["phases"])]
    counts = [rule["outcomes"].get(outcome, 0) for outcome in OUTCOMES]
    return len(rule["triggers"]), *counts, *np.percentile(latencies, (50, 95)), *np.degrees(angles)


def _findings(who: str, rule: dict[str, Any], numbers: dict[str, Any]) -> list[Finding]:
    if not rule["triggers"]:
        return [Finding("observed", f"{who} never fired.")]
    reasons = Counter(code for _, outcome, code, _ in rule["triggers"] if outcome == "refused")
    text = (
        f"{who}: {counted(numbers['triggers'], 'trigger')}, of which {numbers['flash']} lit, "
        f"{numbers['sham']} sham and "
    )
    text += f"{numbers['refused']} refused" + f" ({listed(reasons)})" * bool(reasons) + "."
    text += f" Median latency {numbers['latency_median_ms']:.1f} ms." * bool(_latencies(rule))
    findings = [Finding("observed", text)]
    if rule["phase"]:
        count = len(rule["phase"]["phases"])
        if count < FEWEST_PHASES:
            return [
                *findings,
                Finding("not tested", f"{who}: achieved phase takes {FEWEST_PHASES} flashes, not {count}."),
            ]
        # The V test: the mean vector's part toward the target, which under no locking is normal with variance 1 / 2n.
        on_target = np.cos(rule["phase"]["phases"] - rule["phase"]["target"]).mean() * np.sqrt(2 * count) > 1.645
        text = (
            f"{who}: {count} flashes fell {numbers['error_degrees']:+.0f}° from the target phase, "
            f"with a circular SD of {numbers['spread_degrees']:.0f}°."
        )
        near = abs(numbers["error_degrees"]) <= NEAR_DEGREES
        findings.append(Finding("found" if on_target and near else "not found", text))
    return findings


def _plot(result: Result, name: str, rule: dict[str, Any]) -> Picture:
    has_phase = bool(rule["phase"] and len(rule["phase"]["phases"]))
    figure, panels = new_figure(1, 2 + has_phase, 2.4, width_ratios=(2, 1, 1)[: 2 + has_phase])
    times = [[time for time, own, *_ in rule["triggers"] if own == outcome] for outcome in OUTCOMES]
    panels[0].eventplot(times, colors=list(OUTCOMES.values()), linelengths=0.7, linewidths=1)
    panels[0].set(
        yticks=range(3), yticklabels=list(OUTCOMES), ylim=(2.6, -0.6), xlim=(0, result.seconds), xlabel="Seconds"
    )
    latencies = _latencies(rule)
    panels[1].hist(latencies, bins=30, range=(min([0, *latencies]), 1.2 * max([1, *latencies])), color=RED)
    panels[1].set(xlabel="Latency (ms)", ylabel="Flashes")
    if has_phase:
        panels[2].remove()
        rose = figure.add_subplot(panels[2].get_subplotspec(), projection="polar")
        rose.hist(rule["phase"]["phases"] % (2 * np.pi), bins=24, range=(0, 2 * np.pi), color=RED)
        rose.axvline(rule["phase"]["target"], color="black")
        rose.set(yticks=[], xticks=np.arange(4) * np.pi / 2)
    return picture(figure, f"{result.label}, rule '{name}'", "The black line is the target phase." * has_phase)


def _sham(results: list[Result], settings: PhoticSettings) -> Report:
    compared, bands = [result for result in results if result.measures["sham"]], list(settings.bands)
    if not compared:
        looped = any(result.measures["loop"] for result in results)
        return Report(
            [Finding("not tested", "Sham against real light: there are no sham trials of a second or more.")] * looped,
            [],
            {},
        )
    band, findings, summary = bands.index(settings.band), [], {}
    for result in compared:
        p, up, down = moved([result], "sham", band)
        change = float(known_mean(result.measures["sham"]["change"][band]))
        kinds = Counter(kind for _, _, kind, *_ in result.measures["periods"])
        moves = " and ".join(f"{word} at {listed(where)}" for word, where in (("higher", up), ("lower", down)) if where)
        text = f"{result.label}: under real light ({kinds['light']}) against sham ({kinds['sham']}), {settings.band} "
        text += f"is {moves or 'different at no channel'} ({change:+.1f} dB over all channels; {p_text(p)})."
        if np.isnan(p):
            text = f"{result.label}: {kinds['light']} real and {kinds['sham']} sham trials are too few to compare."
        findings.append(Finding("found" if p < ALPHA else "not tested" if np.isnan(p) else "not found", text))
        summary[result.label] = {"change_db": change, "p": p, "higher": up, "lower": down}
    columns = ["recording", *(column.replace("rest_", "sham_") for column in COLUMNS)]
    rows = rows_of(compared, "sham", bands)
    shown = [
        index
        for index, column in enumerate(columns)
        if column in ("recording", "channel", "sham_percent", "light_percent", "change_db", "p_corrected")
    ]
    brief = [[row[index] for index in shown] for row in rows if row[2] == settings.band]
    tables = [
        Table(
            None,
            f"{settings.band.capitalize()} by channel",
            [columns[n] for n in shown],
            brief,
            "Every band is in sham.csv.",
            formats={**FORMATS, "sham_percent": ".1f"},
        ),
        Table("sham", "", columns, rows, shown=0),
    ]
    return Report(findings[:MOST_SHOWN], [Section("Sham against real light", tables)], {"sham": summary})
