"""The figures of one recording."""

from typing import Any

import numpy as np

from processing.breath_coupling import PHASE_BINS
from processing.slow_series import PACKET_BANDS, RATE

from ..content import Picture
from ..figures import BLUE, COLOURS, GREEN, GREY, ORANGE, RED, new_figure, picture
from ..plan import Measures

MOST_LINES = 6
INK = "#111827"


def breaths(m: Measures) -> Picture:
    figure, _ = new_figure(height=5)
    figure.clear()
    axes = figure.subplot_mosaic("aaa;bcd")
    time, trace, each = m["shown"]["time"], m["shown"]["trace"], m["breaths"]
    top = axes["a"]
    top.plot(time, trace, color=INK)
    inside = (each["trough_s"] >= time[0]) & (each["peak_s"] <= time[-1])
    for key, marker, colour in (("peak_s", "v", RED), ("trough_s", "^", BLUE)):
        top.plot(each[key][inside], np.interp(each[key][inside], time, trace), marker, color=colour, markersize=5)
    for trough, peak in zip(each["trough_s"][inside], each["peak_s"][inside], strict=True):
        top.axvspan(trough, peak, color=ORANGE, alpha=0.2, linewidth=0)
    top.set(xlabel="Time (s)", ylabel=_with_unit(m["source"]["name"], m["trace_unit"]), xlim=time[[0, -1]])
    edges = np.linspace(0, 1.15 * np.nanpercentile(each["period_ms"], 99), 50).tolist()
    for name, colour in (("inhalation", ORANGE), ("exhalation", BLUE), ("period", GREY)):
        values = each[f"{name}_ms"]
        axes["b"].hist(values[np.isfinite(values)], edges, color=colour, alpha=0.7, label=name)
    axes["b"].set(xlabel="Duration (ms)", ylabel="Breaths")
    axes["b"].legend()
    axes["c"].plot(each["peak_s"], 1000 / each["period_ms"], ".", color=GREY, markersize=3)
    axes["c"].set(xlabel="Time (s)", ylabel="Rate (Hz)", ylim=(0, None))
    peak = m["breathing"]["spectral_peak_hz"]
    axes["d"].plot(*m["trace_spectrum"], color=INK)
    axes["d"].set(xlabel="Frequency (Hz)", ylabel="Power density", xlim=(0, 4 * peak), title=f"Peak at {peak:.2f} Hz")
    return picture(figure, "Breaths", "Inhalations are shaded, from trough to peak. Slow drift is removed.")


