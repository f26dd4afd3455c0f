"""The installed command, as a user runs it."""

import csv
import json
import os
import signal
import struct
import subprocess
import sys
import zipfile
from collections import defaultdict
from pathlib import Path

import edfio
import numpy as np
import pytest
import pyxdf

from rt.session import Session
from tests.support.command import error_of, hearing_hangups, lumiloop, started
from tests.support.sender import Sender, alpha, assert_recorded_as_sent, outlet, unique
from tests.support.waiting import wait_for

ALPHA_PROTOCOL = """
[input]
channels = ["O1", "O2"]

[features.dfa]
[features.d2]
[features.wavelet]
mode = "causal"
hop = 0.05

[[rules]]
feature = "alpha_percent"
channel = "O1"
above = 50
dwell = 0.5
refractory = 10
flash = { frequency = 5, duration = 2, colour = "green", intensity = 0.2 }

[safety]
stale = 30  # a busy test machine may stall
"""
posix = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")


def read_features(path):
    values = defaultdict(dict)
    with path.open(encoding="utf-8") as file:
        for row in csv.DictReader(file):
            values[row["feature"], row["channel"]][float(row["time"])] = float(row["value"])
    return values


@pytest.fixture
def protocol(tmp_path):
    (tmp_path / "alpha.toml").write_text(ALPHA_PROTOCOL)
    return tmp_path / "alpha.toml"


@pytest.fixture(scope="module")
def played(data, tmp_path_factory):
    """17 s of the eyes-closed recording, through `play` in one process and `run` in another."""
    folder, name = tmp_path_factory.mktemp("played"), unique()
    (folder / "alpha.toml").write_text(ALPHA_PROTOCOL)
    with started("play", data / "alpha_theta/eegmmidb/S003R02.edf", "--name", name, "--wait") as play:
        wait_for(lambda: "Playing" in play.output(), "the player")
        options = ("--stream", name, "--markers", f"{name}-markers", "--arm", "--headless", "--duration", 17)
        lumiloop("run", "alpha.toml", *options, "--out", "session.xdf", cwd=folder)
    return folder / "session.xdf"


def test_eyes_closed_alpha_gives_flashes_and_every_sample_is_in_the_session_bit_for_bit(played, data):
    streams = pyxdf.load_xdf(played)[0]
    recorded, events = streams[0]["time_series"], [json.loads(row[0]) for row in streams[2]["time_series"]]
    edf = edfio.read_edf(data / "alpha_theta/eegmmidb/S003R02.edf")
    assert len(recorded) > 15 * 160
    assert recorded.tobytes() == np.column_stack([channel.data for channel in edf.signals])[: len(recorded)].tobytes()
    flashes = [event for event in events if event["kind"] == "flash"]
    assert len(flashes) >= 1
    assert len([event for event in events if event["kind"] == "onset" and event["number"] == 1]) == 10
    assert [event["text"] for event in events if event["kind"] == "marker"] == ["T0"]


def test_analyze_gives_the_features_that_were_computed_live(played, tmp_path):
    lumiloop("analyze", played, "--out", tmp_path / "f.csv")
    offline, live = read_features(tmp_path / "f.csv"), pyxdf.load_xdf(played)[0][1]
    labels = [channel["label"][0] for channel in live["info"]["desc"][0]["channels"][0]["channel"]]
    assert {feature for feature, _ in offline} >= {"dfa_theta", "alpha_percent", "theta_energy", "d2"}
    for (feature, channel), expected in offline.items():
        rows = live["time_series"][:, [labels.index(f"time({feature})"), labels.index(f"{feature}:{channel}")]]
        got = dict(rows[np.isfinite(rows[:, 0])].tolist())
        assert got and (feature.startswith("d2") or got.keys() == expected.keys())
        np.testing.assert_array_equal(list(got.values()), [expected[time] for time in got])


def test_analyze_with_the_protocol_names_the_samples_that_triggered_live(played, protocol, tmp_path):
    shown = lumiloop("analyze", played, "--protocol", protocol, "--features", "d2", "--out", tmp_path / "f.csv").stdout
    with (tmp_path / "f_events.tsv").open() as file:
        onsets = [float(row["onset"]) for row in csv.DictReader(file, delimiter="\t") if row["trial_type"] == "flash"]
    assert onsets == pytest.approx([event["time"] for event in Session(played).of_kind("trigger")])
    assert f"would have given {len(onsets)} flash" in shown
    assert {feature for feature, _ in read_features(tmp_path / "f.csv")} == {"d2", "d2_quality", "d2_above_limit"}


