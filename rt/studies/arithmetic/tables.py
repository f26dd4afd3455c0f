"""The rows of the study's tables, for one recording."""

from collections.abc import Callable, Iterator

import numpy as np

from processing.dimension_surrogates import lower_than_surrogates

from ..content import Table
from ..plan import Measures, Result
from ..tally import Row, by_row, table_of
from .problems import LEVELS

TESTS = {
    "one_peak": "share with one peak",
    "near": "share that peak within a window of the answer",
    "rising": "share answered on the rising edge",
    "difficulty": "Spearman's rho with difficulty",
}


def _mean(values: np.ndarray) -> float:
    known = values[np.isfinite(values)]
    return float(known.mean()) if len(known) else np.nan


def _overview(m: Measures) -> Iterator[Row]:
    for n, (side, channel) in enumerate(m["sides"].items()):
        row = {"side": side, "channel": channel, "mean_d2": _mean(m["d2"][:, n]), "quality": _mean(m["quality"][:, n])}
        row["unknown_percent"] = 100 * np.isnan(m["d2"][:, n]).mean()
        yield row | {"above_limit_percent": 100 * _mean(m["above_limit"][:, n])}


def _course(m: Measures) -> Iterator[Row]:
    for n, side in enumerate(m["sides"]):
        columns = {key: m[key][:, n] for key in ("d2", "smooth", "quality", "above_limit")}
        yield from ({"side": side, **row} for row in by_row({"time": m["time"], **columns}))


def _steps(m: Measures) -> Iterator[Row]:
    for side, steps in zip(m["sides"], m["steps"], strict=False):
        yield from ({"side": side, **step} for step in steps)


def _agreement(m: Measures) -> Iterator[Row]:
    if m["agreement"]:
        row = dict(zip(("r", "chance_95", "p"), m["agreement"], strict=True)) | {"peaks_apart_s": np.nan}
        if m["problems"]:
            left, right = (side["peak_time"] for side in m["problems"]["sides"])
            row["peaks_apart_s"] = _mean(np.abs(left - right))
        yield row


def _surrogates(m: Measures) -> Iterator[Row]:
    for side, found in zip(m["sides"], m["surrogates"], strict=True):
        table = found["table"][np.isfinite(found["table"][:, 0])]
        share, p, windows = lower_than_surrogates(table)
        row = {"side": side, "windows": windows, "d2": _mean(table[:, 0]), "surrogate_d2": _mean(table[:, 1:])}
        yield row | {"surrogates_below_percent": 100 * share, "p": min(p * len(m["sides"]), 1.0)}


def _sides_with_problems(m: Measures) -> Iterator[tuple[str, Measures]]:
    yield from zip(m["sides"], m["problems"]["sides"] if m["problems"] else (), strict=False)


def _tests(m: Measures) -> Iterator[Row]:
    for side, found in _sides_with_problems(m):
        for key, (value, chance, p) in found["tests"].items():
            row = {"side": side, "measure": TESTS[key], "problems": int(np.isfinite(found["peak"]).sum())}
            yield row | {"observed": value, "chance": chance, "p": min(p * len(m["sides"]), 1.0)}


def _problems(m: Measures) -> Iterator[Row]:
    for side, found in _sides_with_problems(m):
        p = m["problems"]
        columns = {"number": range(1, len(p["texts"]) + 1), "problem": p["texts"], "onset": p["onsets"]}
        columns |= {"response_time": p["response_times"], "level": p["levels"]}
        columns |= {key: found[key] for key in ("solving", "answering", "peak", "peak_time", "peaks", "rising")}
        yield from ({"side": side, **row} for row in by_row(columns))


def _levels(m: Measures) -> Iterator[Row]:
    for side, found in _sides_with_problems(m):
        times = m["problems"]["response_times"]
        for level in range(1, LEVELS + 1):
            if (own := m["problems"]["levels"] == level).any():
                row = {"side": side, "level": level, "problems": int(own.sum()), "response_time": times[own].mean()}
                row |= {f"{key}_d2": _mean(found[key][own]) for key in ("solving", "answering", "peak")}
                row["peak_after_answer_s"] = _mean((found["peak_time"] - times)[own])
                yield row | {"rising_share": _mean(found["rising"][own])}


TABLES: dict[str, tuple[Callable[[Measures], Iterator[Row]], str, str | None]] = {
    "overview": (
        _overview,
        "D2 over each recording",
        "Quality runs from 0 to 1. The limit is Eckmann and Ruelle's: the most that a window's points can show.",
    ),
    "d2": (_course, "Running D2", None),
    "changes": (
        _steps,
        "Changes in the level of D2",
        "Found without the events, and timed to within half a window. p is from shuffling stretches of D2.",
    ),
    "agreement": (
        _agreement,
        "Left against right",
        "Chance is r with one side shifted in time. A shared reference, or one source seen on both sides, also gives "
        "agreement.",
    ),
    "surrogates": (
        _surrogates,
        "D2 against phase-randomised surrogates",
        "In filtered noise, half of the surrogates lie below the data. p allows for the number of hemispheres.",
    ),
    "tests": (
        _tests,
        "The paper's findings, against chance",
        "Chance is the same problems put at random moments of the task. Difficulty is correlated with the mean D2 "
        "in one window's time around the answer. p allows for the number of hemispheres.",
    ),
    "levels": (
        _levels,
        "Levels of difficulty",
        "Each level is a tenth of the response times. A longer problem has a higher peak by chance alone.",
    ),
    "problems": (_problems, "Each problem", None),
}
FORMATS = {"time": ".2f", "change": "+.3f", "ci_low": "+.3f", "ci_high": "+.3f", "r": ".2f", "chance_95": ".2f"}
FORMATS |= dict.fromkeys(("rest", "task", "rest_sd", "task_sd", "observed", "chance"), ".3f")
FORMATS |= dict.fromkeys(
    ("d2", "surrogate_d2", "mean_d2", "solving_d2", "answering_d2", "peak_d2", "before", "after", "t"), ".2f"
)


def records(name: str, m: Measures) -> list[Row]:
    return list(TABLES[name][0](m))


def table(name: str, results: list[Result]) -> Table:
    _, title, caption = TABLES[name]
    rows = [{"recording": result.label, **row} for result in results for row in records(name, result.measures)]
    return table_of(name, title, rows, caption, FORMATS)
