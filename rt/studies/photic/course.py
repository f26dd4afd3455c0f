"""The report's part on the response through time, at one channel."""

from collections import Counter
from collections.abc import Callable

import numpy as np

from processing.contrasts import paired
from processing.feature import Floats
from processing.known_mean import known_mean

from ..content import Finding, Picture, Report, Section, Table, p_text
from ..figures import COLOURS, ORANGE, new_figure, picture
from ..plan import Result, by_subject
from .pooling import ALPHA
from .rest_and_light import FEWEST_SUBJECTS
from .settings import PhoticSettings

RETURNED_SHARE = 0.2


def peak_and_return(times: Floats, excess: Floats, length: int) -> tuple[float, float]:
    """When `excess` over rest is highest under light, and when it is next down to a fifth of that. NaN for never."""
    lit = np.flatnonzero((times > 0) & (times < length) & (excess > 0))
    if not len(lit):
        return np.nan, np.nan
    peak = lit[np.argmax(excess[lit])]
    back = np.flatnonzero(excess[peak:] <= RETURNED_SHARE * excess[peak])
    return float(times[peak]), float(times[peak + back[0]]) if len(back) else np.nan


def smoothed(values: Floats, width: int) -> Floats:
    padded = np.pad(values, [(width // 2, width // 2), (0, 0)], constant_values=np.nan)
    means = known_mean(np.lib.stride_tricks.sliding_window_view(padded, width, axis=0), axis=-1)
    return np.where(np.isnan(values), np.nan, means)


def course(results: list[Result], settings: PhoticSettings) -> Report:
    timed = [one for one in results if one.measures["course"] and np.isfinite(one.measures["course"]["rest"]).all()]
    if not timed:
        return Report([], [], {"course": None})
    length = Counter(result.measures["course"]["length"] for result in timed).most_common(1)[0][0]
    alike = [result for result in timed if result.measures["course"]["length"] == length]
    subjects = [[result.measures["course"] for result in own] for own in by_subject(alike).values()]
    times, bands = subjects[0][0]["times"], list(settings.bands)
    grid = min((one["grid"] for own in subjects for one in own), key=len)
    channel = "/".join(dict.fromkeys(result.measures["channels"][result.measures["focus"]] for result in alike))

    def pooled(pick: Callable[..., Floats]) -> Floats:
        return np.array([known_mean([pick(one) for one in own]) for own in subjects])

    percent, rest, early = (
        known_mean(pooled(lambda one, key=key: 100 * one[key][..., :-1] / one[key][..., -1:]))
        for key in ("ted", "rest", "early")
    )
    relative = known_mean(pooled(lambda one: one["ted"][:, :-1] / one["rest"][:-1]))
    tfed = known_mean(pooled(lambda one: 10 * np.log10(one["tfed"] / one["rest_tfed"])[:, : len(grid)]))
    width, band = 5 if length >= 20 else 1, bands.index(settings.band)
    peak, back = peak_and_return(times, smoothed(relative, width)[:, band] - 1, length)
    changes = pooled(lambda one: one["early_change"])
    p = (
        paired(changes[:, None]).p[0]
        if len(changes) >= FEWEST_SUBJECTS
        else subjects[0][0]["early_p"]
        if len(alike) == 1
        else np.nan
    )

    span = min(length, round(settings.early))
    shares = ", ".join(
        f"{name} from {rest[n]:.0f} to {early[n]:.0f} %"
        for n, name in enumerate(bands)
        if name in (settings.band, "alpha")
    )
    text = (
        f"At {channel} in the first {span} s of light: {shares}. "
        f"The {settings.band} energy changes by {known_mean(changes):+.1f} dB ({p_text(p)})."
    )
    rises = p < ALPHA and known_mean(changes) > 0
    if rises and np.isfinite(peak):
        text += f" It peaks at {peak:g} s and " + (
            f"is back at baseline by {back:g} s." if np.isfinite(back) else "is not seen to return."
        )
    if not rises and not np.isnan(p):
        text += " Only a significant rise counts" + ", and this is a fall" * bool(known_mean(changes) < 0) + "."
    finding = Finding("found" if rises else "not tested" if np.isnan(p) else "not found", text)

    caption = (
        "The light is on in the shaded stretch. Dotted lines are rest. "
        f"{f'Curves are means over {width} s.' * (width > 1)}"
    )
    caption += f" Only the {len(alike)} recordings whose light lasts {length} s are included." * (
        len(alike) < len(timed)
    )
    curves = smoothed(percent, width), smoothed(relative, width)
    section = Section(
        "Time course",
        [
            _plot(times, length, grid, tfed, *curves, rest, bands, (band, peak, back), channel, caption),
            Table(
                "early",
                f"Shares at {channel}: rest against the first {span} s of light",
                ("band", "rest_percent", "early_percent"),
                list(zip(bands, rest, early, strict=True)),
                formats={"rest_percent": ".1f", "early_percent": ".1f"},
            ),
            Table(
                "course",
                "",
                ("time", *(f"{name}_percent" for name in bands), *(f"{name}_over_rest" for name in bands)),
                np.column_stack([times, percent, relative]).tolist(),
                shown=0,
            ),
            Table(
                "tfed",
                "",
                ("time", *(f"db_at_{hertz:g}_hz" for hertz in grid)),
                np.column_stack([times, tfed]).tolist(),
                shown=0,
            ),
        ],
    )
    summary = {
        "channel": channel,
        "rest_percent": dict(zip(bands, rest, strict=True)),
        "early_percent": dict(zip(bands, early, strict=True)),
        "early_p": p,
        "peak": peak,
        "return": back,
    }
    return Report([finding], [section], {"course": summary})


def _plot(
    times: Floats,
    length: int,
    grid: Floats,
    tfed: Floats,
    percent: Floats,
    relative: Floats,
    rest: Floats,
    bands: list[str],
    marks: tuple[int, float, float],
    channel: str,
    caption: str,
) -> Picture:
    figure, (top, middle, bottom) = new_figure(3, 1, 6.6, sharex=True, height_ratios=(1.3, 1, 0.8))
    limit = max(1.0, float(np.quantile(np.abs(np.nan_to_num(tfed)), 0.99)))
    image = top.pcolormesh(times, grid, tfed.T, cmap="RdBu_r", vmin=-limit, vmax=limit, shading="nearest")
    figure.colorbar(image, cax=top.inset_axes((1.02, 0, 0.015, 1)), label="TFED over rest (dB)")
    top.set_ylabel("Frequency (Hz)")
    for index, name in enumerate(bands):
        middle.plot(times, percent[:, index], color=COLOURS[index % len(COLOURS)], label=name)
        middle.axhline(rest[index], color=COLOURS[index % len(COLOURS)], linestyle=":", linewidth=1)
    middle.set_ylabel("Share (%)")
    middle.legend(loc="center left", bbox_to_anchor=(1, 0.5))
    band, peak, back = marks
    bottom.plot(times, relative[:, band], color=COLOURS[band % len(COLOURS)])
    bottom.axhline(1, color="black", linestyle=":", linewidth=1)
    for time, name, marker in ((peak, "peak", "^"), (back, "return", "v")):
        if np.isfinite(time):
            bottom.plot(time, relative[times == time, band], marker, color="black", label=name)
    if np.isfinite(peak):
        bottom.legend(loc="center left", bbox_to_anchor=(1, 0.5))
    bottom.set(ylabel=f"{bands[band]} TED over rest", xlabel="Seconds from the light's onset")
    for axes in (middle, bottom):
        axes.axvspan(0, length, color=ORANGE, alpha=0.1, linewidth=0)
    for edge in (0, length):
        top.axvline(edge, color="black", linewidth=0.8)
    return picture(figure, f"Energy at {channel} through the light", caption)
