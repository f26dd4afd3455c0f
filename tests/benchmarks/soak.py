"""Long trials of what must never fail: python -m tests.benchmarks.soak kills|day|live"""

import random
import statistics
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil

import rt
from drivers.lsl.library import stay_on_loopback
from drivers.stimulators.virtual import NoLight
from drivers.subject import SimulatedSubject
from rt.engine.conditioning import Source
from rt.engine.core import Engine
from rt.gate import Gate, Moment
from rt.schema.loading import load_protocol
from rt.session import Session
from tests.support.command import started
from tests.support.crashes import kill_once
from tests.support.sender import Sender, alpha, assert_recorded_as_sent, unique
from tests.support.waiting import wait_for

LABELS = ["O1", *(f"E{number}" for number in range(15))]
MOST_GROWTH_MB = 10


def megabytes(process):
    return process.memory_info().rss / 1e6


def report_memory(readings):
    early, late = (statistics.median(part) for part in np.array_split(readings, 10)[1::8])
    print(f"Memory: {early:.1f} MB in the second tenth, {late:.1f} MB in the last.")
    assert late - early < MOST_GROWTH_MB


def kills(folder, count=100):
    chance = random.Random(0)
    lost = []
    for number in range(count):
        with Sender(alpha(20, 1000, 16, seed=number), rate=1000, labels=LABELS) as sender:
            lost.append(kill_once(sender, folder / f"{number}.xdf", chance.uniform(0, 6)).seconds_lost)
    print(f"{count} killed sessions opened as exact prefixes and verified.")
    print(f"They lacked a median of {statistics.median(lost):.2f} s, and at most {max(lost):.2f} s.")
    assert max(lost) <= 1


def day(folder, hours=24, rate=1000):
    """Ten minutes of the simulated subject over and over, each time with a gap of a second."""
    subject = SimulatedSubject(rate, 8, seed=0)
    signal = subject.sample(600 * rate, None).astype(float)
    signal[300 * rate : 301 * rate] = np.nan
    protocol = load_protocol("demo")
    gate = Gate(protocol.safety.model_copy(update={"max_dose": 1e6}), NoLight())
    engine = Engine(protocol, Source(rate, subject.channels), gate, lambda sample: Moment(sample / rate, 0.0))
    engine.act({"kind": "arm"})
    engine.act({"kind": "begin"})
    readings, hops, flashes, gaps, start = [], 0, 0, 0, time.perf_counter()
    for _ in range(6 * hours):
        for chunk in np.split(signal, 600):
            engine.feed(chunk)
            step = engine.take()
            hops += sum("dfa_theta" in update.names for update in step.updates)
            flashes += sum(event["kind"] == "flash" for event in step.events)
            gaps += sum(event.get("channels", {}).get("O1") == "missing" for event in step.events)
        readings.append(megabytes(psutil.Process()))
    speed = 3600 * hours / (time.perf_counter() - start)
    print(f"{hours} h at {speed:.0f} times real time: {hops} DFA updates, {flashes} flashes, {gaps} gaps seen.")
    assert (engine.sample, hops, gaps) == (3600 * hours * rate, 36_000 * hours - 99, 6 * hours)
    report_memory(readings)


def live(folder, minutes=30, restarts=10):
    name, out, senders, readings = unique("soak"), folder / "live.xdf", [], []
    with started("run", "demo", "--stream", name, "--arm", "--headless", "--out", out) as run:
        for number in range(restarts + 1):
            signal = alpha(30, 1000, 16, seed=number)
            with Sender(signal, name, rate=1000, labels=LABELS, source_id=f"id{number // 2}") as sender:
                senders.append(sender)
                until = time.monotonic() + 60 * minutes / (restarts + 1)
                while time.monotonic() < until:
                    time.sleep(2)
                    readings.append(megabytes(psutil.Process(run.pid)))
                sender.muted = True
                time.sleep(0.1)  # liblsl's outlet drops what it has not yet sent when it closes
        wait_for(lambda: "ALARM" in run.output().splitlines()[-1], "the run to miss its sender")
        run.terminate()
        assert run.wait() == 0
    session = Session(out)
    assert_recorded_as_sent(out, *senders)
    stamps = session.signal.stamps(0, session.signal.samples)
    assert all(sender.stamps[-1][-1] in stamps for sender in senders)
    gaps = [gap["duration"] for gap in session.of_kind("gap")]
    steps = np.diff(stamps)
    np.testing.assert_allclose(gaps, steps[steps > 0.002] - 0.001, atol=0.002)
    assert len(gaps) == restarts and rt.verify(out).passed
    print(f"{session.signal.samples} samples, none missing from any connection. The session verifies.")
    print(f"{restarts} restarts gave {len(gaps)} recorded gaps of {min(gaps):.1f} to {max(gaps):.1f} s.")
    report_memory(readings)


if __name__ == "__main__":
    stay_on_loopback()
    with tempfile.TemporaryDirectory() as scratch:
        {"kills": kills, "day": day, "live": live}[sys.argv[1]](Path(scratch), *map(int, sys.argv[2:]))