def test_verify_passes_and_names_the_first_decision_that_altered_samples_change(played, tmp_path):
    assert "Verified" in lumiloop("verify", played).stdout
    session, content = Session(played), played.read_bytes()
    first = session.of_kind("trigger")[0]
    o1 = [channel.name for channel in session.signal.header.channels].index("O1")
    for index in range(first["sample"] - 160, first["sample"]):
        row = session.signal.read(index, index + 1)[0]
        altered = row.copy()
        altered[o1] = 80 * np.sin(2 * np.pi * 5 * index / 160)
        content = content.replace(row.tobytes(), altered.tobytes())
    (tmp_path / "altered.xdf").write_bytes(content)
    verdict = lumiloop("verify", tmp_path / "altered.xdf", expect=1).stdout
    assert f"'trigger 1 of rule 1' at {first['time']:.3f} s" in verdict


@pytest.mark.parametrize(
    ("honest", "forged"),
    [(b'"intensity": 0.2, "colour": "green", "d', b'"intensity": 0.1, "colour": "green", "d'), (b'"arm"', b'"ar_"')],
    ids=["a flash", "the arm"],
)
def test_verify_fails_on_altered_events(played, tmp_path, honest, forged):
    assert honest in played.read_bytes()
    (tmp_path / "forged.xdf").write_bytes(played.read_bytes().replace(honest, forged))
    assert "NOT VERIFIED" in lumiloop("verify", tmp_path / "forged.xdf", expect=1).stdout


def test_a_session_cut_anywhere_verifies_as_far_as_it_goes(played, tmp_path):
    import rt

    content, decisions = played.read_bytes(), []
    for share in (0.2, 0.5, 0.9):
        (tmp_path / "cut.xdf").write_bytes(content[: round(share * len(content))])
        result = rt.verify(tmp_path / "cut.xdf")
        assert result.passed
        decisions.append(result.decisions)
    assert decisions[0] < decisions[-1]


def test_info_describes_a_session(played):
    facts = json.loads(lumiloop("info", played, "--json").stdout)
    assert (facts["rate"], facts["samples"]) == (160, Session(played).signal.samples)
    assert {"name": "O1", "unit": "µV"} in facts["channels"]
    assert facts["session"]["protocol"]["rules"][0]["above"] == 50


@pytest.mark.parametrize(("name", "share"), [("S003R01.edf", 19), ("S003R02.edf", 71)])
def test_analyze_gives_the_known_alpha_shares(data, tmp_path, name, share):
    options = ("--features", "wavelet", "--channels", "o1", "--out", tmp_path / "f.csv")
    lumiloop("analyze", data / "alpha_theta/eegmmidb" / name, *options)
    values = read_features(tmp_path / "f.csv")
    times = [time for time, value in values["alpha_percent", "O1"].items() if np.isfinite(value)]
    energy = {
        band: sum(values[f"{band}_energy", "O1"][t] for t in times) for band in ("delta", "theta", "alpha", "beta")
    }
    assert 100 * energy["alpha"] / sum(energy.values()) == pytest.approx(share, abs=2)


def test_analyze_keeps_names_as_text_and_replaces_only_its_own_tables(tmp_path):
    source, out = tmp_path / "in.csv", tmp_path / "out.csv"
    np.savetxt(source, alpha(6, 100), delimiter=",", header='=1+1,"a,b"', comments="")
    for _ in range(2):
        lumiloop("analyze", source, "--rate", 100, "--features", "d2", "--out", out)
    assert {channel for _, channel in read_features(out)} == {"'=1+1", "a,b"}
    before = source.read_bytes()
    assert "is kept" in error_of("analyze", source, "--rate", 100, "--features", "d2", "--out", source)
    assert source.read_bytes() == before


