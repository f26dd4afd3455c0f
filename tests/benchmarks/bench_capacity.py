"""How much one core carries, and how soon the command starts. The sender has the other core. Linux only."""

import os
import statistics
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np

from rt.session import Session
from tests.benchmarks.timing import Figure
from tests.support.command import LUMILOOP, lumiloop
from tests.support.sender import Sender, alpha, outlet, unique

SECONDS = 40
PROTOCOL = """
[features.dfa]
[features.wavelet]
mode = "causal"
[features.d2]
channels = [1, 2, 3, 4, 5, 6, 7, 8]

[[rules]]
feature = "alpha_percent"
channel = 1
above = 20
flash = { frequency = 5, duration = 1 }
"""


class ForgetfulSender(Sender):
    def samples_at(self, indexes, stamps):
        self.rows.clear()
        return super().samples_at(indexes, stamps)


def carry(channels, rate, folder):
    """The share of one core and the peak memory of an armed run that keeps up."""
    (folder / "p.toml").write_text(PROTOCOL)
    out, labels = folder / f"{channels}.xdf", [f"E{number}" for number in range(channels)]
    cores = sorted(os.sched_getaffinity(0))
    os.sched_setaffinity(0, cores[:1])
    with ForgetfulSender(alpha(5, rate, channels), rate=rate, labels=labels) as sender:
        options = ["--stream", sender.name, "--arm", "--headless", "--duration", str(SECONDS), "--out", out]
        pinned = ["taskset", "-c", str(cores[-1]), "/usr/bin/env", LUMILOOP]
        run = subprocess.Popen([*pinned, "run", folder / "p.toml", *options], stdout=subprocess.DEVNULL)
        peak = 0
        while not (ended := os.wait4(run.pid, os.WNOHANG))[0]:
            # The kernel's own peak would count this process's memory from before the exec.
            status = Path(f"/proc/{run.pid}/status").read_text().partition("VmHWM:")[2]
            peak = int(status.split()[0]) if status else peak
            time.sleep(0.2)
    os.sched_setaffinity(0, cores)
    session, usage = Session(out), ended[2]
    assert ended[1] == 0
    assert session.signal.samples >= (SECONDS - 0.5) * rate
    assert session.of_kind("flash") and not session.of_kind("gap", "skipped")
    assert [event["cause"] for event in session.of_kind("disarm")] == ["end"]
    stamps = session.signal.stamps(0, session.signal.samples)
    assert np.allclose(np.diff(stamps), 1 / rate, atol=0.1 / rate)
    out.unlink()
    return 100 * (usage.ru_utime + usage.ru_stime) / SECONDS, peak / 1000


def seconds_to_first_sample(folder):
    name = unique("bench")
    amplifier = outlet(name, [f"E{number}" for number in range(64)], 1000)
    start = time.perf_counter()
    command = [LUMILOOP, "run", "--stream", name, "--headless", "--out", folder / f"{name}.xdf"]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as run:
        while not amplifier.have_consumers():
            time.sleep(0.002)
        elapsed = time.perf_counter() - start
        run.terminate()
    return elapsed


def seconds_to_help():
    start = time.perf_counter()
    lumiloop("--help")
    return time.perf_counter() - start


def rows():
    results = []
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        seconds_to_first_sample(folder)  # fills the kernel cache
        for channels, rate, work in ((1024, 1000, "1024 channels at 1000 Hz"), (64, 30_000, "64 channels at 30 kHz")):
            share, megabytes = carry(channels, rate, folder)
            note = "DFA and wavelet on all, D2 on 8, armed, recording; start-up included; no sample or hop lost"
            results += [
                Figure(f"Capacity: {work}", share, "% of one core", at_most=100, note=note),
                Figure("The same: peak memory", megabytes, "MB", at_most=1000),
            ]
        start = statistics.median(seconds_to_first_sample(folder) for _ in range(5))
    return [
        *results,
        Figure("`lumiloop --help`", statistics.median(seconds_to_help() for _ in range(5)), "s", at_most=0.5),
        Figure("`lumiloop run` until it takes samples", start, "s", at_most=3, note="kernels cached; 64 channels"),
    ]