def drive(m: Measures) -> Picture:
    figure, (axes,) = new_figure(height=2.7)
    half = slice(len(m["shown"]["time"]) // 2)
    time, parts = m["shown"]["time"][half], m["shown"]["drive"][half]
    axes.plot(time, m["shown"]["trace"][half], color=INK, label="trace")
    axes.plot(time, parts.sum(axis=1), color=RED, label="model")
    for column, name, colour in ((0, "inhale Gaussian", ORANGE), (1, "exhale Gaussian", BLUE)):
        axes.fill_between(time, parts[:, 2], parts[:, 2] + parts[:, column], color=colour, alpha=0.25, label=name)
    axes.set(xlabel="Time (s)", ylabel=_with_unit(m["source"]["name"], m["trace_unit"]), xlim=time[[0, -1]])
    figure.legend(loc="outside upper center", ncols=4)
    caption = (
        "Two Gaussians a breath on a baseline, one inhalation time apart, fitted to the trace. "
        f"They explain {100 * m['drive']['explained']:.0f} % of its variance."
    )
    return picture(figure, "The two-Gaussian model", caption)


def bands(m: Measures) -> Picture:
    lines = {"breathing": m["shown"]["trace"], "LFP": m["shown"]["lfp"]}
    lines |= {"{}\n{:.1f}–{:.1f} Hz".format(name, *PACKET_BANDS[name]): b["shown"] for name, b in m["bands"].items()}
    figure = _stacked(m, lines, [INK, GREY, *COLOURS])
    return picture(figure, f"Wavelet-packet bands of {_best(m)}", "The bands share the LFP's scale.")


def spectra(m: Measures) -> Picture:
    figure, (power, auto, cross, coherent) = new_figure(2, 2, height=5.6)
    s, c = m["spectra"], m["coupling"]
    hertz, lags = s["hertz"], np.arange(len(s["autocorrelation"])) / RATE
    shown = (hertz > 0) & (hertz <= min(30, max(8 * c["hertz"], 4)))
    auto.plot(lags, s["autocorrelation"][:, -1], color=INK, linestyle=":", label="breathing")
    for channel, style in _channels(m):
        power.semilogy(hertz[shown], s["power"][shown, channel], **style)
        auto.plot(lags, s["autocorrelation"][:, channel], **style)
        cross.plot(hertz[shown], s["cross"][shown, channel], **style)
        coherent.plot(hertz[shown], c["curves"][shown, channel], **style)
    for axes in (power, cross, coherent):
        axes.axvline(c["hertz"], color=INK, linestyle=":", linewidth=1)
        axes.set_xlabel("Frequency (Hz)")
    coherent.axhline(c["threshold"], color=GREY, linestyle="--", linewidth=1)
    power.set(title="Spectra", ylabel=_density(m))
    auto.set(title="Autocorrelation", xlabel="Lag (s)")
    cross.set(title="Cross-spectra with breathing", ylabel="Magnitude")
    coherent.set(title="Coherence with breathing", ylim=(0, 1))
    figure.legend(*auto.get_legend_handles_labels(), loc="outside upper center", ncols=MOST_LINES + 1)
    caption = (
        f"From {c['segments']} segments. The dotted line is the breathing frequency, the only one tested. The dashed "
        "line is the surrogates' threshold there, allowing for the number of channels."
    )
    return picture(figure, "The LFP against breathing", caption + _some(m))


def regression(m: Measures) -> Picture:
    figure, (bars, scatter) = new_figure(1, 2)
    for place, band in enumerate(m["bands"].values()):
        for shift, column, colour, label in ((-0.15, 0, GREY, "at no lag"), (0.15, 2, BLUE, "at the best lag")):
            r = band["correlations"][:, column]
            bars.plot(np.full(len(r), place + shift), r, "o", color=colour, alpha=0.7, label=None if place else label)
    bars.axhline(0, color=GREY, linewidth=0.8)
    bars.set(xticks=range(len(m["bands"])), xticklabels=list(m["bands"]), ylabel="Pearson's r with breathing")
    bars.legend()
    line = m["regression"]
    if "x" in line:
        scatter.plot(line["x"], line["y"], ".", color=GREY, markersize=1.5, alpha=0.4)
        scatter.axline((0, line["intercept"]), slope=line["slope"], color=RED)
    scatter.set(xlabel=_with_unit(f"{line['band']} band, mean of channels", m["unit"]))
    scatter.set(ylabel=_with_unit("LFP", m["unit"]))
    return picture(figure, "Correlation and regression", "Left: a point for each channel.")


def gamma(m: Measures) -> Picture:
    figure, (axes,) = new_figure(height=2.9)
    degrees = (np.arange(PHASE_BINS) + 0.5) * 360 / PHASE_BINS - 180
    for channel, style in _channels(m):
        axes.plot(degrees, 100 * (m["gamma"]["profile"][:, channel] - 1), marker=".", **style)
    inhaling = 360 * m["breathing"]["inhalation_ms"] / m["breathing"]["period_ms"]
    axes.axvspan(-inhaling, 0, color=ORANGE, alpha=0.15, linewidth=0)
    reach = max(10, *np.abs(axes.get_ylim()))
    axes.set(xlabel="Breathing phase (°)", ylabel="30–80 Hz amplitude (% from mean)", ylim=(-reach, reach))
    axes.set(xticks=range(-180, 181, 45), xlim=(-180, 180))
    figure.legend(loc="outside upper center", ncols=MOST_LINES)
    return picture(figure, "Gamma by breathing phase", "The mean inhalation is shaded, and ends at 0°." + _some(m))


def independent(m: Measures) -> Picture:
    ica = m["ica"]
    lines = {"breathing": m["shown"]["trace"]}
    lines |= {f"IC {n}\nr = {ica['r'][n - 1]:.2f}": source for n, source in enumerate(ica["sources"].T, 1)}
    figure = _stacked(m, lines, [INK, RED if ica["subtracted"] else GREY, *[GREY] * len(lines)])
    caption = "In order of their correlation with breathing, at the best lag."
    caption += " The first is subtracted." if ica["subtracted"] else " None is subtracted."
    caption += "" if ica["converged"] else " FastICA did not converge, as is usual when sources are nearly Gaussian."
    return picture(figure, "Independent components of the delta band", caption)


def cleaned(m: Measures) -> Picture:
    figure, (wave, power) = new_figure(1, 2, width_ratios=(2, 1))
    shown, s = m["shown"], m["spectra"]
    wave.plot(shown["time"], shown["lfp"], color=GREY, linewidth=0.7, label="LFP")
    wave.plot(shown["time"], shown["component"], color=RED, label="breathing component")
    if shown["evoked"].any():
        wave.plot(shown["time"], shown["evoked"], color=GREEN, label="stimulus component")
    wave.set(xlabel="Time (s)", ylabel=_with_unit(_best(m), m["unit"]), xlim=shown["time"][[0, -1]])
    wave.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3)
    low = (s["hertz"] > 0) & (s["hertz"] <= 5 * m["coupling"]["hertz"])
    power.plot(s["hertz"][low], s["power"][low, m["best"]], color=GREY, linewidth=2.5, label="before")
    for (how, after), colour in zip(s["cleaned"].items(), (BLUE, ORANGE), strict=False):
        power.plot(s["hertz"][low], after[low], color=colour, linewidth=1.1, label=f"after {how}")
    power.set(xlabel="Frequency (Hz)", ylabel=_density(m))
    power.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2)
    return picture(figure, f"Taking breathing out of {_best(m)}", "This is the channel most coherent with breathing.")


