"""What one recording showed, in sentences."""

from collections.abc import Iterator

import numpy as np

from ..content import Finding, counted, listed, p_text
from ..plan import Measures

UNSTEADY = 0.25  # the median change of period from one breath to the next, as a share of the period
CLOCKWORK = 0.005


def findings_of(m: Measures, alpha: float) -> dict[str, Finding]:
    """By topic, so that a cohort can count them."""
    found = {"breathing": _breathing(m)}
    if "untested" in m:
        found["component"] = Finding("not tested", f"The LFP was not compared with breathing: {m['untested']}.")
    else:
        found |= {"component": _component(m), "ica": _ica(m), "gamma": _gamma(m, alpha)}
        found["response"] = _response(m, alpha)
        if "labels" in m["stimuli"]:
            found["labels"] = _labels(m)
    return found | dict(_cautions(m, alpha))


def chosen(m: Measures, which: np.ndarray) -> str:
    names = [name for name, flag in zip(m["names"], which, strict=True) if flag]
    return f"all {len(names)} channels" if len(names) == len(which) > 2 else listed(names)


def _span(values: np.ndarray, format: str) -> str:
    low, high = f"{values.min():{format}}", f"{values.max():{format}}"
    return low if low == high else f"{low}–{high}"


def _breathing(m: Measures) -> Finding:
    b = m["breathing"]
    text = (
        f"{counted(b['breaths'], 'breath')} at {b['rate_hz']:.2f} Hz: period {b['period_ms']:.0f} ms "
        f"(SD {b['period_sd_ms']:.0f}), inhalation {b['inhalation_ms']:.0f} ms, exhalation {b['exhalation_ms']:.0f} ms."
    )
    if m["unsteadiness"] > UNSTEADY:
        doubt = f"'{m['source']['name']}' is so irregular that it may not be breathing: look at its figure. It gives "
        return Finding("caution", doubt + text)
    return Finding("found", text)


def _component(m: Measures) -> Finding:
    c = m["coupling"]
    where = c["found"]
    if where.any():
        return Finding(
            "found",
            f"A breathing component in {chosen(m, where)}: coherence {_span(c['strength'][where], '.2f')} at "
            f"{c['hertz']:.2f} Hz, where surrogates reach {c['threshold']:.2f}. It holds "
            f"{_span(100 * c['share'][where], '.1f')} % of the variance below 30 Hz.",
        )
    best = m["best"]
    beaten = c["strength"][best] > c["threshold"]
    return Finding(
        "not found",
        f"No breathing component. The highest coherence at {c['hertz']:.2f} Hz is {c['strength'][best]:.2f}, on "
        f"{m['names'][best]} ({p_text(c['p'][best])}; surrogates reach {c['threshold']:.2f})"
        + ", but a fit to one half of the recording does not predict the other" * bool(beaten)
        + ". Nothing is subtracted.",
    )


def _ica(m: Measures) -> Finding:
    ica = m["ica"]
    if ica is None:
        has = "one channel" if len(m["names"]) == 1 else "channels that are copies of one signal"
        return Finding("not tested", f"ICA needs two or more LFP channels, and the recording has {has}.")
    if not ica["subtracted"]:
        return Finding(
            "not found",
            f"No ICA component is claimed (the nearest has r = {ica['r'][0]:.2f} with the trace).",
        )
    text = f"has r = {ica['r'][0]:.2f} with the trace, and {ica['agreement']:.2f} with the component from regression"
    if ica["agreement"] >= 0.8:
        return Finding("found", f"ICA of the delta band isolates breathing: its best component {text}.")
    return Finding(
        "caution",
        f"ICA isolates breathing only in part: its best component {text}. Prefer the LFP cleaned by regression.",
    )


def _gamma(m: Measures, alpha: float) -> Finding:
    gamma = m["gamma"]
    if gamma is None:
        return Finding("not tested", "Gamma (30–80 Hz) needs a rate above 160 Hz, and stretches of unbroken breathing.")
    where, best = gamma["p"] < alpha, int(np.nanargmin(gamma["p"] - 1e-6 * gamma["depth"]))
    if not where.any():
        return Finding("not found", f"Gamma amplitude does not follow the breath (at best {p_text(gamma['p'][best])}).")
    return Finding(
        "found",
        f"Gamma amplitude follows the breath in {chosen(m, where)}: on {m['names'][best]} by "
        f"±{100 * gamma['depth'][best]:.0f} %, highest at {np.degrees(gamma['phase'][best]):+.0f}° from the end of "
        f"inhalation ({p_text(gamma['p'][best])}).",
    )


def _response(m: Measures, alpha: float) -> Finding:
    s = m["stimuli"]
    if "untested" in s:
        return Finding("not tested", f"No stimulus response was sought: {s['untested']}.")
    test = f"t({s['df']}) = {s['t']:.1f}, {p_text(s['p'])}"
    if not s["found"]:
        return Finding(
            "not found",
            f"No response common to the {s['count']} stimuli: the first half does not predict the second ({test}).",
        )
    where = s["p_channels"] < alpha
    return Finding(
        "found",
        f"A response to the {s['count']} stimuli. Fitted to the first half, it predicts the held-out half ({test}), "
        + (f"on its own in {chosen(m, where)} (r = {_span(s['r'][where], '.2f')})." if where.any() else "")
        + ("" if where.any() else "though in no single channel."),
    )


def _labels(m: Measures) -> Finding:
    labels = m["stimuli"]["labels"]
    names, p = listed(f"'{name}'" for name in labels["names"]), p_text(labels["p"])
    if labels["differ"]:
        return Finding("found", f"The response differs between {names} ({p}, by shuffling the labels).")
    return Finding("not found", f"No difference between the responses to {names} ({p}, by shuffling the labels).")


def _cautions(m: Measures, alpha: float) -> Iterator[tuple[str, Finding]]:
    if m["breathing"]["inhalation_ms"] > 1.25 * m["breathing"]["exhalation_ms"]:
        text = "The trace rises for longer than it falls. If it falls on inhaling, use --set inverted=true."
        yield "inverted", Finding("caution", text)
    if "untested" in m:
        return
    if m["unsteadiness"] < CLOCKWORK and m["coupling"]["found"].any():
        text = "Breathing is as regular as a clock, so any other steady rhythm at its frequency would pass for it."
        yield "clockwork", Finding("caution", text)
    if m["stimuli"].get("p_locking", 1) < alpha and m["stimuli"]["locking"] > 0.3:
        text = (
            f"The stimuli keep to one phase of the breath (mean vector {m['stimuli']['locking']:.2f}), so their "
            "response and the breathing component are hard to tell apart."
        )
        yield "locked", Finding("caution", text)
