import csv
import math
from types import SimpleNamespace

import numpy as np
import pytest

import rt
from drivers.channels import Channel
from drivers.errors import InputError
from drivers.stream_header import StreamHeader
from processing.offline_phase import circular_mean, circular_sd
from rt.feature_table import FeatureTable
from rt.live.breathing import BreathingDesk
from rt.locking import achieved_phase
from rt.schema.signal import Breath
from rt.session import Session
from tests.support.breathing import breathing, noise_lfp
from tests.support.command import lumiloop
from tests.support.live import PATIENT, watched
from tests.support.offline import LOOSE, PULSE, drive
from tests.support.sender import Sender
from tests.support.waiting import wait_for

RATE, NAMES = 250, ("A", "B", "Resp")
BREATHS = breathing(40, RATE, jitter=0.03)
PLAIN = noise_lfp(len(BREATHS.trace), 2)
SIGNAL = np.column_stack([PLAIN + np.outer(BREATHS.trace, (100, 0)), BREATHS.trace])


def locked(degrees=0, safety=LOOSE, **breath):
    rule = {"lock": {"on": "breath", "degrees": degrees}, "refractory": 1, "flash": PULSE}
    return {"features": {"breath": breath}, "safety": safety, "rules": [rule]}


def last(run, name):
    return next(update[name] for update in reversed(run.updates) if name in update.names)


@pytest.mark.parametrize("degrees", [0, 120])
@pytest.mark.parametrize("sign", [1, -1])
def test_flashes_fall_on_the_phase_of_the_breath(degrees, sign):
    run = drive(locked(degrees, inverted=sign < 0), SIGNAL * [1, 1, sign], RATE, NAMES)
    errors = BREATHS.phase(np.array(run.times("flash"))) - math.radians(degrees)
    assert len(errors) > 20 and abs(math.degrees(circular_mean(errors))) < 15 and circular_sd(errors) < 0.3


def test_rate_is_given_once_and_coherence_for_each_channel():
    rule = {"feature": "breath_rate", "above": 100, "repeat": False, "hysteresis": 20, "flash": PULSE}
    run = drive({"features": {}, "safety": LOOSE, "rules": [rule]}, SIGNAL, RATE, NAMES)
    assert last(run, "breath_rate") == pytest.approx([60 / 0.551], rel=0.05) and len(run.of("flash")) == 1
    mixed, plain = last(run, "breath_coherence")
    assert mixed > 0.8 and plain < 0.4


def test_cleaning_reaches_the_traces_and_features_but_not_coherence():
    dirty, clean = (
        drive({"features": {"breath": {"clean": on}, "wavelet": {"mode": "causal"}}}, SIGNAL, RATE, NAMES)
        for on in (False, True)
    )
    left = [np.std((run.traces - PLAIN)[-10 * RATE :, 0]) for run in (dirty, clean)]
    assert left[1] < 0.25 * left[0]
    assert last(clean, "delta_energy")[0] < 0.5 * last(dirty, "delta_energy")[0]
    assert (last(clean, "breath_coherence") == last(dirty, "breath_coherence")).all()


@pytest.mark.parametrize("stream", [{}, {"stream": "nose"}])
def test_chunk_size_changes_nothing(stream):
    names = NAMES[:2] if stream else NAMES
    one, other = (
        drive(locked(clean=True, window=10, **stream), SIGNAL[: 14 * RATE], RATE, names, sizes)
        for sizes in ((9000,), (1, 7, 133))
    )
    assert one.of("flash") and one.events == other.events and one.traces.tobytes() == other.traces.tobytes()
    rows = [FeatureTable(run.engine.columns).rows_for(run.updates).tobytes() for run in (one, other)]
    assert rows[0] == rows[1]


@pytest.mark.parametrize(("delay", "latency"), [(0.05, 0), (0.2, 0), (0.1, 0.1)])
def test_a_streams_delay_and_latency_do_not_shift_the_flashes(delay, latency):
    fed = np.column_stack([SIGNAL[:, :2], BREATHS.at(BREATHS.times - delay - latency)])
    run = drive(locked(stream="nose", delay=delay, latency=latency), fed, RATE, NAMES[:2])
    errors = BREATHS.phase(np.array(run.times("flash")))
    assert len(errors) > 20 and abs(math.degrees(circular_mean(errors))) < 15