def test_the_demo_closes_the_loop_beside_a_users_own_modules_and_says_that_it_is_simulated(tmp_path):
    for name in ("processing", "drivers", "rt"):
        (tmp_path / f"{name}.py").write_text("raise SystemExit('the wrong module')")
    with started("demo", "--headless", "--out", "demo.xdf", cwd=tmp_path) as demo:
        wait_for(lambda: "alpha): 5 Hz" in demo.output() or "refused" in demo.output(), "a trigger", timeout=200)
        listed = json.loads(lumiloop("streams", "--json").stdout)
        demo.terminate()
        assert demo.wait() == 0
        assert "SIMULATED" in demo.output()
    session = Session(tmp_path / "demo.xdf")
    assert [stream["simulated"] for stream in listed if stream["name"] == session.signal.header.name] == [True]
    # Only a stall of the test machine may stand between the trigger and the flash.
    assert session.of_kind("flash") or session.of_kind("disarm")[0]["cause"] == "stale"
    assert "SIMULATED" in lumiloop("info", tmp_path / "demo.xdf").stdout


def test_the_simulated_subject_in_another_process_answers_the_virtual_light_with_theta(tmp_path):
    from tests.support.live import watched

    name = unique()
    blocks = [{"kind": "rest", "duration": 5}, {"kind": "light", "duration": 3, "flash": {"frequency": 5}}]
    protocol = {"features": {}, "blocks": blocks, "safety": {"stale": 30}}
    with (
        started("simulate", "--name", name, "--channels", 2, "--seed", 1),
        watched(protocol, name, tmp_path / "s.xdf", timeout=60) as watch,
    ):
        watch.arm()
        assert watch.experiment.wait(120)
    session = Session(tmp_path / "s.xdf")
    onset = session.of_kind("flash")[0]["sample"]
    dark, lit = (np.abs(np.fft.rfft(session.signal.read(at, at + 512)[:, 0])) ** 2 for at in (onset - 512, onset + 250))
    assert lit[8:16].sum() > 3 * dark[8:16].sum()
    assert lit[16:26].sum() < dark[16:26].sum() / 2


@posix
@pytest.mark.parametrize("ending", ["SIGINT", "SIGTERM", "SIGHUP"])
def test_an_interrupt_during_a_flash_leaves_the_light_off_and_a_complete_file(tmp_path, ending):
    out, protocol = tmp_path / "s.xdf", tmp_path / "p.toml"
    protocol.write_text(
        '[features]\n[[blocks]]\nkind = "light"\nduration = 100\nflash = { frequency = 5 }\n'
        "[safety]\nmax_train = 100\nstale = 30\nstop_on_abnormal = false"
    )
    with (
        Sender() as sender,
        started(
            "run", protocol, "--stream", sender.name, "--arm", "--headless", "--out", out, preexec_fn=hearing_hangups
        ) as run,
    ):
        wait_for(lambda: "flash (" in run.output(), "the flash")
        assert "trains of at most 100 s (CHANGED" in run.output()
        for _ in range(2):
            run.send_signal(getattr(signal, ending))
        assert run.wait() == 0
    session = Session(out)
    [disarm] = session.of_kind("disarm")
    assert not session.file.cut
    assert session.events[-1]["kind"] == "end"
    assert all(onset["at"] <= disarm["clock"] + 0.01 for onset in session.of_kind("onset"))
    assert_recorded_as_sent(out, sender)


@posix
def test_a_run_starved_of_cpu_skips_slow_hops_loses_no_sample_and_verifies(tmp_path):
    out, protocol = tmp_path / "s.xdf", tmp_path / "p.toml"
    protocol.write_text(
        '[features.d2]\nwindow = 2\nhop = 0.01\n[[rules]]\nfeature = "d2"\nchannel = 1\nabove = 0\nrefractory = 0.3\n'
        "flash = { duration = 0.01 }\n[safety]\nmin_pause = 0\nstale = 30\nstop_on_abnormal = false"
    )
    with (
        Sender(alpha(30, 500, 32), rate=500, labels=[f"E{n}" for n in range(32)]) as sender,
        started("run", protocol, "--stream", sender.name, "--arm", "--headless", "--out", out) as run,
    ):
        wait_for(lambda: "flash (" in run.output(), "a flash")
        run.send_signal(signal.SIGSTOP)
        sent = sum(map(len, sender.rows))
        wait_for(lambda: sum(map(len, sender.rows)) > sent + 500, "a second of backlog")
        run.send_signal(signal.SIGCONT)
        wait_for(lambda: run.output().count("flash (") >= 2, "more flashes")
        run.terminate()
        assert run.wait() == 0
    assert Session(out).of_kind("skipped")
    assert Session(out).of_kind("gap") == []
    assert_recorded_as_sent(out, sender)
    assert "Verified" in lumiloop("verify", out).stdout


