"""The study's figures."""

import warnings

import numpy as np

from ..content import Picture
from ..figures import BLUE, COLOURS, GREEN, GREY, ORANGE, RED, new_figure, picture
from ..plan import Measures, Result, by_subject
from ..tally import Row
from .contrast import windows_of
from .problems import LEVELS
from .tables import records

SIDES = {"left": BLUE, "right": RED, "single": BLUE}
CONDITIONS = {"rest": GREY, "task": GREEN}
_MOST_POINTS = 5000


def courses(results: list[Result]) -> Picture:
    figure, axes = new_figure(len(results), height=1.0 + 1.7 * len(results), sharey=True)
    for one, result in zip(axes, results, strict=True):
        m = result.measures
        thin = slice(None, None, -(-len(m["time"]) // _MOST_POINTS))
        for n, (side, label) in enumerate(_named_sides(m)):
            one.plot(m["time"][thin], m["d2"][thin, n], color=SIDES[side], alpha=0.25, linewidth=0.6)
            one.plot(m["time"][thin], m["smooth"][thin, n], color=SIDES[side], linewidth=1.1, label=label)
        for step in records("changes", m):
            one.axvline(step["time"], color=SIDES[step["side"]], linestyle="--", linewidth=1)
        for name, spans in m["spans"].items():
            bars = [(start, stop - start) for start, stop in spans]
            one.broken_barh(bars, (0, 0.04), transform=one.get_xaxis_transform(), color=CONDITIONS[name], label=name)
        if p := m["problems"]:
            bars = list(zip(p["onsets"], p["response_times"], strict=True))
            style = {"color": ORANGE, "alpha": 0.2, "linewidth": 0, "zorder": 0}
            one.broken_barh(bars, (0, 1), transform=one.get_xaxis_transform(), label="solving", **style)
        one.set(ylabel="D2", xlim=(0, result.seconds))
        one.set_title(result.entry.path.stem, loc="left")
        one.legend(loc="lower right", bbox_to_anchor=(1, 0.96), ncols=5, fontsize="small")
    axes[-1].set_xlabel("Time (s)")
    caption = "Each value stands at its window's centre. Bold lines are smoothed."
    caption += " Dashed lines are changes of level." * any(records("changes", r.measures) for r in results)
    return picture(figure, "Running D2", caption)


def rest_and_task(results: list[Result], within: list[Row]) -> Picture:
    sides = list(dict.fromkeys(row["side"] for row in within))
    figure, axes = new_figure(1, len(sides), sharey=True)
    files = by_subject(results)
    for one, side in zip(axes, sides, strict=True):
        rows = [row for row in within if row["side"] == side]
        for place, row in enumerate(rows):
            for shift, (name, colour) in zip((-0.18, 0.18), CONDITIONS.items(), strict=True):
                values = windows_of(files[row["subject"]], side, name)[:500]
                spread = 0.2 * (np.arange(len(values)) * 0.618 % 1 - 0.5)
                one.plot(place + shift + spread, values, ".", color=colour, alpha=0.4, label=None if place else name)
            one.plot([place - 0.18, place + 0.18], [row["rest"], row["task"]], "o-", color="black", markersize=4)
        one.set_xticks(range(len(rows)), [row["subject"][-20:] for row in rows], rotation=90 * (len(rows) > 4))
        one.set(title=side.capitalize(), xlim=(-0.6, len(rows) - 0.4))
    axes[0].set_ylabel("D2")
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=2, markerscale=2)
    return picture(
        figure, "D2 in each condition", "A dot is a window, and windows do not overlap. Lines join the means."
    )


def by_level(m: Measures) -> Picture:
    p = m["problems"]
    levels = np.unique(p["levels"])
    figure, axes = new_figure(-(-len(levels) // 5), 5, height=0.7 + 1.8 * -(-len(levels) // 5), sharey=True)
    for one, level in zip(axes, levels, strict=False):
        own = np.flatnonzero(p["levels"] == level)
        n = own[np.argsort(p["response_times"][own])[len(own) // 2]]
        shown = (m["time"] >= p["onsets"][n]) & (m["time"] <= p["ends"][n])
        for column, side in enumerate(m["sides"]):
            found = p["sides"][column]
            one.plot(m["time"][shown] - p["onsets"][n], m["smooth"][shown, column], color=SIDES[side])
            one.plot(found["peak_time"][n], found["peak"][n], "v", color=SIDES[side], markersize=5)
        one.axvspan(0, p["response_times"][n], color=ORANGE, alpha=0.2, linewidth=0)
        one.set_title(f"Level {level}" + f": {p['texts'][n].partition(' = ')[0][:12]}" * bool(p["texts"][n]))
    for unused in axes[len(levels) :]:
        unused.remove()
    figure.supxlabel("Time from the problem (s)", fontsize="medium")
    figure.supylabel("D2", fontsize="medium")
    caption = "The middle problem of each level. The shading ends at the answer, and triangles are the peaks."
    return picture(figure, "One problem at each level of difficulty", caption)


def around_answers(m: Measures) -> Picture:
    p = m["problems"]
    figure, (mean, peaks, trend) = new_figure(1, 3)
    for found, (side, label) in zip(p["sides"], _named_sides(m), strict=True):
        around, colour = found["around"], SIDES[side]
        with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # lags at which nothing is known
            centre = np.nanmean(around, axis=0)
            error = np.nanstd(around, axis=0, ddof=1) / np.sqrt(np.isfinite(around).sum(axis=0))
        mean.plot(p["lags"], centre, color=colour, label=label)
        mean.fill_between(p["lags"], centre - error, centre + error, color=colour, alpha=0.2, linewidth=0)
        peaks.plot(p["response_times"], found["peak_time"], "o", color=colour, alpha=0.6, markersize=4)
        trend.plot(p["levels"] + (0.12 if side == "right" else -0.12), found["answering"], ".", color=colour, alpha=0.6)
    mean.axvline(0, color=GREY, linewidth=1)
    mean.set(xlabel="Time from the answer (s)", ylabel="D2, mean ± standard error")
    peaks.axline((0, 0), slope=1, color=GREY, linewidth=1)
    peaks.set(xlabel="Response time (s)", ylabel="Time of the peak (s)")
    trend.set(xlabel="Level of difficulty", ylabel="D2 around the answer", xticks=range(1, LEVELS + 1))
    figure.legend(loc="outside upper center", ncols=2)
    return picture(figure, "The answer and the peak", "In the middle, a peak above the line came after the answer.")


def evidence(m: Measures, band: tuple[float, float]) -> Picture:
    figure, (spectrum, sums, scatter) = new_figure(1, 3)
    for found, (side, label) in zip(m["surrogates"], _named_sides(m), strict=True):
        if found["spectrum"] is not None:
            hertz, power = found["spectrum"]
            shown = (hertz > 0) & (hertz <= 2 * band[1]) & (power > 0)
            spectrum.plot(hertz[shown], 10 * np.log10(power[shown]), color=SIDES[side], label=label)
            others = np.ma.masked_invalid(found["table"][:, 1:]).mean(axis=1)
            scatter.plot(others, found["table"][:, 0], "o", color=SIDES[side], alpha=0.6, markersize=4)
    spectrum.axvspan(*band, color=GREY, alpha=0.15, linewidth=0)
    spectrum.set(title="Spectrum and band", xlabel="Frequency (Hz)", ylabel="Power density (dB)")
    curves: list[Measures] = next((found["curves"] for found in m["surrogates"] if found["curves"]), [])
    for curve, colour in zip(curves, COLOURS[1:], strict=False):
        x, y, straight = np.log(curve["radii"]), np.log(curve["sums"]), slice(*curve["region"])
        sums.plot(x, y, color=colour, linewidth=0.8, label=f"M = {curve['embedding']}: slope {curve['slope']:.2f}")
        sums.plot(x[straight], y[straight], color=colour, linewidth=3)
    sums.set(title="Correlation sums of one window", xlabel="ln r", ylabel="ln C(r)")
    for axes in (spectrum, sums):
        if axes.get_legend_handles_labels()[0]:
            axes.legend(fontsize="small")
    middle = np.mean(scatter.get_xlim())
    scatter.axline((middle, middle), slope=1, color=GREY, linewidth=1)
    scatter.set(title="Windows and their surrogates", xlabel="Mean D2 of the surrogates", ylabel="D2")
    caption = "Bold stretches are the straight ones. On the right, filtered noise scatters evenly about the line."
    return picture(figure, "What lies behind D2", caption)


def _named_sides(m: Measures) -> list[tuple[str, str]]:
    return [(side, f"{side} ({channel})") for side, channel in m["sides"].items()]
