"""What one recording showed, in sentences."""

from collections.abc import Iterator

import numpy as np

from processing.dimension_course import FEWEST_WINDOWS

from ..content import Finding, counted, listed, p_text
from ..plan import Measures
from ..tally import Row
from .problems import FEWEST_PROBLEMS
from .settings import ArithmeticSettings
from .tables import TESTS, records

LEAST_GAP = 0.05  # in D2: a steady rhythm lies less than this below its surrogates, which are the same rhythm
STEEPEST = 10.0  # dB across the band
TOPICS = {
    "one_peak": "One peak a problem, more often than by chance",
    "near": "A peak near the answer, more often than by chance",
    "rising": "The answer on the rising edge, more often than by chance",
    "difficulty": "D2 that changes with difficulty",
    "steps": "A change in the level of D2 in mid-recording",
    "agreement": "Hemispheres that agree",
    "surrogates": "D2 below that of noise with the same spectrum (which chaos would need)",
}
_CLAIMS = {
    "one_peak": "A problem has one peak of D2",
    "near": "The peak is near the answer",
    "rising": "The answer falls on the rising edge",
}


def findings_of(m: Measures, settings: ArithmeticSettings) -> dict[str, Finding]:
    """By topic, so that a cohort can count them."""
    found = dict(_problems(m, settings.alpha))
    if not m["problems"]:
        found["steps"] = _steps(records("changes", m), m["windows"])
    found["agreement"] = _agreement(records("agreement", m), settings.alpha)
    found["surrogates"] = _surrogates(records("surrogates", m), settings.alpha)
    return found | dict(_cautions(m, settings))


def _problems(m: Measures, alpha: float) -> Iterator[tuple[str, Finding]]:
    tests = records("tests", m)
    if not tests:
        why = f"{FEWEST_PROBLEMS} problems with a known D2 are needed" if m["problems"] else "no problems are marked"
        yield "one_peak", Finding("not tested", f"The peak per problem, the rising edge and difficulty: {why}.")
        return
    for key, measure in TESTS.items():
        rows = [row for row in tests if row["measure"] == measure]
        found = any(row["p"] < alpha for row in rows)
        if key in _CLAIMS:
            claim = f"{_CLAIMS[key]} {'more' if found else 'no more'} often than by chance"
            values = [f"{100 * row['observed']:.0f} % against {100 * row['chance']:.0f} %" for row in rows]
        else:
            claim = "D2 at the answer changes with difficulty" if found else "No change of D2 with difficulty"
            values = [f"rho = {row['observed']:+.2f}" for row in rows]
        parts = "; ".join(
            f"{row['side']} {value} ({p_text(row['p'])})" for row, value in zip(rows, values, strict=True)
        )
        if all(np.isnan(row["p"]) for row in rows):
            yield key, Finding("not tested", f"{TOPICS[key]}: the problems are too few, or too much alike.")
        else:
            yield key, Finding("found" if found else "not found", f"{claim}: {parts}.")


def _steps(rows: list[Row], windows: int) -> Finding:
    if windows < FEWEST_WINDOWS:
        return Finding("not tested", f"A change of level needs {FEWEST_WINDOWS} separate windows, not {windows}.")
    if not rows:
        return Finding("not found", "No change in the level of D2 within the recording.")
    steps = (f"{row['side']} at {row['time']:.1f} s ({row['before']:.2f} to {row['after']:.2f})" for row in rows)
    return Finding("found", f"D2 changes its level: {listed(steps, 6)}.")


def _agreement(rows: list[Row], alpha: float) -> Finding:
    if not rows or np.isnan(rows[0]["p"]):
        why = "there is too little known D2 on both sides" if rows else "there is one channel"
        return Finding("not tested", f"Agreement of the hemispheres: {why}.")
    test = f"r = {rows[0]['r']:.2f} between their courses of D2, {p_text(rows[0]['p'])}"
    if rows[0]["p"] < alpha:
        return Finding("found", f"The hemispheres agree ({test}).")
    return Finding("not found", f"The hemispheres agree no more than by chance ({test}).")


def _surrogates(rows: list[Row], alpha: float) -> Finding:
    rows = [row for row in rows if row["windows"]]
    if not rows:
        return Finding("not tested", "Surrogates: no window is free of gaps.")
    parts = "; ".join(f"{r['side']} {r['d2']:.2f} against {r['surrogate_d2']:.2f} ({p_text(r['p'])})" for r in rows)
    lower = [row for row in rows if row["p"] < alpha]
    if any(row["surrogate_d2"] - row["d2"] >= LEAST_GAP for row in lower):
        return Finding(
            "found",
            f"D2 is below that of noise with the same spectrum: {parts}. So the band is not steady Gaussian noise. "
            "That is no proof of chaos: bursts, muscle and a wandering rhythm do the same.",
        )
    slight = f" A gap under {LEAST_GAP:g} is not counted." if lower else ""
    return Finding("not found", f"No sign of chaos: D2 is that of noise with the same spectrum: {parts}.{slight}")


def _cautions(m: Measures, settings: ArithmeticSettings) -> Iterator[tuple[str, Finding]]:
    low, high = settings.band
    spectra = [found["spectrum"] for found in m["surrogates"] if found["spectrum"] is not None]
    falls = [10 * np.log10(np.interp(low, *one) / np.interp(high, *one)) for one in spectra if one[1].all()]
    if falls and min(falls) > STEEPEST:
        text = (
            f"Power falls by {min(falls):.0f} dB from {low:g} to {high:g} Hz, so the recording seems to have been "
            "filtered there. D2 then describes that filter's edge as much as the brain."
        )
        yield "filtered", Finding("caution", text)
    overview = records("overview", m)
    if poor := [row["channel"] for row in overview if row["unknown_percent"] > 20]:
        yield "unknown", Finding("caution", f"D2 is unknown for over a fifth of the time on {listed(poor)}.")
    if high_ones := [row["channel"] for row in overview if row["above_limit_percent"] > 10]:
        text = f"On {listed(high_ones)}, D2 is often above what so few points can show. Lengthen the window."
        yield "limit", Finding("caution", text)
    if m["problems"] and (quick := int((m["problems"]["response_times"] < settings.window).sum())):
        text = f"The window of {settings.window:g} s is longer than {counted(quick, 'response time')}, and blurs them."
        yield "quick", Finding("caution", text)
