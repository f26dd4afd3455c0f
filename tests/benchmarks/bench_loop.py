"""From a sample's push to the light command's arrival on a pty, beside a bare loop and one built on mne-lsl.

This process is the amplifier and the far end of the pty. Each contender, in a process of its own, sends a byte after
every hundredth sample. They take turns of 2.5 s, since a virtual machine's wake-up times change from one minute to the
next. A turn begins with the samples that the contender missed meanwhile, and its first half second is not counted.
"""

import os
import select
import subprocess
import sys
import tempfile
import time
import tty
from contextlib import ExitStack, contextmanager
from pathlib import Path

import numpy as np

from drivers.lsl.library import lsl
from tests.benchmarks.timing import Figure, Row, Within
from tests.support.command import LUMILOOP
from tests.support.sender import alpha, outlet, unique

RATE, CHANNELS, HOP = 1000, 64, 100
WARM_UP, TURN, SETTLING = 12 * RATE, 25 * HOP, 5 * HOP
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
stale = 60  # it gets no samples during the others' turns
"""


def bare(name, port):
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


class Course:
    """One contender's stream and pty."""

    def __init__(self, kind, folder, stack):
        self.kind, name = kind, unique("bench")
        self._far_end, near_end = os.openpty()
        stack.callback(os.close, self._far_end)
        stack.callback(os.close, near_end)
        tty.setraw(near_end)
        self._amplifier = outlet(name, [f"E{number}" for number in range(CHANNELS)], RATE)
        self._signal = alpha(60, RATE, CHANNELS).astype(np.float32)
        self._sent, self.latencies = 0, []
        stack.enter_context(contender(kind, name, os.ttyname(near_end), folder))
        assert self._amplifier.wait_for_consumers(120)

    def take_turn(self, origin):
        first = int((lsl().local_clock() - origin) * RATE) // HOP * HOP
        missed = np.arange(self._sent, first)
        self._amplifier.push_chunk(self._signal[missed % len(self._signal)], (origin + missed / RATE).tolist())
        pushed, self._sent = None, first + TURN
        for index in range(first, first + TURN):
            row, before = self._signal[index % len(self._signal)][None], time.perf_counter()
            self._amplifier.push_chunk(row, origin + index / RATE)
            if (index + 1) % HOP == 0 and index >= max(WARM_UP, first + SETTLING):
                assert pushed is None, f"{self.kind} did not answer within a hop"
                pushed = before
            while self._readable(origin + (index + (HOP if pushed and index + 1 == self._sent else 1)) / RATE):
                arrived = time.perf_counter()
                if any(os.read(self._far_end, 4096)) and pushed:
                    self.latencies.append(arrived - pushed)
                    pushed = None

    def _readable(self, until):
        return select.select([self._far_end], [], [], max(0, until - lsl().local_clock()))[0]


def latencies(kinds, turns):
    with tempfile.TemporaryDirectory() as folder, ExitStack() as stack:
        courses = [Course(kind, Path(folder), stack) for kind in kinds]
        time.sleep(2)
        origin = lsl().local_clock() - HOP / RATE
        for _ in range(turns):
            for course in courses:
                course.take_turn(origin)
    return {course.kind: course.latencies for course in courses}


def rows():
    found = latencies(("bare", "on_mne_lsl", "lumiloop"), turns=30)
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
