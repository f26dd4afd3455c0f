"""The report: a recording step by step, or a cohort's tables with each recording's figures."""

from typing import Any

from ..content import Picture, Report, Section, Table, listed
from ..plan import Measures, Result
from ..tally import spoken, tally
from . import pictures
from .findings import findings_of
from .settings import RespirationSettings
from .tables import records, signals, table

MOST_DRAWN = 12
_STEPS = {
    "Breathing": ("breathing", "breaths", "drive"),
    "Bands and coherence": ("coherence", "spectra", "correlations", "lack_of_fit"),
    "The breathing component": ("ica", "gamma"),
    "Stimuli": ("response", "response_waveforms", "labels"),
}
_TOPICS = {
    "breathing": "Regular breathing",
    "component": "A breathing component in the LFP",
    "ica": "Breathing isolated by ICA",
    "gamma": "Gamma amplitude that follows the breath",
    "response": "A stimulus response that holds on held-out stimuli",
    "labels": "Responses that differ between labels",
}


def report(results: list[Result], settings: RespirationSettings) -> Report:
    each = {result.label: findings_of(result.measures, settings.alpha) for result in results}
    single = len(results) == 1
    drawn = _drawn(results[0].measures) if single else {}
    sections = []
    for step, names in _STEPS.items():
        tables = [table(name, results) for name in names]
        if drawn.get(step) or any(one.rows for one in tables):
            items: list[str | Table | Picture] = [*drawn.get(step, ()), *tables]
            if not drawn.get(step) and not any(one.rows and one.shown for one in tables):
                items.append("Its tables are in the CSV files beside this page.")
            sections.append(Section(step, items))
    files = {r.label: "signals" if single else f"signals_{n}" for n, r in enumerate(results, 1) if _exports(r.measures)}
    if files:
        where = listed(f"{name}.csv" + ("" if single else f" ({label})") for label, name in files.items())
        text = (
            f"The LFP, its breathing and stimulus components and the cleaned LFP are in {where}: at 62.5 Hz, without "
            f"slow drift, for up to {settings.export:g} s. A component that was not found is 0."
        )
        exported = [signals(files[r.label], r.measures) for r in results if r.label in files]
        sections.append(Section("Separated signals", [text, *exported]))
    for place, result in enumerate([] if single else results):
        said = spoken(each[result.label])
        steps = _drawn(result.measures).values() if place < MOST_DRAWN else ()
        sections.append(Section(result.label, [*said, *(item for step in steps for item in step)], folded=True))
    return Report(
        tally(each, _TOPICS, settings.alpha),
        sections,
        {"respiration": {r.label: _summary(r.measures) for r in results}},
    )


def _exports(m: Measures) -> bool:
    return "export" in m and len(m["export"]["trace"]) > 0


def _drawn(m: Measures) -> dict[str, list[str | Picture]]:
    source = m["source"]
    origin = f"The trace is '{source['name']}', {source['origin']}, sampled at {source['rate']:.6g} Hz."
    first, second, third, fourth = _STEPS
    steps: dict[str, list[str | Picture]] = {first: [origin, pictures.breaths(m), pictures.drive(m)]}
    if "untested" in m:
        return steps
    steps[second] = [pictures.bands(m), pictures.spectra(m), pictures.regression(m)]
    possible = {
        third: [
            (m["coupling"]["found"].any(), pictures.cleaned),
            (m["ica"], pictures.independent),
            (m["gamma"], pictures.gamma),
        ],
        fourth: [("power" in m["stimuli"], pictures.stimulus_spectra), ("response" in m["stimuli"], pictures.response)],
    }
    return steps | {step: [draw(m) for has, draw in figures if has] for step, figures in possible.items()}


def _summary(m: Measures) -> dict[str, Any]:
    def by_channel(name: str) -> dict[str, Any]:
        return {row.pop("channel"): row for row in records(name, m)}

    stimuli, ica = m.get("stimuli", {}), m.get("ica")
    labels = stimuli.get("labels")
    return {
        "breathing": m["breathing"],
        "drive": records("drive", m)[0],
        "coherence": by_channel("coherence"),
        "lack_of_fit": records("lack_of_fit", m),
        "ica": ica and {"r": ica["r"][0], "agreement": ica["agreement"], "subtracted": ica["subtracted"]},
        "gamma": by_channel("gamma"),
        "response": {key: stimuli.get(key) for key in ("count", "found", "p")} | {"channels": by_channel("response")},
        "labels": labels and {key: labels[key] for key in ("names", "differ", "p")},
    }
