"""The sleep report's figures."""

from typing import Any

import numpy as np

from processing.bands import Band
from processing.feature import Floats
from processing.known_mean import known_mean
from processing.sleep_calibration import STATES, UNKNOWN

from ..content import Picture
from ..figures import BLUE, COLOURS, GREEN, GREY, ORANGE, new_figure, new_grid, picture
from ..plan import Result
from .subjects import COMPARISONS, STATE_NAMES, Subject, comparison_name

STATE_COLOURS = (ORANGE, BLUE, GREEN)
NAMES = [STATE_NAMES[state] for state in STATES]


def hypnogram(result: Result, bands: list[str]) -> Picture:
    measures = result.measures
    unit, per = ("Hours", 3600) if result.seconds > 7200 else ("Minutes", 60)
    lanes = {"Scored" if measures["scored"] else "Estimated": measures["bouts"]}
    caption = "Below are the DFA exponents of clean windows."
    if estimate := measures["estimate"]:
        lanes["Estimated"] = _runs(estimate["states"], estimate["hop"])
        caption += " The estimate is drawn when it would be known live, by a calibration that did not see that stretch."
    heights = [1.0] * len(lanes) + [0.6] * len(bands)
    figure, panels = new_grid(len(heights), 1, 0.85 * sum(heights) + 0.6, 0.05, height_ratios=heights)
    for axes, (name, bouts) in zip(panels, lanes.items(), strict=False):
        for state, colour in enumerate(STATE_COLOURS):
            spans = [(start / per, (stop - start) / per) for start, stop, own in bouts if own == state]
            axes.broken_barh(spans, (state - 0.4, 0.8), color=colour, linewidth=0)
        axes.set(yticks=range(len(STATES)), yticklabels=NAMES, ylim=(2.6, -0.6), ylabel=name)
    overview = measures["overview"]
    for index, (axes, band) in enumerate(zip(panels[len(lanes) :], bands, strict=True)):
        colour = COLOURS[index % len(COLOURS)]
        axes.plot(overview["times"] / per, overview["exponents"][:, index], color=colour, linewidth=0.8)
        axes.set_ylabel(band)
        axes.locator_params(axis="y", nbins=3)
    panels[-1].set(xlabel=unit, xlim=(0, result.seconds / per))
    figure.align_ylabels()
    return picture(figure, f"{result.label}: channel {measures['channel']}", caption)


def _runs(states: Any, hop: float) -> list[tuple[float, float, int]]:
    firsts = np.flatnonzero(np.diff(states, prepend=UNKNOWN - 1))
    ends = [*firsts[1:], len(states)]
    return [((first + 1) * hop, (end + 1) * hop, states[first]) for first, end in zip(firsts, ends, strict=True)]


def curves_and_spectra(subjects: list[Subject], bands: dict[str, Band]) -> Picture:
    """Curves at different rates have different boxes, so only the commonest rate is drawn."""
    results = [result for subject in subjects for result in subject.results]
    rates = [result.rate for result in results]
    example = results[rates.index(max(rates, key=rates.count))]
    rate, grid = example.rate, example.measures["windows"]
    figure, (curves, spectra) = new_figure(1, 2, 3.7)
    for state, (name, colour) in enumerate(zip(NAMES, STATE_COLOURS, strict=True)):
        groups = [[one for one in subject.windows[state] if one.result.rate == rate] for subject in subjects]
        if groups := [group for group in groups if group]:
            curve = known_mean([known_mean([one["curve"] for one in group]) for group in groups])
            power = known_mean([np.log(known_mean([one["power"] for one in group])) for group in groups])
            curves.plot(np.log(grid["sizes"]), curve, ".-", color=colour, markersize=4, label=name)
            spectra.loglog(grid["hertz"], np.exp(power), color=colour, label=name)
    for index, (band, (low, high)) in enumerate(bands.items()):
        for axes, edges in ((curves, np.log([rate / high, rate / low])), (spectra, np.array([low, high]))):
            axes.axvspan(*edges, color=GREY, alpha=0.07 + 0.07 * (index % 2), linewidth=0)
            middle = edges.mean() if axes is curves else np.sqrt(edges.prod())
            axes.text(
                middle, 1.01, band, transform=axes.get_xaxis_transform(), ha="center", rotation=90, va="bottom", size=8
            )
    unit = example.measures["unit"] or "a.u."
    curves.set(xlabel=f"ln k, the box size in samples at {rate:g} Hz", ylabel="ln F(k)")
    spectra.set(xlabel="Frequency (Hz)", ylabel=f"Power ({unit}²/Hz)")
    curves.legend(loc="lower right")
    caption = "A band's exponent is the slope of the left curve within its shading."
    caption += f" Only the recordings at {rate:g} Hz are drawn." * (len(set(rates)) > 1)
    return picture(figure, "Fluctuation curves and spectra", caption)


def exponents(means: Floats, errors: Floats, each: Floats, bands: list[str], caption: str) -> Picture:
    figure, panels = new_figure(1, len(bands), 2.7)
    for index, (axes, band) in enumerate(zip(panels, bands, strict=True)):
        if len(each) > 1:
            axes.plot(each[:, :, index].T, color=GREY, alpha=0.3, linewidth=0.7)
        for state, colour in enumerate(STATE_COLOURS):
            axes.errorbar(state, means[state, index], errors[state, index], fmt="o", color=colour, capsize=3)
        axes.set(title=band, xticks=range(len(STATES)), xticklabels=NAMES, xlim=(-0.5, 2.5))
    panels[0].set_ylabel("DFA exponent")
    caption += " Grey lines are subjects." * (len(each) > 1) + " Each band has its own scale."
    return picture(figure, "Exponents by state", caption)


def variation(cv: Floats, errors: Floats, bands: list[str]) -> Picture:
    figure, panels = new_figure(1, len(COMPARISONS), 2.6, sharey=True)
    colours = [COLOURS[index % len(COLOURS)] for index in range(len(bands))]
    for axes, key, values, error in zip(panels, COMPARISONS, cv, errors, strict=True):
        axes.bar(range(len(bands)), np.nan_to_num(values), yerr=error, color=colours)
        axes.set(title=comparison_name(key), xticks=range(len(bands)), xticklabels=bands)
        axes.tick_params(axis="x", labelsize=8)
        if np.isnan(values).all():
            axes.text(0.5, 0.5, "a state is missing", transform=axes.transAxes, ha="center", color=GREY)
    panels[0].set_ylabel("CV")
    return picture(figure, "How much each band varies between states")
