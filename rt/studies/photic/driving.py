"""The report's part on driving at the flicker frequency and its harmonics."""

from typing import Any

import numpy as np

from processing.known_mean import known_mean

from ..content import Finding, Picture, Report, Section, Table, counted, listed, p_text
from ..figures import GREY, RED, new_figure, picture
from ..plan import Result
from . import maps
from .pooling import ALPHA, Pool

CLEAR_RATIO = 4.0
FEWEST_SECONDS = 10  # of clean light, before a lack of driving means anything
MOST_PANELS, MOST_FINDINGS = 12, 8
_KEYS = "ratio", "rest_ratio", "p", "locking", "p_locking"


def driving(results: list[Result]) -> Report:
    driven = [result for result in results if result.measures["driving"]]
    if not driven:
        text = (
            "Driving needs periodic light of a known frequency. Name events as in '17 Hz', or give --set frequency=HZ."
        )
        return Report([Finding("not tested", text)], [], {"driving": {}})
    frequencies = {label: one["frequency"] for result in driven for label, one in result.measures["driving"].items()}
    labels = sorted(frequencies, key=lambda label: frequencies[label])
    pools = {label: Pool([result for result in driven if label in result.measures["driving"]]) for label in labels}
    grades = [
        (result.label, label, *_best(result, label))
        for result in driven
        for label in labels
        if label in result.measures["driving"]
    ]
    rows = [
        (
            result.label,
            label,
            channel,
            index + 1,
            (index + 1) * one["frequency"],
            *(one[key][index, column] for key in _KEYS),
        )
        for result in driven
        for label, one in result.measures["driving"].items()
        for column, channel in enumerate(result.measures["channels"])
        for index in range(len(one["ratio"]))
    ]
    summary = {label: _pooled(pool, label) for label, pool in pools.items()}
    ratios = {label: {channel: values["ratio"] for channel, values in summary[label].items()} for label in labels}
    section = Section(
        "Driving",
        [
            "The ratio is the power at a frequency over the mean of its neighbours, "
            "in segments of about 5 s. Its p asks "
            "that it be above 1 and above the same ratio at rest, and is corrected for all of a recording's channels, "
            f"labels and harmonics. Driving is clear at a significant ratio of {CLEAR_RATIO:g} at the flicker "
            "frequency.",
            _spectra(pools, frequencies, ratios),
            *maps.ratio_maps(dict(list(ratios.items())[:MOST_PANELS])),
            Table(
                "driving_best",
                "At each recording's best channel",
                (
                    "recording",
                    "label",
                    "driving",
                    "channel",
                    "ratio",
                    "rest_ratio",
                    "p",
                    "locking",
                    "p_locking",
                    "harmonics",
                ),
                grades,
                "Locking is the length of the mean phase vector against the flashes, from 0 to 1. "
                "It means something only "
                "if each event's onset is that of a flash. Harmonics are those that are significant on any channel.",
                formats={"ratio": ".1f", "rest_ratio": ".1f", "locking": ".2f"},
            ),
            Table("driving", "", ("recording", "label", "channel", "harmonic", "hertz", *_KEYS), rows, shown=0),
        ],
    )
    findings = [_finding(result, [row for row in grades if row[0] == result.label]) for result in driven]
    if len(findings) > MOST_FINDINGS:
        clear = [one.label for one, finding in zip(driven, findings, strict=True) if finding.verdict == "found"]
        tested = sum(finding.verdict != "not tested" for finding in findings)
        text = f"Driving is clear in {len(clear)} of {counted(tested, 'recording')}" if tested else ""
        text += f": {listed(clear)}" * bool(clear) + ". " * bool(tested)
        if untested := len(driven) - tested:
            text += f"Driving is not tested in {counted(untested, 'recording')}, for want of clean, measurable light."
        findings = [Finding("found" if clear else "not found" if tested else "not tested", text.strip())]
    if bare := [one.label for one in driven if not all(d["controlled"] for d in one.measures["driving"].values())]:
        text = (
            f"{listed(bare)}: too little rest to compare with, so a rhythm of the brain's own could pass for driving."
        )
        findings.append(Finding("caution", text))
    each = {
        result.label: {label: _pooled(Pool([result]), label) for label in labels if label in result.measures["driving"]}
        for result in driven
    }
    return Report(findings, [section], {"driving": summary, "driving_by_recording": each})


