"""Opening the real console in a test, and making sessions for it to review."""

import os
from contextlib import contextmanager

import numpy as np
from PySide6.QtCore import Qt
from PySide6.QtTest import QTest

from drivers.channels import Channel
from drivers.files.xdf_writer import XdfWriter
from drivers.lsl.outlet import marker_header
from drivers.stream_header import StreamHeader
from rt.console.application import application
from rt.console.feeds.piped import PipedFeed
from rt.console.link import Link
from rt.console.window import Console
from rt.events import EVENTS_STREAM, encode
from rt.feature_table import FeatureTable
from rt.live.operated import OperatedExperiment
from rt.schema.loading import load_protocol
from rt.session import session_details
from tests.support.offline import drive

PATIENCE_MILLISECONDS = 60_000


def until(qtbot, condition):
    qtbot.waitUntil(lambda: bool(condition()), timeout=PATIENCE_MILLISECONDS)


def click(widget):
    assert widget.isVisible() and widget.isEnabled()
    QTest.mouseClick(widget, Qt.MouseButton.LeftButton)


def press(window, key):
    QTest.keyClick(window.focusWidget() or window, key)


def write(window, text):
    QTest.keyClicks(window.focusWidget(), text)


@contextmanager
def opened(feed, size=(1366, 768), settings=None):
    application()
    window = Console(feed, settings)
    window.resize(*size)
    window.show()
    try:
        yield window
    finally:
        window.close_now()
        window.deleteLater()


def pipe():
    reading, writing = os.pipe()
    return os.fdopen(reading, "rb", buffering=0), os.fdopen(writing, "wb", buffering=0)


@contextmanager
def operated(qtbot, protocol, stream, out, **options):
    """A run, and its window at the other end of real pipes but in this process, where a test can click it."""
    (to_window, from_run), (to_run, from_window) = pipe(), pipe()
    experiment = OperatedExperiment(protocol, stream=stream, out=out, **options)
    experiment.has_window = True
    with experiment, opened(PipedFeed(to_window, from_window)) as window:
        Link(experiment, to_run, from_run).start()
        until(qtbot, lambda: window.model.now > 0)
        yield experiment, window


def arm(qtbot, window):
    until(qtbot, window.controls.arm.isEnabled)
    click(window.controls.arm)
    click(window.question.yes)
    until(qtbot, lambda: window.model.status.armed)


def settle(qtbot, window):
    """Until a review shows the moment that it was asked for."""
    until(qtbot, lambda: window.model.generation and (window.tick() or window.feed.caught_up) and window.settled)


def write_session(path, protocol, signal, rate, names, repeats=1, chunk=1.0, actions=(), features=(), simulated=False):
    """What the engine makes of `signal`, in a session's form. Repeats lengthen the samples and features."""
    protocol, signal = load_protocol(protocol), signal.astype(np.float32)
    start = {"kind": "start", "sample": 0, "time": 0.0, "ledger": {"dose": 0.0}}
    run = drive(protocol, signal, rate, names, actions=actions, features=features)
    table = FeatureTable(run.engine.columns)
    rows = table.rows_for(run.updates)
    channels = tuple(Channel(name, "µV") for name in names)
    header = StreamHeader("eeg", "EEG", rate, "float32", channels, details={"simulated": str(simulated).lower()})
    edges = np.arange(0, len(signal) + 1, round(chunk * rate))
    pieces = list(zip(np.split(signal, edges[1:-1]), np.split(rows, np.searchsorted(rows[:, 0], edges[1:-1], "right"))))  # noqa: B905
    with XdfWriter(path, session_details(protocol, header, "", "")) as writer:
        streams = [writer.add_stream(h) for h in (header, table.header("", {}), marker_header(EVENTS_STREAM, ""))]
        events = [start, *run.events]
        writer.write_samples(streams[2], [[encode(event)] for event in events], [event["time"] for event in events])
        for repeat in range(repeats):
            before = repeat * len(signal)
            shift = np.zeros(table.width)
            shift[0], shift[1 : 1 + len(table.columns)] = before, before / rate
            for first, (samples, some) in zip(edges, pieces, strict=False):
                writer.write_samples(streams[0], samples, (before + first + np.arange(len(samples))) / rate)
                writer.write_samples(streams[1], some + shift, (some[:, 0] + before) / rate)
                for stream in streams[:2]:
                    writer._seal(stream)  # chunks as small as a live run's, without its wait for the disk at each
            if writer.pending_bytes > 1 << 25:
                writer.flush()
    return run
