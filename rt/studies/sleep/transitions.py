"""The report's part on how the exponents move across a change of state."""

import itertools
from dataclasses import dataclass

import numpy as np

from processing.feature import Floats
from processing.known_mean import known_error, known_mean
from processing.sleep_calibration import STATES
from processing.sleep_state import TRANSITIONS

from ..content import Finding, Picture, Report, Section, Table, counted, listed
from ..figures import COLOURS, GREY, new_grid, picture
from .settings import SleepSettings
from .subjects import STATE_NAMES, Subject

FEWEST_TO_TIME = 5
CLEAR_STEP = 3.0  # times the curve's scatter about its two levels


@dataclass(frozen=True)
class Aligned:
    """`mean` and `error` are (times, bands). `steps` holds each band's level before, after, and half-way time."""

    key: str
    count: int
    mean: Floats
    error: Floats
    steps: Floats

    @property
    def title(self) -> str:
        return " to ".join(STATE_NAMES[state] for state in self.key.split("_to_"))


def step_of(times: Floats, curve: Floats, window: float) -> tuple[float, float, float]:
    """The levels of windows wholly before and after, and when the curve is half way, if it clearly steps."""
    sides = curve[times <= -window / 2], curve[times >= window / 2]
    before, after = (float(known_mean(side)) for side in sides)
    scatter = np.sqrt(known_mean(np.concatenate([sides[0] - before, sides[1] - after]) ** 2))
    if not abs(after - before) > CLEAR_STEP * scatter:
        return before, after, np.nan
    share = (curve - before) / (after - before) - 0.5
    rising = np.flatnonzero((share[:-1] < 0) & (share[1:] >= 0))
    crossings = times[rising] - share[rising] * (times[rising + 1] - times[rising]) / (
        share[rising + 1] - share[rising]
    )
    return before, after, float(min(crossings, key=abs, default=np.nan))


def transitions(subjects: list[Subject], settings: SleepSettings) -> Report:
    bands = list(settings.bands)
    times = subjects[0].results[0].measures["transitions"]["times"]
    keys = [f"{STATES[old]}_to_{STATES[new]}" for old, new in TRANSITIONS]
    kinds = [kind for key in keys if (kind := _pooled(key, subjects, times, settings.window))]
    if not kinds:
        return Report(
            [Finding("not tested", "No change of state has clean signal around it.")], [], {"transitions": {}}
        )
    steps = [
        (kind.key, kind.count, band, *step) for kind in kinds for band, step in zip(bands, kind.steps, strict=True)
    ]
    curves = [(kind.key, time, *row) for kind in kinds for time, row in zip(times, kind.mean, strict=True)]
    section = Section(
        "Transitions",
        [
            _plot(kinds, times, bands),
            Table(
                "transition_steps",
                "The step in each band",
                ("transition", "count", "band", "before", "after", "half_way"),
                steps,
                "Half way is in seconds from the scored change, and is given only for a step of over three times the "
                "curve's scatter. The louder state weighs more in a window, which shifts it.",
                shown=len(steps) if max(kind.count for kind in kinds) >= FEWEST_TO_TIME else 0,
                formats={"before": ".3f", "after": ".3f", "half_way": "+.1f"},
            ),
            Table("transitions", "", ("transition", "time", *bands), curves, shown=0),
        ],
    )
    summary = {
        kind.key: {
            "count": kind.count,
            **{
                name: dict(zip(bands, kind.steps[:, n], strict=True))
                for n, name in enumerate(("before", "after", "half_way"))
            },
        }
        for kind in kinds
    }
    return Report([_finding(kinds, bands)], [section], {"transitions": summary})


def _pooled(key: str, subjects: list[Subject], times: Floats, window: float) -> Aligned | None:
    """Subjects weigh equally, and within a subject, transitions do."""
    found = [[kind for one in s.results if (kind := one.measures["transitions"]["kinds"].get(key))] for s in subjects]
    found = [files for files in found if files]
    if not found:
        return None
    each = [known_mean([file["mean"] for file in files for _ in range(file["count"])]) for files in found]
    error = found[0][0]["error"] if sum(map(len, found)) == 1 else known_error(each)
    mean = known_mean(each)
    steps = np.array([step_of(times, curve, window) for curve in mean.T])
    return Aligned(key, sum(file["count"] for files in found for file in files), mean, error, steps)


def _finding(kinds: list[Aligned], bands: list[str]) -> Finding:
    common = [kind for kind in kinds if kind.count >= FEWEST_TO_TIME]
    if not common:
        total = counted(sum(kind.count for kind in kinds), "transition")
        text = f"Which band leads a change of state: {total} in all, and timing one kind takes {FEWEST_TO_TIME}."
        return Finding("not tested", text)
    firsts = []
    for kind in common:
        if np.isfinite(half := kind.steps[:, 2]).any():
            first = int(np.nanargmin(half))
            firsts.append(
                f"{bands[first]} from {kind.title} ({half[first]:+.1f} s, {counted(kind.count, 'transition')})"
            )
    if not firsts:
        return Finding("not found", "No band's exponent steps clearly at a change of state.")
    text = (
        f"Exponents step at changes of state. The first to be half way is {listed(firsts)}. That order is not tested."
    )
    return Finding("found", text)


def _plot(kinds: list[Aligned], times: Floats, bands: list[str]) -> Picture:
    figure, panels = new_grid(len(bands), len(kinds), 1.1 + 1.05 * len(bands), 0.45, sharey="row")
    for axes, (index, kind) in zip(panels, itertools.product(range(len(bands)), kinds), strict=True):
        curve, error, colour = kind.mean[:, index], kind.error[:, index], COLOURS[index % len(COLOURS)]
        before, after, half_way = kind.steps[index]
        axes.axvline(0, color=GREY, linewidth=0.8)
        axes.plot([times[0], 0, np.nan, 0, times[-1]], [before, before, np.nan, after, after], ":", color=GREY)
        axes.plot(times, curve, color=colour)
        axes.plot(half_way, (before + after) / 2, "o", color="black", markersize=3)
        axes.fill_between(times, curve - error, curve + error, color=colour, alpha=0.2, linewidth=0)
        axes.locator_params(nbins=4)
        axes.set_title(f"{kind.title}\nn = {kind.count}" * (index == 0), y=1)
        axes.set_ylabel(bands[index] * (kind is kinds[0]))
    figure.supxlabel("Seconds from the change of state to the window's middle", fontsize="medium")
    caption = (
        "Dotted lines are the levels before and after, a dot marks half way, and shading is the standard error. "
        "Windows that reach a third bout are left out."
    )
    return picture(figure, "Sliding exponents across each kind of transition", caption)
