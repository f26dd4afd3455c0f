"""What the photic study takes from one recording."""

from typing import Any

import numpy as np

from drivers.channels import electrode, find_channel
from processing.feature import Floats
from processing.known_mean import known_mean

from ..case import Case
from ..content import listed
from ..plan import Measures
from .comparing import compare, corrected
from .energy import Energy
from .loop import loop_of
from .periods import Kind, Period, cleanest, periods_of
from .scalp import mirror_pairs
from .segments import measure_segments
from .settings import PhoticSettings

FOCUS_SITES = ("o2", "oz", "o1")
LONGEST_BEFORE, LONGEST_AFTER, LONGEST_COURSE = 20, 30, 600


def measure(case: Case, settings: PhoticSettings) -> Measures:
    signal = case.signal()
    loop = loop_of(case.session) if case.session and not case.events_path else None
    focus = _focus(signal.names, settings)
    basics = {"channels": signal.names, "unit": signal.units[focus], "focus": focus, "loop": loop}
    if loop and case.artefacts:
        case.notes.append("The loop's counts, latency and achieved phase include the spans marked as artefacts.")
    try:
        periods = periods_of(case, settings)
    except ValueError:
        if not (loop and any(rule["triggers"] for rule in loop.values())):
            raise
        case.notes.append("No light lasted a second or more, so only the loop itself is reported.")
        return {**basics, "periods": [], "driving": {}, **dict.fromkeys(("light", "sham", "course", "octaves"))}
    first, last = periods[0].start - LONGEST_BEFORE, max(period.stop for period in periods) + LONGEST_AFTER
    energy = Energy(signal, settings.bands, focus, first, last, settings.artefact)
    if np.isnan(energy.usual).all():
        raise ValueError("it has no stretch of 7 s in which a channel is neither flat, clipped nor missing")
    if dead := [name for name, usual in zip(signal.names, energy.usual, strict=True) if np.isnan(usual)]:
        case.notes.append(f"These channels are flat, clipped or missing throughout: {listed(dead)}.")
    every = periods
    if settings.blocks == "cleanest":
        periods = cleanest(periods, [_dirt(energy, period) for period in periods])
    teds = [energy.ted(period.start, period.seconds) for period in periods]
    pairs = mirror_pairs(signal.names)

    def against(control: Kind) -> dict[str, Any] | None:
        both = zip(periods, teds, strict=True)
        return compare([(one.kind == "light", ted) for one, ted in both if one.kind in (control, "light")], pairs)

    return {
        **basics,
        "periods": [
            (one.start, one.stop - one.start, one.kind, one.label, one.frequency, np.isfinite(ted[:, -1]).mean())
            for one, ted in zip(periods, teds, strict=True)
        ],
        "period_energy": np.array([known_mean(ted)[:-1] for ted in teds]),
        "light": against("rest"),
        "sham": against("sham"),
        "course": _course(energy, periods, every, teds, focus, settings),
        **measure_segments(signal, energy, periods, settings),
    }


def _focus(names: list[str], settings: PhoticSettings) -> int:
    if settings.focus is not None:
        return find_channel(settings.focus, names)
    sites = [electrode(name) for name in names]
    return next((sites.index(site) for site in FOCUS_SITES if site in sites), 0)


def _dirt(energy: Energy, period: Period) -> float:
    """How far its loudest second stands out from its median one, averaged over channels."""
    totals = energy.raw_total(period.start, period.seconds).T
    known = [column[np.isfinite(column)] for column in totals]
    return float(np.mean([one.max() / np.median(one) for one in known if len(one)] or [np.inf]))


def _course(
    energy: Energy, periods: list[Period], every: list[Period], teds: list[Floats], focus: int, settings: PhoticSettings
) -> dict[str, Any]:
    """The focus channel by second from the light's onset, averaged over periods. Other light is left out."""
    lights = [period for period in periods if period.kind == "light"]
    length = min(LONGEST_COURSE, round(float(np.median([period.seconds for period in lights]))))
    before, after = min(LONGEST_BEFORE, max(2, length // 2)), min(LONGEST_AFTER, max(2, length // 2))
    times = np.arange(-before, length + after) + 0.5
    lit = np.array([(period.start, period.stop) for period in every if period.kind == "light"])
    ted, tfed = [], []
    for period in lights:
        middles = period.start + times
        any_light = ((middles[:, None] > lit[:, 0]) & (middles[:, None] < lit[:, 1])).any(axis=1)
        fits = np.where((times > 0) & (times < length), middles < period.stop, ~any_light)[:, None]
        ted.append(np.where(fits, energy.ted(period.start - before, len(times))[:, :, focus], np.nan))
        tfed.append(np.where(fits, energy.tfed(period.start - before, len(times)), np.nan))

    early, band = round(settings.early), list(settings.bands).index(settings.band)
    stretches = [
        (one.kind == "light", values[: early if one.kind == "light" else None, :, focus])
        for one, values in zip(periods, teds, strict=True)
        if one.kind != "sham"
    ]
    absent = [np.full((1, teds[0].shape[1]), np.nan)]
    rest, beginning = (
        known_mean(np.concatenate([values for is_lit, values in stretches if is_lit == side] or absent))
        for side in (False, True)
    )
    test = corrected([(side, 10 * np.log10(values[:, [band]])) for side, values in stretches])
    rests = [energy.tfed(one.start, one.seconds) for one in periods if one.kind == "rest"]
    return {
        "times": times,
        "length": length,
        "ted": known_mean(ted),
        "tfed": known_mean(tfed),
        "grid": energy.grid,
        "rest_tfed": known_mean(np.concatenate(rests or [np.full((1, len(energy.grid)), np.nan)])),
        "rest": rest,
        "early": beginning,
        "early_change": test.mean[0],
        "early_p": test.p[0],
    }
