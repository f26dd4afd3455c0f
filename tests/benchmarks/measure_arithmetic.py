"""The figures of docs/arithmetic.md: python -m tests.benchmarks.measure_arithmetic"""

import tempfile
from collections import Counter
from pathlib import Path

import numpy as np

from rt.studies.arithmetic.findings import findings_of
from tests.support.arithmetic import RATE, rhythm_and_noise, session, write_events
from tests.support.study_measures import measured


def run(folder, eeg, events=()):
    np.save(folder / "x.npy", eeg)
    table = write_events(folder / "events.tsv", events) if events else None
    m, settings, _ = measured("arithmetic", folder / "x.npy", table, rate=float(RATE), surrogates=3)
    return m, findings_of(m, settings)


def main(folder, runs=40):
    rng, t = np.random.default_rng(0), np.arange(100 * RATE) / RATE
    errors, extra = [], 0
    for _ in range(5):
        for found in run(folder, rhythm_and_noise(((t > 40) & (t < 70)) * 1.0, rng))[0]["steps"]:
            errors += [min(abs(step["time"] - planted) for step in found) for planted in (40, 70)]
            extra += len(found) - 2
    print(f"{len(errors)} planted steps: at most {max(errors):.2f} s off; {extra} other steps")
    eeg, events, response_times = session(30, rng, peak_after=1.0)
    late = np.array(
        [side["peak_time"] - response_times - 1 for side in run(folder, eeg, events)[0]["problems"]["sides"]]
    )
    print(f"{late.size} planted peaks: {late.mean():+.2f} ± {late.std():.2f} s off")
    claims = Counter()
    for _ in range(runs):
        claims.update({topic: one.verdict == "found" for topic, one in run(folder, *session(12, rng)[:2])[1].items()})
    print(f"Found in {runs} sessions of noise: {dict(claims)}")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        main(Path(name))
