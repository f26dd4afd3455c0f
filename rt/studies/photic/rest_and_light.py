"""The report's part on band energy at rest against under light: by channel, by subject and by side."""

import warnings
from typing import Any

import numpy as np
from scipy import stats

from processing.contrasts import paired
from processing.feature import Floats
from processing.known_mean import known_error, known_mean

from ..content import Finding, Picture, Report, Section, Table, counted, listed, p_text
from ..figures import GREY, RED, new_figure, picture
from ..plan import Result
from . import maps
from .pooling import ALPHA, Pool
from .scalp import mirror_pairs
from .settings import PhoticSettings

FEWEST_SUBJECTS = 6  # with fewer, no flipping of signs can reach p < 0.05
MOST_FINDINGS = 4
ONLY_A_RISE = " Only a rise counts."
COLUMNS = (
    *("channel", "band", "rest_energy", "light_energy", "rest_percent", "light_percent"),
    *("rest_normalised", "light_normalised", "change_db", "t", "p", "p_corrected"),
)
FORMATS = {"rest_percent": ".1f", "light_percent": ".1f", "change_db": "+.2f", "t": ".2f"}


def rest_and_light(results: list[Result], settings: PhoticSettings) -> Report:
    compared = [result for result in results if result.measures["light"]]
    if not compared:
        return Report([Finding("not tested", "Rest against light: there is no clean rest.")], [], {"energy": {}})
    pool, bands, band = Pool(compared), list(settings.bands), list(settings.bands).index(settings.band)
    each = {key: pool.each(lambda m, key=key: m["light"][key]) for key in ("percent", "normalised", "change")}
    each["energy"] = pool.each(lambda m: m["light"]["energy"])
    tests = _across_subjects(each) if len(pool.subjects) > 1 else _within(pool)
    means = {key: known_mean(values) for key, values in each.items()}
    pooled = [
        (
            channel,
            name,
            *(means[key][side, b, c] for key in ("energy", "percent", "normalised") for side in (0, 1)),
            means["change"][b, c],
            *tests[:, b, c],
        )
        for c, channel in enumerate(pool.channels)
        for b, name in enumerate(bands)
    ]
    subjects = [
        _subject(name, each["energy"][n, :, band], each["change"][n, band], own, band)
        for n, (name, own) in enumerate(pool.subjects.items())
    ]
    classes = {row[0]: row[1] for row in subjects}
    how = (
        "p is the paper's paired t-test over subjects. The corrected p flips subjects' signs, "
        "and holds for all channels."
        if len(pool.subjects) > 1
        else "p is the paper's t-test, which takes every second as independent and so finds too much. The corrected p "
        "allows for drift and holds for all channels together."
    )
    unit = compared[0].measures["unit"] or "a.u."
    shown = [index for index, column in enumerate(COLUMNS) if "normalised" not in column and column != "band"]
    side_finding, side_items, side_summary = _sides(pool, each["change"][:, band], band, settings.band)
    section = Section(
        "Rest against light",
        [
            _by_channel(pool.channels, each["percent"], tests[2], bands),
            *_maps(pool.channels, each, band, classes, settings.band),
            Table(
                None,
                f"{settings.band.capitalize()} by channel",
                [COLUMNS[index] for index in shown],
                [[row[index] for index in shown] for row in pooled if row[1] == settings.band],
                f"Energy is the mean per second (ME), in {unit}²/s. {how} Every band is in energy.csv.",
                shown=64,
                formats=FORMATS,
            ),
            Table("energy", "", COLUMNS, pooled, shown=0),
            Table("recording_energy", "", ("recording", *COLUMNS), rows_of(compared, "light", bands), shown=0),
            Table(
                "subjects",
                f"{settings.band.capitalize()} by subject",
                ("subject", "class", "change_db", "t", "p", "p_corrected", "channels_up", "channels_down"),
                subjects,
                f"Class A: {settings.band} rises on average over channels; B: it does not. "
                "p is the paper's t-test, paired "
                "over channels. The corrected p is that of the subject's best channel.",
                formats=FORMATS,
            ),
            *side_items,
        ],
    )
    findings = _findings(pool, subjects, means["change"][band], tests[2, band], settings.band)
    energy: dict[str, Any] = {}
    for channel, name, *values in pooled:
        energy.setdefault(channel, {})[name] = dict(zip(COLUMNS[2:], values, strict=True))
    return Report([*findings, side_finding], [section], {"energy": energy, "classes": classes, "sides": side_summary})