@posix
def test_a_frozen_host_wakes_disarmed(tmp_path):
    out, protocol = tmp_path / "s.xdf", tmp_path / "p.toml"
    protocol.write_text("manual_light = true\n[features]")
    with (
        Sender() as sender,
        started("run", protocol, "--stream", sender.name, "--arm", "--headless", "--out", out) as run,
    ):
        wait_for(lambda: " armed" in run.output(), "the arm")
        run.send_signal(signal.SIGSTOP)
        sent = sum(map(len, sender.rows))
        wait_for(lambda: sum(map(len, sender.rows)) > sent + 250, "a second of backlog")
        run.send_signal(signal.SIGCONT)
        wait_for(lambda: "disarmed: no samples for" in run.output(), "the interlock")


def test_each_mistake_gets_one_clear_line_and_leaves_no_file(tmp_path, protocol):
    (tmp_path / "typo.toml").write_text(ALPHA_PROTOCOL.replace("dwell", "dwel"))
    (tmp_path / "junk.edf").write_bytes(struct.pack("64d", *range(64)))
    (tmp_path / "old.xdf").write_text("precious")
    before = sorted(tmp_path.iterdir())
    with Sender(labels=["C3", "C4"]) as sender:
        live = ("--headless", "--stream", sender.name)
        for arguments, words in [
            (("run", "--headless", "--stream", "no such", "--timeout", 0.1), "no LSL stream named 'no such'"),
            (("run", protocol, *live), "Unknown channel 'O1'. Choose from: C3, C4."),
            (("run", "typo.toml", *live), "unknown key 'dwel' in rules[1]. Did you mean 'dwell'?"),
            (("run", *live, "--out", "old.xdf"), "never overwritten"),
            (("run", *live, "--stimulator", "virtal"), "Did you mean 'virtual'?"),
            (("run", *live, "--out", "s.edf"), "name it s.xdf"),
            (("play", "junk.edf"), "junk.edf"),
            (("info", "absent.edf"), "no such file"),
            (("verify", "old.xdf"), "old.xdf"),
            (("analyze", "junk.edf", "--features", "dfaa", "--out", "f.csv"), "Did you mean 'dfa'?"),
        ]:
            assert words in error_of(*arguments, cwd=tmp_path)
    assert sorted(tmp_path.iterdir()) == before
    assert (tmp_path / "old.xdf").read_text() == "precious"


def test_a_stream_that_never_sends_fails_the_run(tmp_path):
    name = unique()
    published = outlet(name)
    options = ("--stream", name, "--duration", 0.3, "--out", tmp_path / "s.xdf")
    assert "sent no samples" in error_of("run", "--headless", *options, expect=1)
    del published


def test_without_liblsl_the_remedy_is_named_and_file_commands_work(tmp_path):
    (tmp_path / "liblsl.so").write_text("not a library")
    np.save(tmp_path / "x.npy", alpha(6, 100))
    options = {"env": {**os.environ, "PYLSL_LIB": str(tmp_path / "liblsl.so")}, "cwd": tmp_path}
    assert "PYLSL_LIB" in error_of("streams", expect=1, **options)
    assert "FAIL  liblsl" in lumiloop("doctor", expect=1, **options).stdout
    lumiloop("analyze", "x.npy", "--rate", 100, "--features", "d2", "--out", "f.csv", **options)
    assert read_features(tmp_path / "f.csv")


def test_help_imports_nothing_heavy():
    script = "import sys, rt.cli.main; print({'numpy', 'numba', 'pydantic', 'pylsl', 'PySide6'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "set()"


def test_the_wheel_holds_every_file_of_the_three_packages(tmp_path):
    root = Path(__file__).parents[2]
    subprocess.run([sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path], cwd=root, check=True)
    packed = set(zipfile.ZipFile(next(tmp_path.glob("*.whl"))).namelist())
    files = [path for name in ("rt", "drivers", "processing") for path in (root / name).rglob("*") if path.is_file()]
    assert {path.relative_to(root).as_posix() for path in files if "__pycache__" not in path.parts} <= packed
