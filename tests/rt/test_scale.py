"""Spanning machines, and keeping pauses out of the loop."""

import subprocess
import sys
from collections import defaultdict
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from drivers.stream_header import StreamHeader
from rt.feature_table import FeatureTable
from tests.support.live import watched
from tests.support.sender import alpha, find_all, open_inlet, outlet, unique


def test_two_engines_on_half_the_channels_each_publish_what_one_engine_gives_on_all(tmp_path):
    name, labels = unique(), ["O1", "O2", "C3", "C4"]
    published, signal = outlet(name, labels), alpha(12, channels=4)
    stamps = 1000 + np.arange(len(signal)) / 250
    features = {"dfa": {"window": 2}, "wavelet": {"mode": "causal"}, "d2": {"window": 2, "hop": 4}}
    with ExitStack() as stack:
        watches = []
        # They join at different samples, as engines on different machines would.
        for number, channels in enumerate([labels, labels[:2], labels[2:]]):
            protocol = {"input": {"channels": channels, "align": 4}, "features": features}
            watches.append(stack.enter_context(watched(protocol, name, tmp_path / f"{number}.xdf")))
            published.push_chunk(signal[37 * number :][:37], stamps[37 * number :][:37].tolist())
            watches[-1].warning("at the sender's timestamp 1004")
        inlets = [open_inlet(found) for found in find_all("lumiloop.features", 3, signal=name)]
        published.push_chunk(signal[111:], stamps[111:].tolist())
        seen = defaultdict(list)
        for inlet in inlets:
            table, rows = FeatureTable.described_by(StreamHeader.parse(inlet.info().as_xml())), []
            while not rows or len(table.series(np.array(rows), "d2")[0]) < 2 or rows[-1][0] < 2000:
                rows.append(inlet.pull_sample(60)[0])
            for column in table.columns.values():
                times, values = table.series(np.array(rows), column.name)
                for channel, series in zip(column.channels, values.T, strict=True):
                    seen[column.name, channel].append(np.column_stack([times, series]))
    assert {("dfa_theta", "C4"), ("alpha_percent", "O1"), ("d2", "C3")} <= seen.keys()
    for whole, half in seen.values():
        assert len(whole)
        np.testing.assert_array_equal(whole, half)


ARMED_LOOP = """
import gc, sys
from numba.core import event
from tests.support.live import PATIENT, watched
from tests.support.sender import Sender

class Compiles(event.Listener):
    def on_start(self, what): happened.append(f"compiled or loaded {what.kind}")
    def on_end(self, what): pass

happened = []
rules = [
    {"feature": name, "channel": "O1", "above": -9, "flash": {"duration": 0.01}} for name in ("alpha_percent", "d2")
] + [{"lock": {"channel": "O1"}, "flash": {"duration": 0.01}}]
features = {"dfa": {"window": 2}, "d2": {"window": 1}, "phase": {"calibrate": 5}}
protocol = {"input": {"notch": 50}, "features": features, "rules": rules, "safety": PATIENT}
with Sender() as sender, watched(protocol, sender.name, sys.argv[1]) as watch:
    watch.more_signal(0.01)
    event.register("numba:compiler_lock", Compiles())
    sys.addaudithook(lambda name, arguments: name == "import" and happened.append(f"imported {arguments[0]}"))
    gc.callbacks.append(lambda *_: happened.append("collected"))
    watch.arm()
    watch.event("result", feature="phase")
    watch.more_signal(0.5)
    print(sorted({event["source"] for event in watch.events("trigger")}), happened)
"""


def test_nothing_compiles_imports_or_collects_garbage_inside_an_armed_loop(out):
    printed = subprocess.check_output([sys.executable, "-c", ARMED_LOOP, out], cwd=Path(__file__).parents[2], text=True)
    assert printed.strip() == "['rule 1', 'rule 2', 'rule 3'] []"