def rows_of(results: list[Result], key: str, bands: list[str]) -> list[tuple[Any, ...]]:
    """A recording and then COLUMNS, for each recording's own comparison `key`."""
    return [
        (
            *(result.label, channel, band),
            *(one[name][side, b, c] for name in ("energy", "percent", "normalised") for side in (0, 1)),
            *(one[name][b, c] for name in ("change", "t", "p", "p_corrected")),
        )
        for result in results
        if (one := result.measures[key])
        for c, channel in enumerate(result.measures["channels"])
        for b, band in enumerate(bands)
    ]


def moved(results: list[Result], key: str, band: int) -> tuple[float, list[str], list[str]]:
    """The least corrected p, and the channels that rose and fell. A subject's several files share its 5 %."""
    least = []
    up: dict[str, float] = {}
    down: dict[str, float] = {}
    for result in results:
        one = result.measures[key]
        for channel, change, p in zip(
            result.measures["channels"], one["change"][band], one["p_corrected"][band] * len(results), strict=True
        ):
            least += [min(1.0, p)] if np.isfinite(p) else []
            if p < ALPHA:
                (up if change > 0 else down)[channel] = change
    return min(least, default=np.nan), list(up), list(down)


def _t_test(first: Floats, second: Floats) -> tuple[Floats, Floats]:
    with warnings.catch_warnings(action="ignore"):  # too few pairs give NaN
        test = stats.ttest_rel(second, first, nan_policy="omit")
    return test.statistic, test.pvalue


def _across_subjects(each: dict[str, Floats]) -> Floats:
    corrected = [paired(changes).p for changes in each["change"].swapaxes(0, 1)]
    return np.array([*_t_test(each["energy"][:, 0], each["energy"][:, 1]), corrected])


def _within(pool: Pool) -> Floats:
    tests = pool.mean(lambda m: [m["light"][key] for key in ("t", "p", "p_corrected")])
    return tests if len(pool.results) == 1 else np.full_like(tests, np.nan)


def _subject(name: str, energy: Floats, change: Floats, own: list[Result], band: int) -> tuple[Any, ...]:
    mean = float(known_mean(change))
    p, up, down = moved(own, "light", band)
    kind = "A" if mean > 0 else "B" if mean <= 0 else ""
    return name, kind, mean, *map(float, _t_test(*energy)), p, ", ".join(up), ", ".join(down)


def _findings(pool: Pool, subjects: list[tuple[Any, ...]], change: Floats, p: Floats, band: str) -> list[Finding]:
    findings = []
    for name, kind, mean, _, _, least, up, down in subjects if len(subjects) <= MOST_FINDINGS else ():
        size = f"{mean:+.1f} dB over all channels, class {kind}"
        moves = " and ".join(
            f"{verb} at {listed(where.split(', '))}" for verb, where in (("rises", up), ("falls", down)) if where
        )
        if np.isnan(least):
            findings.append(
                Finding("not tested", f"{name}: {band} changes by {size}. A test takes 30 s of each condition.")
            )
        else:
            text = f"{name}: under light, {band} {moves or 'changes at no channel'} by the corrected test ({size})."
            text += ONLY_A_RISE * bool(down and not up)
            findings.append(Finding("found" if up else "not found", text))
    if len(subjects) > 1:
        rising = [row for row in subjects if row[1] == "A"]
        classes = (
            f"Class A, where {band} rises, holds {len(rising)} of {len(subjects)} subjects (in the paper, 9 of 13)"
        )
        classes += f", {sum(bool(row[6]) for row in rising)} of them by the corrected test."
        up, down = (
            [c for c, d, own in zip(pool.channels, change, p, strict=True) if own < ALPHA and d * sign > 0]
            for sign in (1, -1)
        )
        moves = " and ".join(f"{verb} at {listed(where)}" for verb, where in (("rises", up), ("falls", down)) if where)
        if len(subjects) < FEWEST_SUBJECTS:
            findings.append(
                Finding("not tested", f"{classes} A corrected test of the group takes {FEWEST_SUBJECTS} subjects.")
            )
        else:
            text = f"Across subjects, {band} {moves or 'changes at no channel'} under light."
            text += ONLY_A_RISE * bool(down and not up) + f" {classes}"
            findings.append(Finding("found" if up else "not found", text))
    return findings