def test_breathing_is_placed_by_its_timestamps_and_is_unknown_where_late_or_lost():
    inlet = SimpleNamespace(header=StreamHeader("nose", "Resp", 50, "float32", (Channel("flow"),)), offset=-7.0)
    desk = BreathingDesk(Breath(stream="nose"), [inlet], 100)
    assert np.isnan(desk.trace(100.0, 3)).all()
    for start in (100, 102, 104):
        stamps = start + np.arange(50) / 50
        desk.receive(stamps[:, None], stamps + 7, start + 1)
    wanted = 100.005 + np.arange(600) / 100
    trace = desk.trace(wanted[0] + 0.1, 600)
    sent = (wanted % 2 < 0.98) & (wanted < 105)
    assert trace[sent] == pytest.approx(wanted[sent]) and np.isnan(trace[~sent]).all()
    desk.trace(106.0, 1)
    assert "'nose' is 1.02 s behind" in desk.warnings[-1]


@pytest.mark.parametrize(
    ("protocol", "words"),
    [
        (locked(), "features.breath.trace: say which"),
        (locked(trace="nose"), "features.breath.trace: .*nose"),
        (locked(trace="C", delay=0.3), "features.breath: 'delay' needs a 'stream'"),
        (locked(trace="C", window=1), r"\[features.breath\]: .*window"),
        ({"rules": [{"lock": {"on": "breath", "channel": 1}, "flash": PULSE}]}, r"rules\[1\].lock: .*no 'channel'"),
    ],
)
def test_mistakes_name_their_key(protocol, words):
    with pytest.raises(InputError, match=words):
        drive(protocol, SIGNAL[:10], RATE)


class Nose(Sender):
    """Steady breathing at 3 Hz, which peaks whenever three times its timestamp is whole."""

    def samples_at(self, indexes, stamps):
        return np.cos(2 * np.pi * 3 * stamps)[:, None].astype(np.float32)


def test_a_live_lock_on_a_stream_that_stalls_and_dies_is_true_and_replays(tmp_path):
    out = tmp_path / "s.xdf"
    with Sender() as lfp, Nose(rate=60, labels=["flow"], unit="", type="Resp") as nose:
        safety = {**PATIENT, "stop_on_abnormal": False}
        protocol = locked(90, safety, stream=nose.name, delay=0.4, band=[1.5, 6], window=4, clean=True)
        protocol["rules"][0]["lock"]["lead"] = 0.1
        protocol["features"]["wavelet"] = {"mode": "causal"}
        with pytest.raises(InputError, match=r"features\.breath\.stream: .*--aux"), watched(protocol, lfp.name, out):
            pass
        with watched(protocol, lfp.name, out, auxiliary=nose.name) as watch:
            watch.arm()
            watch.event("flash", 2)
            lfp.muted = True
            wait_for(lambda: nose.stamps[-1][-1] > lfp.stamps[-1][-1] + 0.4, "a gap")
            lfp.muted = False
            watch.event("gap")
            nose.muted = True
            watch.warning("Breathing is unknown")
            nose.muted = False
            watch.arm()
            watch.event("flash", len(watch.events("flash")) + 2)
            nose.close()
            watch.more_signal(1.5)

    session = Session(out)
    true = np.array([2 * np.pi * 3 * event["at"] for event in session.of_kind("onset")]) - np.pi / 2
    assert abs(math.degrees(circular_mean(true))) < 20  # the delay alone, if ignored, would give 72°
    (achieved,) = achieved_phase(out)
    assert len(achieved.phases) and abs(math.degrees(achieved.mean_error - circular_mean(true))) < 15
    assert rt.verify(out).passed

    lumiloop("analyze", out, "--out", tmp_path / "f.csv")
    with (tmp_path / "f.csv").open() as file:
        again = list(csv.DictReader(file))
    table, rows = FeatureTable.described_by(session.features.header), session.features.read(0, 10**9)
    for name in ("breath_phase", "breath_coherence", "alpha_energy"):
        times, values = table.series(rows, name)
        mine = [row for row in again if (row["feature"], row["channel"]) == (name, table.columns[name].channels[0])]
        known = {float(row["time"]): float(row["value"]) for row in mine if row["value"] != "nan"}
        assert known == {t: v for t, v in zip(times, values[:, 0], strict=True) if not math.isnan(v)}
        assert np.isnan(values[-1]).all() and (known or name == "breath_coherence")

    (tmp_path / "cut.xdf").write_bytes(out.read_bytes()[: out.stat().st_size * 2 // 3])
    assert rt.verify(tmp_path / "cut.xdf").passed
