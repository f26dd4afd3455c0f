"""What the sleep study takes from one recording."""

from typing import Any

import numpy as np

from drivers.errors import InputError
from processing.feature import Floats
from processing.known_mean import known_error, known_mean
from processing.lane_ring import Ints
from processing.repeated_measures import cohens_kappa
from processing.sleep_calibration import STATES, UNKNOWN, calibrate
from processing.sleep_measures import SleepRecipe
from processing.sleep_state import TRANSITIONS, SleepState, estimate_states
from processing.sliding_dfa import SlidingDFA

from ..case import Case
from ..content import listed
from ..plan import Measures
from .calibration import calibration_text, read_calibration
from .sampling import is_clean, sample_windows, unclean_hops
from .scoring import TOUCHING_SECONDS, Scoring
from .settings import HOP_SECONDS, SHARE_BANDS, SleepSettings
from .tracks import Sources, Tracks, follow, signs_of_emg, sources_of
from .validation import confusion, held_out

OVERVIEW_POINTS = 1500


def measure(case: Case, settings: SleepSettings) -> Measures:
    case.notes += SlidingDFA(case.rate, 1, settings.window, HOP_SECONDS, settings.bands).notes
    scoring = Scoring(case.events, settings.labels, case.seconds)
    is_scored = bool(len(scoring.states))
    if not is_scored and not settings.calibration:
        raise ValueError(scoring.complaint())
    if is_scored and scoring.ignored:
        case.notes.append(f"These events name no state, and are ignored: {listed(map(repr, scoring.ignored), 6)}.")
    if case.seconds < settings.window + HOP_SECONDS:
        raise ValueError(f"it lasts {case.seconds:.3g} s, too short for windows of {settings.window:g} s")

    sources = sources_of(case, settings)
    shares = {name: band for name, band in SHARE_BANDS[settings.preset].items() if band[1] <= case.rate / 2}
    recipe = SleepRecipe(case.rate, settings.window, HOP_SECONDS, settings.bands, shares, sources.emg is not None)
    earlier = read_calibration(settings.calibration) if settings.calibration else None
    if earlier:
        if earlier.recipe.emg and not recipe.emg:
            raise InputError("The calibration was made with EMG. Name it with --set emg=CHANNEL or emg_file=FILE.")
        case.notes += SleepState(case.rate, 1 + earlier.recipe.emg, earlier).notes
    tracks = follow(sources, recipe)

    estimates = None
    if earlier:
        own = tracks if earlier.recipe == recipe else follow(sources, earlier.recipe)
        nearest = np.clip(np.floor(tracks.ends / own.hop + 1e-6).astype(int) - 1, 0, len(own.swings) - 1)
        estimates = estimate_states(earlier, own.measures)[nearest]
        if not is_scored:
            scoring = Scoring.of_estimates(estimates, tracks.ends - own.window / 2, case.seconds)
            if not len(scoring.states):
                raise InputError("Nothing in it is like the calibration. Check the subject, channels and units.")

    scoring.artefacts += case.artefacts
    unclean = unclean_hops(tracks, scoring, settings.artefact)
    clean = is_clean(tracks.ends - tracks.window, tracks.ends, unclean, tracks.hop)
    exponents = np.where(clean[:, None], _exponents(tracks), np.nan)
    windows = sample_windows(sources.main, scoring, unclean, tracks.hop, settings)
    estimate = _judged(case, sources, tracks, scoring, clean, estimates, settings) if is_scored else None
    return {
        "channel": sources.main.names[0],
        "unit": sources.main.units[0],
        "emg": sources.emg,
        "emg_signs": signs_of_emg(case, sources.main),
        "scored": is_scored,
        "bouts": np.column_stack([scoring.starts, scoring.stops, scoring.states]),
        "windows": windows,
        "transitions": _aligned(tracks, exponents, scoring, settings.span),
        "overview": _overview(tracks, exponents),
        "estimate": estimate,
    }


