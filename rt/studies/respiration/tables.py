"""The study's tables. Each has the rows of every recording."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from processing.slow_series import PACKET_BANDS, RATE

from ..content import Table
from ..plan import Measures, Result
from ..tally import by_row, table_of

Rows = Iterator[dict[str, Any]]


def _breathing(m: Measures) -> Rows:
    yield m["breathing"]


def _breaths(m: Measures) -> Rows:
    yield from by_row(m["breaths"])


def _drive(m: Measures) -> Rows:
    times = ("shift", "inhale_width", "exhale_width")
    yield {f"{k}_ms" if k in times else k: 1000 * v if k in times else v for k, v in m["drive"].items()}


def _correlations(m: Measures) -> Rows:
    for band, found in m.get("bands", {}).items():
        for name, (r, p, best, lag) in zip(m["names"], found["correlations"], strict=True):
            low, high = PACKET_BANDS[band]
            where = {"band": band, "from_hz": low, "to_hz": high, "channel": name}
            yield where | {"r": r, "p": p, "best_r": best, "lag_ms": 1000 * lag}


def _coherence(m: Measures) -> Rows:
    if c := m.get("coupling"):
        columns = {"channel": m["names"], "coherence": c["strength"], "p": c["p"], "phase_deg": np.degrees(c["phase"])}
        columns |= {"held_out_percent": 100 * c["held_out"], "found": c["found"], "percent": 100 * c["share"]}
        yield from ({**row, "threshold": c["threshold"]} for row in by_row(columns))


def _lack_of_fit(m: Measures) -> Rows:
    for source, squares, df, f, p in m.get("regression", {}).get("table", ()):
        row = {"band": m["regression"]["band"], "source": source, "sum_of_squares": squares, "df": df}
        yield row | {"mean_square": squares / df, "F": f, "p": p}


def _gamma(m: Measures) -> Rows:
    if g := m.get("gamma"):
        columns = {"channel": m["names"], "depth_percent": 100 * g["depth"], "highest_at_deg": np.degrees(g["phase"])}
        yield from by_row(columns | {"modulation_index": g["index"], "p": g["p"]})


def _ica(m: Measures) -> Rows:
    if ica := m.get("ica"):
        for n, (r, lag) in enumerate(zip(ica["r"], ica["lag"], strict=True)):
            yield {"component": n + 1, "r": r, "lag_ms": 1000 * lag, "subtracted": ica["subtracted"] and not n}


def _response(m: Measures) -> Rows:
    if "response" in (s := m.get("stimuli", {})):
        top = np.abs(s["response"]).argmax(axis=0)
        columns = {"channel": m["names"], "held_out_r": s["r"], "p": s["p_channels"], "percent": 100 * s["share"]}
        yield from by_row(columns | {"extreme": s["response"][top, np.arange(len(top))], "at_ms": 1000 * top / RATE})


def _waveforms(m: Measures) -> Rows:
    if "response" in (s := m.get("stimuli", {})):
        labels = s.get("labels", {"names": [], "means": []})
        for label, wave in zip(["(all)", *labels["names"]], [s["response"], *labels["means"]], strict=True):
            for (lag, channel), value in np.ndenumerate(wave):
                yield {"label": label, "channel": m["names"][channel], "time_ms": 1000 * lag / RATE, "value": value}


def _labels(m: Measures) -> Rows:
    if labels := m.get("stimuli", {}).get("labels"):
        columns = {"label": labels["names"], "stimuli": labels["counts"], "size": labels["sizes"]}
        for row in by_row(columns | {"standard_error": labels["size_errors"]}):
            yield row | {"F": labels["size_f"], "p_size": labels["size_p"], "p_waveform": labels["p"]}


def _spectra(m: Measures) -> Rows:
    if s := m.get("spectra"):
        for channel, name in enumerate(m["names"]):
            columns = {"hz": s["hertz"], "power": s["power"][:, channel], "breathing_power": s["power"][:, -1]}
            columns |= {"cross": s["cross"][:, channel], "coherence": m["coupling"]["curves"][:, channel]}
            yield from ({"channel": name, **row} for row in by_row(columns))


TABLES: dict[str, tuple[Callable[[Measures], Rows], str, str | None]] = {
    "breathing": (_breathing, "Breathing", "Means over breaths. The maximum and minimum are from the trace's mean."),
    "drive": (
        _drive,
        "The fitted model",
        "The inhale Gaussian is centred after the trace's peak by the shift. Widths are standard deviations.",
    ),
    "correlations": (
        _correlations,
        "Pearson's r with breathing",
        "The p-value is the paper's. It takes samples for independent, so it cannot be trusted: go by the coherence. "
        "The best r is the largest within half a breath; a positive lag means that the LFP comes later.",
    ),
    "coherence": (
        _coherence,
        "Coherence at the breathing frequency",
        "A component is found if p, which allows for the number of channels, is below alpha and a fit to each half "
        "of the recording explains some variance of the other (held out). Percent is its share of the variance.",
    ),
    "lack_of_fit": (
        _lack_of_fit,
        "Regression and lack of fit",
        "The LFP on its best band, with channels as replicates; one channel gives no pure error. The band is part of "
        "the LFP, so the regression is significant with or without breathing.",
    ),
    "gamma": (_gamma, "Gamma by breathing phase", "The index is Tort's. p allows for the number of channels."),
    "ica": (_ica, "Independent components", None),
    "response": (
        _response,
        "The response on each channel",
        "r and p (with Bonferroni's correction) are of the held-out stimuli. Percent is the share of the variance.",
    ),
    "labels": (
        _labels,
        "The response to each label",
        "Size is in units of the common response, and is compared by ANOVA. Whole waveforms are compared by "
        "shuffling the labels, and that test gives the verdict.",
    ),
    "breaths": (_breaths, "Each breath", None),
    "spectra": (_spectra, "Spectra", None),
    "response_waveforms": (_waveforms, "Response waveforms", None),
}
_FORMATS = {"period_ms": ".3f", "inhalation_ms": ".2f", "exhalation_ms": ".2f", "sum_of_squares": ".4g"}
_FORMATS |= dict.fromkeys(("r", "best_r", "held_out_r", "coherence", "threshold"), ".3f") | {"modulation_index": ".5f"}


def records(name: str, m: Measures) -> list[dict[str, Any]]:
    return list(TABLES[name][0](m))


def table(name: str, results: list[Result]) -> Table:
    _, title, caption = TABLES[name]
    rows = [{"recording": result.label, **row} for result in results for row in records(name, result.measures)]
    return table_of(name, title, rows, caption, _FORMATS)


def signals(name: str, m: Measures) -> Table:
    """The separated signals at 62.5 Hz, a column for each channel and part."""
    trace, parts = m["export"]["trace"], m["export"]["parts"]
    columns = ["time", "trace", *(f"{channel} {part}" for part in parts for channel in m["names"])]
    rows = np.column_stack([np.arange(len(trace)) / RATE, trace, *parts.values()])
    return Table(name, "Separated signals", columns, rows.tolist(), shown=0)