def _sides(pool: Pool, change: Floats, band: int, name: str) -> tuple[Finding, list[Table], Any]:
    pairs = mirror_pairs(pool.channels)
    if not pairs:
        return (
            Finding("not tested", "Left against right: no two channels mirror each other, as O1 and O2 do."),
            [],
            None,
        )
    mean = known_mean(change)
    rows = [(pool.channels[a], pool.channels[b], mean[a], mean[b], mean[b] - mean[a]) for a, b in pairs]
    leaning = known_mean([change[:, right] - change[:, left] for left, right in pairs])
    size, p = float(known_mean(leaning)), np.nan
    if len(leaning) >= FEWEST_SUBJECTS:
        p = float(paired(leaning[:, None]).p[0])
    elif len(pool.results) == 1:
        p = pool.results[0].measures["light"]["sides"]["p"][band]
    text = (
        f"The change in {name} on the right less that on the left is {size:+.2f} dB over "
        f"{counted(len(pairs), 'pair')} of channels"
    )
    if np.isnan(p):
        finding = Finding("not tested", f"{text}. There is too little data, or too few subjects, to test it.")
    else:
        outcome = f"more on the {'right' if size > 0 else 'left'}" if p < ALPHA else "no difference between the sides"
        finding = Finding("found" if p < ALPHA else "not found", f"{text}: {outcome} ({p_text(p)}).")
    columns = "left", "right", "left_change_db", "right_change_db", "right_less_left_db"
    table = Table("sides", f"Left against right, in {name}", columns, rows, formats=dict.fromkeys(columns[2:], "+.2f"))
    return finding, [table], {"right_less_left_db": size, "p": p}


def _maps(channels: list[str], each: dict[str, Floats], band: int, classes: dict[str, str], name: str) -> list[Picture]:
    kinds = np.array(list(classes.values()))
    groups = {f"Class {kind} (n = {sum(kinds == kind)}): ": kinds == kind for kind in "AB" if kind in kinds}
    rows: dict[str, Any] = {}
    for title, members in groups.items() if len(kinds) > 1 else [("", np.array([True]))]:
        values = *known_mean(each["normalised"][members, :, band]), known_mean(each["change"][members, band])
        rows[title] = [dict(zip(channels, one, strict=True)) for one in values]
    rows = {title: row for title, row in rows.items() if maps.can_map(row[2])}
    return [maps.energy_maps(rows, name)] if rows else []


def _by_channel(channels: list[str], percent: Floats, p: Floats, bands: list[str]) -> Picture:
    columns = 2 if len(channels) <= 12 and len(bands) > 1 else 1
    rows = -(-len(bands) // columns)
    figure, panels = new_figure(rows, columns, 0.5 + 1.7 * rows, sharex=True)
    places, means, errors = np.arange(len(channels)), known_mean(percent), known_error(percent)
    for index, (axes, band) in enumerate(zip(panels, bands, strict=False)):
        for side, (name, colour) in enumerate((("rest", GREY), ("light", RED))):
            heights, bars = np.nan_to_num(means[side, index]), errors[side, index]
            axes.bar(
                places + 0.38 * side - 0.19, heights, 0.38, yerr=bars, color=colour, label=name, error_kw={"lw": 0.8}
            )
        for place in np.flatnonzero(p[index] < ALPHA):
            axes.text(place, 0.95, "*", transform=axes.get_xaxis_transform(), ha="center", va="top", size=13)
        axes.set(ylabel=f"{band} (%)", xticks=places, xticklabels=channels, ymargin=0.2)
        axes.tick_params(axis="x", labelrotation=90 * (len(channels) > 16 or max(map(len, channels)) > 5), labelsize=8)
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside upper center", ncols=2)
    caption = "A star marks a change in the band's energy with a corrected p under 0.05."
    caption += " Bars are standard errors across subjects." * (len(percent) > 1)
    return picture(figure, "Each band's share of the energy", caption)
