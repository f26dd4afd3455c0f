"""The accuracy figures of docs/respiration.md: python -m tests.benchmarks.measure_respiration"""

import tempfile
from collections import Counter
from pathlib import Path

import numpy as np

from processing.breath_cleaner import BreathCleaner
from processing.offline_phase import circular_mean, circular_sd
from processing.running_breath import RunningBreath
from rt.studies.respiration.findings import findings_of
from tests.support.arithmetic import write_events
from tests.support.breathing import at_a_tenth, breathing, correlations, drive, evoked, real_lfp, stimuli
from tests.support.study_measures import measured

DATA = Path(__file__).resolve().parents[3] / "shared" / "data"


def run(folder, lfp, trace, onsets):
    np.save(folder / "x.npy", np.column_stack([lfp, trace]))
    events = write_events(folder / "events.tsv", [(onset, 0.1, "ab"[n % 2]) for n, onset in enumerate(onsets)])
    return measured("respiration", folder / "x.npy", events, rate=1000.0, breathing=lfp.shape[1] + 1)[0]


def recovery(folder, channels, seconds):
    lfp, found = real_lfp(DATA, channels, seconds), {"breathing": [], "stimulus": [], "ICA": []}
    for seed in range(10):
        made, onsets = breathing(seconds, seed=seed), stimuli(seconds, seed)
        breath = at_a_tenth(drive(made) if seed % 2 else made.at(made.times - 0.06), lfp)
        response = at_a_tenth(evoked(made.times, onsets), lfp)
        parts = run(folder, lfp + breath + response, made.trace, onsets)["export"]["parts"]
        found["breathing"] += list(correlations(parts["breathing"], breath[::16]))
        found["stimulus"] += list(correlations(parts["stimulus"], response[::16]))
        if "cleaned_by_ica" in parts:
            found["ICA"] += list(correlations(parts["lfp"] - parts["cleaned_by_ica"], breath[::16]))
    for name, r in found.items():
        if r:
            missed = f"{np.isnan(r).sum()} of {len(r)} not claimed"
            print(
                f"{channels} x {seconds} s, {name}: median r {np.nanmedian(r):.2f}, lowest {np.nanmin(r):.2f}, {missed}"
            )


def false_claims(folder, periods):
    lfp, claims = real_lfp(DATA, 5, 30), Counter()
    for seed, period in enumerate(periods):
        m = run(folder, lfp, breathing(30, period=period, seed=seed).trace, stimuli(30, seed))
        claims.update({topic: one.verdict == "found" for topic, one in findings_of(m, 0.01).items()})
    print(f"Nothing mixed in, {len(periods)} runs at {min(periods):.3f}-{max(periods):.3f} s: found {dict(claims)}")


def live():
    for rate, period, band in ((1000, 0.551, (0.5, 8)), (1000, 0.2, (0.5, 8)), (100, 4.0, (0.1, 1))):
        made = breathing(300 * period, rate, period)
        trace = made.trace + 0.05 * np.random.default_rng(0).normal(size=len(made.trace))
        updates = RunningBreath(rate, 1, band).process(np.column_stack([trace, trace]))
        error = [update["breath_phase"][0] - made.phase(update.time) for update in updates]
        mean, sd = np.degrees([circular_mean(error), circular_sd(error)])
        print(f"Phase at {1 / period:.2f} Hz: {mean:+.0f}° ± {sd:.0f}°")
    made, lfp = breathing(150), real_lfp(DATA)
    planted = at_a_tenth(made.at(made.times - 0.06), lfp)
    removed = lfp + planted - BreathCleaner(1000, 5).process(np.column_stack([lfp + planted, made.trace]))
    print(f"Cleaner after 20 s: lowest r {correlations(removed[20_000:], planted[20_000:]).min():.2f}")
    removed = lfp - BreathCleaner(1000, 5).process(np.column_stack([lfp, made.trace]))
    print(
        f"With nothing mixed in, it changes {(removed[20_000:].var(axis=0) / lfp.var(axis=0)).max():.2%} of the power"
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name, np.errstate(invalid="ignore"):
        for shape in ((5, 30), (1, 30), (1, 150)):
            recovery(Path(name), *shape)
        false_claims(Path(name), np.linspace(0.4, 0.7, 100))
        false_claims(Path(name), [0.551] * 100)
    live()
