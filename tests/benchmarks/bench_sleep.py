"""A whole day of EEG and EMG through `lumiloop study sleep`: its speed against real time, and its peak memory.

The command runs as users run it, so start-up, the file's checksum, the notch, the calibration and the report all count.
The file is made first, and is then in the system's cache. Linux and macOS only.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from tests.benchmarks.timing import Figure
from tests.support.command import LUMILOOP
from tests.support.sleepers import bout

RATE = 1000
CYCLE = (("wake", 200), ("nrem", 120), ("wake", 20), ("nrem", 180), ("rem", 80))  # 660 transitions in 22 h
LEAST_SPEED, MOST_MEGABYTES = 3000, 500


def edf_header(seconds):
    own = [("0", 8), ("X", 80), ("X", 80), ("01.01.20", 8), ("07.00.00", 8), (768, 8), ("", 44), (seconds, 8), (1, 8)]
    signal = [("", 80), ("uV", 8), (-3276.8, 8), (3276.7, 8), (-32768, 8), (32767, 8), ("", 80), (RATE, 8), ("", 32)]
    fields = [*own, (2, 4), ("EEG", 16), ("EMG", 16), *(field for field in signal for _ in range(2))]
    return "".join(str(value).ljust(width) for value, width in fields).encode()


def write_recording(path, cycles):
    """Bout by bout, so that this process stays small: a child's peak memory can begin at its parent's."""
    chance, onset, lines = np.random.default_rng(0), 0, ["onset\tduration\ttrial_type"]
    total = cycles * sum(seconds for _, seconds in CYCLE)
    with path.open("wb") as file:
        if path.suffix == ".edf":
            file.write(edf_header(total))
        else:
            np.lib.format.write_array_header_1_0(
                file, {"descr": "<f4", "fortran_order": False, "shape": (total * RATE, 2)}
            )
        for state, seconds in CYCLE * cycles:
            signal = bout(state, seconds, RATE, chance)
            records = np.rint(10 * signal).astype("<i2").reshape(seconds, RATE, 2).transpose(0, 2, 1)
            file.write((records if path.suffix == ".edf" else signal.astype("<f4")).tobytes())
            lines.append(f"{onset}\t{seconds}\t{state}")
            onset += seconds
    path.with_name(f"{path.stem}_events.tsv").write_text("\n".join(lines))
    return total


def run_study(path):
    """Wall and CPU seconds, peak megabytes, and the summary."""
    out = path.with_suffix("")
    settings = ["--set", "notch=50", "--set", "start=07:00", "--set", "emg=2", "--rate", str(RATE)]
    start = time.perf_counter()
    process = subprocess.Popen([LUMILOOP, "study", "sleep", path, *settings, "--out", out], stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    wall = time.perf_counter() - start
    if status:
        sys.exit("the study failed")
    megabytes = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6
    return wall, usage.ru_utime + usage.ru_stime, megabytes, json.loads((out / "summary.json").read_text())


def rows():
    results = []
    for format in ("edf", "npy"):
        with tempfile.TemporaryDirectory() as folder:
            short, long = (Path(folder) / f"{name}.{format}" for name in ("short", "long"))
            write_recording(short, 2)
            _, _, least, _ = run_study(short)  # this also compiles the kernels
            seconds = write_recording(long, 22 * 6)
            wall, _, megabytes, summary = run_study(long)
        changes = sum(kind["count"] for kind in summary["transitions"].values())
        work = f"Sleep study: {seconds / 3600:g} h of 2 channels at {RATE} Hz, {format.upper()}"
        results += [
            Figure(
                work,
                seconds / wall,
                "× real time",
                at_least=LEAST_SPEED,
                note=f"{changes} transitions; report included",
            ),
            Figure("The same: peak memory", megabytes, "MB", at_most=MOST_MEGABYTES, note=f"{least:.0f} MB for 20 min"),
        ]
    return results