def stimulus_spectra(m: Measures) -> Picture:
    figure, (power, coherent) = new_figure(1, 2)
    s, hertz = m["stimuli"], m["spectra"]["hertz"]
    shown = (hertz > 0) & (hertz <= 15)
    curves = s["power"], m["spectra"]["power"][:, -1], m["spectra"]["power"][:, m["best"]]
    for curve, name, colour in zip(curves, ("stimuli", "breathing", _best(m)), (GREEN, INK, GREY), strict=True):
        power.plot(hertz[shown], curve[shown] / (curve[shown].max() or 1), color=colour, label=name)
    for channel, style in _channels(m):
        coherent.plot(hertz[shown], s["coherence"][shown, channel], **style)
    coherent.plot(hertz[shown], s["coherence"][shown, -1], color=INK, linestyle=":", label="breathing")
    power.set(title="Spectra", xlabel="Frequency (Hz)", ylabel="Power over its highest")
    coherent.set(title="Coherence with the stimuli", xlabel="Frequency (Hz)", ylim=(0, 1))
    power.legend()
    coherent.legend(ncols=3, fontsize="small")
    return picture(figure, "The stimulus trace against breathing and the LFP")


def response(m: Measures) -> Picture:
    s = m["stimuli"]
    labels = s.get("labels")
    figure, axes = new_figure(1, 3 if labels else 2, sharey=True)
    ms, best = 1000 * np.arange(len(s["fitted"])) / RATE, int(np.nanargmax(s["r"]))
    for channel, style in _channels(m):
        axes[0].plot(ms, s["response"][:, channel], **style)
    axes[0].set(title="Fitted to all stimuli", ylabel=_with_unit("LFP", m["unit"]))
    axes[1].plot(ms, s["fitted"][:, best], color=INK, label="fitted to the first half")
    _with_error(axes[1], ms, s["held_out"][:, best], s["error"][:, best], GREEN, "held-out mean")
    axes[1].set_title(f"Validation on {m['names'][best]}, r = {s['r'][best]:.2f}")
    if labels:
        for n, name in enumerate(labels["names"][: len(COLOURS)]):
            _with_error(
                axes[2], ms, labels["means"][n, :, best], labels["errors"][n, :, best], COLOURS[n], f" {name[:24]}"
            )
        axes[2].set_title(f"By label on {m['names'][best]}")
    for one in axes:
        one.set_xlabel("Time from the stimulus (ms)")
        one.legend(fontsize="small")
    caption = (
        "Breathing is regressed out. Bands are ±1 standard error. The channel shown is the one that validates best."
    )
    return picture(figure, "The stimulus-locked component", caption + " It is within chance." * (not s["found"]))


def _with_error(axes: Any, x: Any, mean: Any, error: Any, colour: str, label: str) -> None:
    axes.plot(x, mean, color=colour, label=label)
    axes.fill_between(x, mean - error, mean + error, color=colour, alpha=0.2, linewidth=0)


def _stacked(m: Measures, lines: dict[str, Any], colours: list[str]) -> Any:
    """All but the first share a scale."""
    figure, axes = new_figure(len(lines), height=0.6 * len(lines) + 0.6, sharex=True)
    for one, (name, values), colour in zip(axes, lines.items(), colours, strict=False):
        if one not in axes[:2]:
            one.sharey(axes[1])
        one.plot(m["shown"]["time"], values, color=colour, linewidth=1)
        one.set_ylabel(name, rotation=0, ha="right", va="center")
        one.set_yticks([])
        one.spines[["left", "bottom"]].set_visible(False)
        one.tick_params(bottom=one is axes[-1])
    axes[-1].set(xlabel="Time (s)", xlim=m["shown"]["time"][[0, -1]])
    return figure


def _channels(m: Measures) -> list[tuple[int, dict[str, Any]]]:
    shown = sorted(np.argsort(-m["coupling"]["strength"])[:MOST_LINES])
    return [(c, {"color": COLOURS[n], "label": f" {m['names'][c]}", "linewidth": 1.1}) for n, c in enumerate(shown)]


def _some(m: Measures) -> str:
    return f" The {MOST_LINES} most coherent channels are drawn." * (len(m["names"]) > MOST_LINES)


def _best(m: Measures) -> str:
    return m["names"][m["best"]]


def _with_unit(text: str, unit: str) -> str:
    return f"{text} ({unit})" if unit else text


def _density(m: Measures) -> str:
    return _with_unit("Power density", m["unit"] and f"{m['unit']}²/Hz")
