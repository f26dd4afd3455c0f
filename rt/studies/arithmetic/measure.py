"""Running D2 of each hemisphere in one recording, and the tests that need its signal."""

import numpy as np
from scipy import signal as filters

from drivers.channels import electrode, find_channel
from drivers.errors import InputError
from processing.dimension import correlation_dimension
from processing.dimension_course import agreement, smoothed, steps
from processing.dimension_surrogates import against_surrogates
from processing.feature import Floats
from processing.filters import CausalFilter
from processing.running_dimension import POINTS, RunningDimension

from ..case import Case, Signal
from ..content import listed
from ..plan import Measures
from .events import read_conditions, read_problems
from .problems import measure_problems
from .settings import ArithmeticSettings

PAIRS = (("tp7", "tp8"), ("p7", "p8"), ("cp5", "cp6"), ("p5", "p6"), ("tp9", "tp10"), ("p3", "p4"), ("t7", "t8"))
SURROGATE_WINDOWS = 40
SHORTEST_TESTED = 160  # samples


def measure(case: Case, settings: ArithmeticSettings) -> Measures:
    signal = case.signal()
    sides = _hemispheres(signal.names, settings, case.notes)
    columns = list(sides.values())
    if settings.hop > settings.window / 2:
        raise InputError(f"Setting hop must be at most half the window, {settings.window / 2:g} s.")
    feature = RunningDimension(
        case.rate, len(columns), settings.window, settings.hop, settings.band, settings.dimensions
    )
    times, blocks = [], [np.empty((0, 3, len(columns)))]
    for block in signal.blocks():
        updates = feature.process(block[:, columns])
        times += [update.time - feature.outputs[0].delay for update in updates]
        blocks.append(np.reshape([update.values for update in updates], (-1, 3, len(columns))))
    time, (d2, quality, above_limit) = np.array(times), np.concatenate(blocks).swapaxes(0, 1)
    if len(time) < 2:
        raise InputError(
            f"The recording lasts {case.seconds:.3g} s, too short for D2 in windows of {settings.window:g} s."
        )
    if not np.isfinite(d2).any():
        raise InputError(
            f"D2 is unknown throughout: {listed(signal.names[c] for c in columns)} may be flat or full of gaps."
        )

    hop = time[1] - time[0]
    apart = int(np.ceil(settings.window / hop - 1e-6))
    smooth = np.column_stack([smoothed(column, apart / 4) for column in d2.T])
    rng = np.random.default_rng(settings.seed)
    problems = read_problems(case, settings)
    conditions = read_conditions(case, settings, problems)
    half = settings.window / 2 - 1e-6
    return {
        "sides": {side: signal.names[column] for side, column in sides.items()},
        "time": time,
        "d2": d2,
        "smooth": smooth,
        "quality": quality,
        "above_limit": above_limit,
        "spans": conditions,
        "conditions": {
            name: np.concatenate([d2[(time >= start + half) & (time <= stop - half)][::apart] for start, stop in spans])
            for name, spans in conditions.items()
        },
        "windows": int(np.isfinite(d2).sum(axis=0).max()) // apart,
        "steps": [] if problems else [_steps(time, column, apart, len(columns), settings, rng) for column in d2.T],
        "agreement": agreement(d2[:, 0], d2[:, 1], 2 * apart) if len(columns) == 2 else None,
        "problems": measure_problems(problems, time, smooth, apart, rng) if problems else None,
        "surrogates": [
            _surrogates(signal, c, time[::apart], d2[::apart, n], settings, rng) for n, c in enumerate(columns)
        ],
    }


def _hemispheres(names: list[str], settings: ArithmeticSettings, notes: list[str]) -> dict[str, int]:
    given = {"left": settings.left, "right": settings.right}
    if chosen := {side: find_channel(name, names) for side, name in given.items() if name is not None}:
        if len(set(chosen.values())) < len(chosen):
            raise InputError("Settings left and right name the same channel.")
        return chosen
    sites = [electrode(name) for name in names]
    sided = [next((site for site in sites if side in site), "") for side in given]
    for left, right in (*PAIRS, sided):
        if left and right and left in sites and right in sites:
            return {"left": sites.index(left), "right": sites.index(right)}
    if len(names) == 1:
        return {"single": 0}
    if len(names) > 2:
        raise InputError(
            f"No left and right parieto-temporal pair is among {listed(names)}. Name one with --channels LEFT,RIGHT."
        )
    # In the 10-20 system, even numbers are on the right.
    swapped = sites[0][-1:] in tuple("24680") and sites[1][-1:] in tuple("13579")
    notes.append(f"{names[swapped]} is taken for the left hemisphere, and {names[not swapped]} for the right.")
    return {"left": int(swapped), "right": int(not swapped)}


def _steps(
    time: Floats, d2: Floats, apart: int, sides: int, settings: ArithmeticSettings, rng: np.random.Generator
) -> list[Measures]:
    return [
        {
            "time": time[step.at - 1 : step.at + 1].mean(),
            "before": step.before,
            "after": step.after,
            "p": step.p * sides,
        }
        for step in steps(d2, apart, settings.alpha / sides, rng)
    ]


def _surrogates(
    signal: Signal, column: int, centres: Floats, d2: Floats, settings: ArithmeticSettings, rng: np.random.Generator
) -> Measures:
    """Of separate windows from all over the recording, with one's correlation sums and their mean spectrum."""
    rate, (low, high) = signal.rate, settings.band
    length = max(round(settings.window * rate), SHORTEST_TESTED)
    lead_in = round(8 / min(high - low, low) * rate)
    known = centres[np.isfinite(d2)]
    rows, spectra, curves = [], [], list[Measures]()
    for centre in known[np.unique(np.linspace(0, len(known) - 1, min(len(known), SURROGATE_WINDOWS)).astype(int))]:
        start = round(centre * rate) - length // 2
        raw = signal.read(start - lead_in, start + length)[:, column]
        if np.isfinite(raw).all():
            band = CausalFilter(rate, 1, band=(low, high)).process(raw)[lead_in:, 0]
            rows.append(
                against_surrogates(band, 2 * rate / (low + high), settings.surrogates, settings.dimensions, rng)
            )
            spectra.append(filters.welch(raw[lead_in:], rate, nperseg=min(length, round(rate))))
            curves = curves or [
                {"embedding": c.embedding, "radii": c.radii, "sums": c.sums, "region": [c.region.start, c.region.stop]}
                | {"slope": c.slope}
                for c in correlation_dimension(band, settings.dimensions, POINTS).curves
            ]
    return {
        "table": np.reshape(rows, (-1, settings.surrogates + 1)),
        "curves": curves,
        "spectrum": np.median(spectra, axis=0) if spectra else None,
    }
