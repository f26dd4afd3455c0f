"""Print the accuracy tables of docs/phase.md: python -m tests.benchmarks.measure_phase [DATA]"""

import sys
from pathlib import Path

from tests.support.phase_scoring import CASES, Trial, mean_and_sd

OTHERS = [("arithmetic 0_1", 14, (8, 13)), ("arithmetic 2_1", 15, (8, 13)), ("mouse theta", 0, (6, 10))]


def cell(errors):
    mean, sd = mean_and_sd(errors)
    return f"{sd:.1f}° ({mean:+.1f}°)"


def table(trials, rows):
    print("| |", " | ".join(trials), "|\n|---|" + "---|" * len(trials))
    for label, errors in rows.items():
        print(f"| {label} |", " | ".join(cell(errors(trial)) for trial in trials.values()), "|")
    print()


def main(data):
    trials = {name: Trial(data, name) for name in CASES} | {case[0]: Trial(data, *case) for case in OTHERS}
    main_rows = {
        "Published ecHT": lambda t: t.errors(t.textbook()),
        "Calibrated": lambda t: t.errors(t.fitted),
    }
    table(
        trials,
        main_rows
        | {
            "Calibrated, stronger half": lambda t: t.errors(t.fitted)[t.stronger_half(t.fitted)],
            "Calibrated, 60 ms ahead": lambda t: t.errors(t.fitted, 0.06),
            "Before calibration": lambda t: t.errors(t.uncalibrated),
            "Before calibration, 60 ms ahead": lambda t: t.errors(t.uncalibrated, 0.06),
            "ecHT with a first-order filter": lambda t: t.errors(t.textbook(order=1)),
        },
    )
    print("Against a 1 s reference filter:\n")
    table({name: Trial(data, name, oracle_seconds=1) for name in CASES}, main_rows)


if __name__ == "__main__":
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).resolve().parents[3] / "shared" / "data")