def _exponents(tracks: Tracks) -> Floats:
    """A column for every band, NaN for those that the rate cannot give."""
    names, rows = tracks.recipe.names, tracks.measures
    absent = np.full(len(rows), np.nan)
    wanted = [f"dfa_{band}" for band in tracks.recipe.dfa_bands]
    return np.column_stack([rows[:, names.index(name)] if name in names else absent for name in wanted])


def _judged(
    case: Case,
    sources: Sources,
    tracks: Tracks,
    scoring: Scoring,
    clean: Any,
    estimates: Ints | None,
    settings: SleepSettings,
) -> dict[str, Any] | None:
    """Estimates are held against the state scored for the moment at which they would be known live."""
    ends = tracks.ends
    now = scoring.throughout(ends - tracks.hop / 2, ends - tracks.hop / 2)
    now[: tracks.recipe.window_hops - 1] = UNKNOWN
    labels = np.where(clean, scoring.throughout(ends - tracks.window, ends), UNKNOWN)
    lacking: list[str] = []
    calibration = None
    if estimates is None:
        try:
            calibration = calibrate(tracks.recipe, tracks.measures, labels)
        except ValueError as error:
            hint = " If the EMG is dead, give --set emg=none." * tracks.recipe.emg
            case.notes.append(f"No calibration was saved: {error}.{hint}")
            return None
        estimates, lacking = held_out(tracks, labels, now, settings.folds)
    counts = confusion(now, estimates)
    kappa = cohens_kappa(counts)
    origin = {
        "subject": case.subject,
        "file": case.path.name,
        "preset": settings.preset,
        "eeg": sources.main.names[0],
        "emg": sources.emg,
        "unit": sources.main.units[0],
        "notch": settings.notch,
        "simulated": case.timeline.simulated,
        "held_out_kappa": None if np.isnan(kappa) else round(kappa, 3),
    }
    return {
        "confusion": counts,
        "kappa": kappa,
        "hop": tracks.hop,
        "lacking": lacking,
        "states": estimates.astype(np.int8),
        "calibration": calibration and calibration_text(calibration, **origin),
    }


def _aligned(tracks: Tracks, exponents: Floats, scoring: Scoring, span: float) -> dict[str, Any]:
    """Mean exponents by the time of a window's middle. A window that reaches a third bout is left out."""
    steps = int(span // HOP_SECONDS)
    times = HOP_SECONDS * np.arange(-steps, steps + 1)
    half = tracks.window / 2
    curves: dict[tuple[int, int], list[Floats]] = {pair: [] for pair in TRANSITIONS}
    for bout in np.flatnonzero(scoring.starts[1:] - scoring.stops[:-1] <= TOUCHING_SECONDS):
        middles = scoring.stops[bout] + times
        inside = (middles - half >= scoring.starts[bout]) & (middles + half <= scoring.stops[bout + 1])
        place = np.clip((middles + half) / tracks.hop - 1, 0, len(exponents) - 1)
        below, above, part = np.floor(place).astype(int), np.ceil(place).astype(int), (place % 1)[:, None]
        curve = np.where(inside[:, None], exponents[below] * (1 - part) + exponents[above] * part, np.nan)
        if np.isfinite(curve).any():
            curves[scoring.states[bout], scoring.states[bout + 1]].append(curve)
    kinds = {
        f"{STATES[old]}_to_{STATES[new]}": {"count": len(found), "mean": known_mean(found), "error": known_error(found)}
        for (old, new), found in curves.items()
        if found
    }
    return {"times": times, "kinds": kinds}


def _overview(tracks: Tracks, exponents: Floats) -> dict[str, Any]:
    group = -(-len(exponents) // OVERVIEW_POINTS)
    whole = len(exponents) // group * group
    times = (tracks.ends[:whole] - tracks.window / 2).reshape(-1, group).mean(axis=1)
    return {"times": times, "exponents": known_mean(exponents[:whole].reshape(len(times), group, -1), axis=1)}
