"""From a sample's push to the light command's arrival on a pty, beside a bare loop and one built on mne-lsl.

This process is the amplifier and the far end of the pty. Each contender, in a process of its own, sends a byte after
every hundredth sample. They take turns, so that a busy spell of the machine falls on all.
"""

import os
import select
import subprocess
import sys
import tempfile
import time
import tty
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from tests.benchmarks.timing import Figure, Row, Within
from tests.support.command import LUMILOOP
from tests.support.sender import alpha, outlet, unique

RATE, CHANNELS, HOP = 1000, 64, 100
WARM_UP, TURNS, SECONDS_A_TURN = 10.5, 2, 30
PROTOCOL = """
[features.dfa]
[features.wavelet]
mode = "causal"
[features.d2]

[[rules]]
feature = "alpha_percent"
channel = 1
above = 20
refractory = 0
flash = { duration = 0.002 }

[safety]
min_pause = 0
"""


def bare(name, port):
    from drivers.lsl.library import lsl

    inlet = lsl().StreamInlet(lsl().resolve_byprop("name", name)[0], as_numpy=True)
    inlet.info()
    line, count = os.open(port, os.O_WRONLY), 0
    while True:
        before, count = count, count + len(inlet.pull_chunk(0.01, 100, min_samples=1)[1])
        if count // HOP > before // HOP:
            os.write(line, b"\1")


def on_mne_lsl(name, port):
    """Its callback runs on its acquisition thread, at its shortest delay. It computes only the rule's one value."""
    from mne_lsl.stream import StreamLSL

    line, hertz = os.open(port, os.O_WRONLY), np.fft.rfftfreq(RATE, 1 / RATE)
    recent, count = np.zeros(RATE), 0

    def decide(data, timestamps, info):
        nonlocal recent, count
        recent, before, count = np.concatenate([recent, data[:, 0]])[-RATE:], count, count + len(data)
        if count // HOP > before // HOP:
            power = np.abs(np.fft.rfft(recent)) ** 2
            if power[(hertz >= 8) & (hertz < 13)].sum() > 0.2 * power[(hertz >= 1) & (hertz < 30)].sum():
                os.write(line, b"\1")
        return data, timestamps

    stream = StreamLSL(bufsize=10, name=name)
    stream.connect(acquisition_delay=0.001, timeout=10).add_callback(decide)
    print("ready", flush=True)
    time.sleep(3600)


@contextmanager
def contender(kind, name, port, folder):
    if kind == "lumiloop":
        (folder / "p.toml").write_text(PROTOCOL)
        light = ("--stimulator", f"trigger:{port}", "--arm", "--screened")
        command = [
            LUMILOOP,
            "run",
            folder / "p.toml",
            "--stream",
            name,
            "--headless",
            "--out",
            folder / f"{name}.xdf",
            *light,
        ]
    else:
        command = [sys.executable, "-m", "tests.benchmarks.bench_loop", kind, name, port]
    with subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=subprocess.DEVNULL) as process:
        try:
            yield
        finally:
            process.terminate()


def latencies(kind, folder):
    name, (far_end, near_end) = unique("bench"), os.openpty()
    tty.setraw(near_end)
    amplifier = outlet(name, [f"E{number}" for number in range(CHANNELS)], RATE)
    signal = alpha(WARM_UP + SECONDS_A_TURN, RATE, CHANNELS).astype(np.float32)
    found, pushed = [], None
    with contender(kind, name, os.ttyname(near_end), folder):
        assert amplifier.wait_for_consumers(120)
        time.sleep(2)
        origin = time.perf_counter()
        for index in range(len(signal)):
            row, before = signal[index : index + 1], time.perf_counter()
            amplifier.push_chunk(row)
            if (index + 1) % HOP == 0 and index >= WARM_UP * RATE:
                assert pushed is None, f"{kind} did not answer within a hop"
                pushed = before
            while select.select([far_end], [], [], max(0, origin + (index + 1) / RATE - time.perf_counter()))[0]:
                arrived = time.perf_counter()
                if any(os.read(far_end, 64)) and pushed:
                    found.append(arrived - pushed)
                    pushed = None
    os.close(far_end)
    os.close(near_end)
    return found


def rows():
    found = {kind: [] for kind in ("bare", "on_mne_lsl", "lumiloop")}
    with tempfile.TemporaryDirectory() as folder:
        for _ in range(TURNS):
            for kind, seconds in found.items():
                seconds += latencies(kind, Path(folder))
    note = f"{len(found['lumiloop'])} commands; one sample a push, 64 channels at 1000 Hz, three features, recording"
    results = []
    for label, percentile, factor in (("median", 50, 2), ("99th percentile", 99, 3)):
        floor, peer, ours = (np.percentile(seconds, percentile) for seconds in found.values())
        results += [
            Row(f"Push to pty, {label}", ours, "bare pylsl loop", floor, Within(factor), note * (percentile == 50)),
            Row(f"Push to pty, {label}", ours, "mne-lsl", peer, 1),
        ]
    return [*results, Figure("Push to pty, slowest", 1000 * max(found["lumiloop"]), "ms")]


if __name__ == "__main__":
    {"bare": bare, "on_mne_lsl": on_mne_lsl}[sys.argv[1]](*sys.argv[2:])
