"""The console: frames a second beside plain pyqtgraph, the loop with and without it, and opening a long session.

Run `python -m tests.benchmarks.bench_console [frames] [latency] [review]`. With no display it draws offscreen.
"""

import os
import statistics
import sys
import tempfile
import time
import tracemalloc
from collections import deque
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

import numpy as np

from drivers.lsl.library import stay_on_loopback
from drivers.subject import SITES, SimulatedSubject
from tests.benchmarks.timing import Row

RATE, CHANNELS, SECONDS_SHOWN, SIZE = 1000, 64, 10, (1920, 1080)
NEW_EACH_FRAME = 25
MEASURED_SECONDS = 6
PROTOCOL = {"features": {"dfa": {}, "wavelet": {"mode": "causal"}, "d2": {"channels": ["O1", "O2"]}}}

stay_on_loopback()
if sys.platform == "linux" and not (os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY")):
    os.environ["QT_QPA_PLATFORM"] = "offscreen"


def rows() -> list[Row]:
    signal = SimulatedSubject(RATE, CHANNELS, seed=0).sample(180 * RATE, None)
    ours, work = 1 / console_frames(signal), "A frame of 64 channels, 1000 Hz, 10 s"
    return [
        Row(work, ours, "plain pyqtgraph curves", 1 / plain_frames(signal, False), 4),
        Row(work, ours, "pyqtgraph curves with peak downsampling", 1 / plain_frames(signal, True), 1),
    ]


def spin(seconds):
    from PySide6.QtCore import QEventLoop, QTimer

    loop = QEventLoop()
    QTimer.singleShot(round(1000 * seconds), loop.quit)
    loop.exec()


def per_second(count):
    spin(1)
    before, start = count(), time.perf_counter()
    spin(MEASURED_SECONDS)
    return (count() - before) / (time.perf_counter() - start)


def console_frames(signal, traces_alone=True, paced=False):
    """Frames painted a second, each with new samples. Unless it is `paced`, the window's timer does not wait."""
    from rt.console.feeds.base import Feed
    from rt.console.feeds.plain import plain_layout
    from rt.console.panels.traces import ALL_ROWS, TracesPanel
    from rt.feature_table import FeatureTable
    from rt.live.broadcast import Frame, Status
    from rt.ring import Stretch
    from tests.support.console import opened
    from tests.support.offline import drive

    run = drive(PROTOCOL, signal, RATE, SITES)
    features = run.engine.control.protocol.features.chosen()
    layout = replace(
        plain_layout("benchmark", True, run.engine.conditioner, RATE),
        columns=tuple(run.engine.columns),
        features={name: table.model_dump() for name, table in features.items()},
    )
    table = FeatureTable(layout.columns).rows_for(run.updates)

    class Replayed(Feed):
        sent = 0

        def poll(self, model):
            if not model.generation:
                model.begin(layout)
            start, stop = self.sent, max(self.sent + NEW_EACH_FRAME, 15 * RATE)
            assert stop <= len(signal), "the signal has run out"
            first, last = np.searchsorted(table[:, 0], (start, stop), "right")
            model.take(Frame(Stretch(start, signal[start:stop], 0), table[first:last], [], {}, Status()))
            self.sent = stop

    with opened(Replayed(), SIZE) as window:
        traces = window.panel(TracesPanel)
        traces.rows.activated.emit(traces.rows.findData(ALL_ROWS))
        for panel in window.docks.panels if traces_alone else ():
            panel.parentWidget().setVisible(panel is traces)
        spin(2)  # in which the curves' kernels load
        if not paced:
            window.timer.setInterval(0)
        rate = per_second(lambda: traces.canvas.frames)
        assert len(traces.canvas.shown) == CHANNELS and window.model.page == SECONDS_SHOWN
        assert traces.canvas.frames <= (window.feed.sent - 15 * RATE) / NEW_EACH_FRAME + 20, "frames without news"
        return rate


def plain_frames(signal, downsampled):
    from rt.console.application import application

    application()
    import pyqtgraph as pg
    from PySide6.QtCore import QTimer

    class Counting(pg.PlotWidget):
        frames = 0

        def paintEvent(self, event):
            super().paintEvent(event)
            self.frames += 1

    plot, times = Counting(), np.arange(SECONDS_SHOWN * RATE) / RATE
    plot.setRange(xRange=(0, SECONDS_SHOWN), yRange=(-100, 100 * CHANNELS))
    options = {"downsample": 5, "downsampleMethod": "peak", "skipFiniteCheck": True} if downsampled else {}
    curves = [plot.plot(**options) for _ in range(CHANNELS)]
    traces = np.ascontiguousarray(signal.T) + 100 * np.arange(CHANNELS, dtype=np.float32)[:, None]

    def advance():
        for curve, trace in zip(curves, traces[:, plot.frames * NEW_EACH_FRAME :], strict=True):
            curve.setData(times, trace[: len(times)])

    plot.resize(*SIZE)
    plot.show()
    timer = QTimer(interval=0, timeout=advance)
    timer.start()
    rate = per_second(lambda: plot.frames)
    timer.stop()
    plot.hide()
    return rate


def loop_latency(stream, path, with_window, seconds=15):
    """From a chunk's arrival to the end of its decisions: the median, the 99th percentile and the slowest."""
    from rt.console.link import Opening, WindowProcess
    from rt.live.operated import OperatedExperiment
    from tests.support.waiting import wait_for

    experiment = OperatedExperiment(PROTOCOL, stream=stream, out=path, timeout=60)
    experiment.has_window = with_window
    with ExitStack() as stack:
        # A picture's path keeps the window from the user's settings.
        window = with_window and stack.enter_context(WindowProcess(Opening("", path.with_suffix(".png"))))
        loop = stack.enter_context(experiment)._running()
        if window:
            window.attach(experiment)
            wait_for(lambda: loop.interlocks.console_heard > 0, "the window")
        experiment.wait(SECONDS_SHOWN + 1)  # until every feature and curve is being computed
        latencies = []
        for _ in range(seconds):
            loop._latencies, batch = deque(maxlen=loop._latencies.maxlen), loop._latencies
            latencies += batch.copy()
            experiment.wait(1)
        assert not window or window.process.poll() is None, "the window has died"
    measured = latencies[loop._latencies.maxlen :]
    return statistics.median(measured), float(np.percentile(measured, 99)), max(measured)


def long_review(path, hours=8):
    """Seconds to open it and to seek in it, and the most memory that took."""
    from rt.console.feeds.archive import Archive
    from tests.support.console import write_session

    signal = SimulatedSubject(256, 16, seed=0).sample(120 * 256, None)
    write_session(path, {}, signal, 256, SITES[:16], repeats=30 * hours, chunk=0.25)

    def visit():
        start = time.perf_counter()
        archive = Archive(path)
        opened = time.perf_counter()
        for hour in range(1, hours + 1):
            archive.frame(3600 * hour - 7, 60, (0, 30))
        return opened - start, (time.perf_counter() - opened) / hours

    opening, seeking = visit()
    tracemalloc.start()
    visit()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return opening, seeking, peak


def main(parts):
    from tests.support.command import started
    from tests.support.sender import unique

    if "frames" in parts:
        signal = SimulatedSubject(RATE, CHANNELS, seed=0).sample(180 * RATE, None)
        print(f"Frames a second: {CHANNELS} channels, {RATE} Hz, {SECONDS_SHOWN} s, a window of {SIZE[0]}×{SIZE[1]}")
        for name, measure in (
            ("console, all panels, at its own pace (40 at most)", lambda: console_frames(signal, False, paced=True)),
            ("console, all panels, flat out", lambda: console_frames(signal, False)),
            ("console, traces filling the window, flat out", lambda: console_frames(signal)),
            ("plain pyqtgraph curves", lambda: plain_frames(signal, False)),
            ("pyqtgraph curves with peak downsampling", lambda: plain_frames(signal, True)),
        ):
            print(f"  {measure():6.1f}  {name}", flush=True)
    with tempfile.TemporaryDirectory() as folder:
        if "latency" in parts:
            print(f"Loop latency in ms: {CHANNELS} channels, {RATE} Hz, DFA and wavelet on all, D2 on two")
            with started("simulate", "--name", name := unique("bench"), "--channels", CHANNELS, "--rate", RATE):
                for words, with_window in (("without", False), ("with", True)):
                    found = [1000 * each for each in loop_latency(name, Path(folder, f"{words}.xdf"), with_window)]
                    print("  median {:.2f}, 99th percentile {:.2f}, slowest {:.1f}".format(*found), words, "the window")
        if "review" in parts:
            opening, seeking, peak = long_review(path := Path(folder, "night.xdf"))
            print(f"Review of 8 h, 16 channels at 256 Hz with three features ({path.stat().st_size / 1e9:.2f} GB)")
            print(
                f"  opens in {opening:.2f} s, seeks in {1000 * seeking:.0f} ms, allocates at most {peak / 1e6:.0f} MB"
            )


if __name__ == "__main__":
    main(sys.argv[1:] or ["frames", "latency", "review"])