def _best(result: Result, label: str) -> tuple[Any, ...]:
    one = result.measures["driving"][label]
    significant = one["p"] < ALPHA
    column = max(range(significant.shape[1]), key=lambda c: (significant[0, c], np.nan_to_num(one["ratio"][0, c])))
    clear = significant[0, column] and one["ratio"][0, column] >= CLEAR_RATIO
    tested = np.isfinite(one["p"]).any() and round(one["seconds"], 1) >= FEWEST_SECONDS
    grade = "clear" if clear else "weak" if significant.any() else "none" if tested else "untested"
    harmonics = ", ".join(str(index + 2) for index in np.flatnonzero(significant[1:].any(axis=1)))
    return grade, result.measures["channels"][column], *(one[key][0, column] for key in _KEYS), harmonics


def _finding(result: Result, grades: list[tuple[Any, ...]]) -> Finding:
    def told(grade: str) -> str:
        return listed(
            f"{label} (ratio {ratio:.1f} at {channel}, "
            f"{p_text(p) if p < ALPHA else 'not significant, though a harmonic is'})"
            for _, label, own, channel, ratio, _, p, *_ in grades
            if own == grade
        )

    absent = listed(label for _, label, grade, *_ in grades if grade == "none")
    untested = listed(
        f"{label} ({_why_untested(result.measures['driving'][label]['seconds'])})"
        for _, label, grade, *_ in grades
        if grade == "untested"
    )
    parts = {"clear at": told("clear"), "weak at": told("weak"), "not seen at": absent, "not tested at": untested}
    text = "; ".join(f"{words} {what}" for words, what in parts.items() if what)
    return Finding(
        "found" if parts["clear at"] else "weak" if parts["weak at"] else "not found" if absent else "not tested",
        f"{result.label}: driving is {text}.",
    )


def _why_untested(seconds: float) -> str:
    if round(seconds, 1) < FEWEST_SECONDS:
        return f"{seconds:.1f} s of clean light, and it takes {FEWEST_SECONDS} s"
    return "the flicker is too slow or fast to measure"


def _pooled(pool: Pool, label: str) -> dict[str, Any]:
    """Ratios are geometric means over subjects. A p-value is given only for a single recording."""
    ratio, rest = (np.exp(pool.mean(lambda m, key=key: np.log(m["driving"][label][key]))) for key in _KEYS[:2])
    locking, p = pool.mean(lambda m: m["driving"][label]["locking"]), pool.mean(lambda m: m["driving"][label]["p"])
    return {
        channel: {
            "ratio": ratio[0, column],
            "rest_ratio": rest[0, column],
            "harmonic_ratios": ratio[1:, column],
            "locking": locking[0, column],
            "p": p[0, column] if len(pool.results) == 1 else None,
        }
        for column, channel in enumerate(pool.channels)
    }


def _spectra(pools: dict[str, Pool], frequencies: dict[str, float], ratios: dict[str, dict[str, float]]) -> Picture:
    labels = list(pools)[:MOST_PANELS]
    columns = min(3, len(labels))
    rows = -(-len(labels) // columns)
    figure, panels = new_figure(rows, columns, 0.5 + 2.3 * rows)
    for axes, label in zip(panels, labels, strict=False):
        pool = pools[label]
        column = int(np.argmax(np.nan_to_num(list(ratios[label].values()))))
        hertz = min((result.measures["hertz"] for result in pool.results), key=len)
        harmonics = frequencies[label] * np.arange(1, 1 + len(pool.results[0].measures["driving"][label]["ratio"]))
        for name, colour in (("rest", GREY), (label, RED)):
            having = Pool([result for result in pool.results if name in result.measures["spectra"]])
            if pool.channels[column] in having.channels:
                levels = having.each(lambda m, name=name, hertz=hertz: 10 * np.log10(m["spectra"][name][: len(hertz)]))
                level = known_mean(levels)[:, having.channels.index(pool.channels[column])]
                axes.plot(hertz, level, color=colour, linewidth=0.9, label="rest" if name == "rest" else "light")
        axes.plot(
            harmonics,
            np.full(len(harmonics), 0.98),
            "v",
            color="black",
            markersize=4,
            transform=axes.get_xaxis_transform(),
        )
        top = min(hertz[-1], max(30, harmonics[-1] + 4))
        axes.set(title=f"{label} at {pool.channels[column]}", xlim=(0, top), xlabel="Frequency (Hz)")
    for axes in panels[len(labels) :]:
        axes.set_visible(False)
    panels[0].set_ylabel("Power (dB)")
    panels[0].legend(loc="lower left")
    caption = "At the channel with the highest ratio, averaged over subjects. Marks show the flicker and its harmonics."
    return picture(figure, "Spectra under light and at rest", caption)
