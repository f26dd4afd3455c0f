import csv
import html
import importlib.util
import json
import os
import pickle
import subprocess
import tracemalloc
from pathlib import Path

import edfio
import mne
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from drivers.channels import Channel
from drivers.errors import DeviceError, InputError
from drivers.export.edf import write_edf
from drivers.export.signal import Signal
from drivers.files.event_table import read_events
from drivers.files.opening import open_recording
from drivers.files.recording import Annotation
from rt.export.bids import Labels
from rt.export.content import content_of
from rt.export.formats import SUFFIXES, export
from rt.export.reading import read_session
from rt.feature_table import Column, FeatureTable
from tests.support.command import error_of, lumiloop
from tests.support.xdf_files import write_session

RATE = 256
CHANNELS = (Channel("O1", "µV"), Channel("=O2", "mV"), Channel("ECG, left", "V"))
VOLTS = np.array([1e-6, 1e-3, 1])
VALUES = (np.random.default_rng(0).normal(0, 30e-6, (2563, 3)) / VOLTS).astype("f4")
VALUES[1000:1100] = np.nan
TEXTS = ["=1+1", "<script>alert(1)</script>", "]]>", '"=2+2"', "@SUM(1)", "a, b: c; 日本語 é", "-1"]
FLASH = {"source": "alpha", "frequency": 5, "count": 10, "width": 0.1, "intensity": 0.2, "colour": "green"}
EVENTS = [
    {"kind": "block", "time": 0.0, "name": "rest", "number": 1, "duration": 2},
    {"kind": "block", "time": 2.0, "name": "light", "number": 2, "duration": None},
    {"kind": "flash", "time": 2.5013, "duration": 1.9, **FLASH},
    {"kind": "onset", "time": 2.502, "number": 1},
    {"kind": "note", "time": 4.5, "text": "artefact", "span": "start"},
    {"kind": "note", "time": 5.25, "text": "artefact", "span": "end"},
    {"kind": "sham", "time": 6.0, "duration": 1.9, **FLASH},
    {"kind": "disarm", "time": 6.5, "reason": "the operator said so"},
    {"kind": "note", "time": 7.0, "text": "=1+1"},
    *({"kind": "marker", "time": 8 + index / 7, "text": text} for index, text in enumerate(TEXTS)),
    {"kind": "note", "time": 30.0, "text": "after the last sample"},
]
EXPECTED = [
    (0, 2, "block/rest"),
    (2, 2563 / RATE - 2, "block/light"),
    (2.5013, 1.9, "flash/alpha"),
    (2.502, 0, "pulse"),
    (1000 / RATE, 100 / RATE, "BAD_gap"),
    (4.5, 0.75, "note/artefact"),
    (6, 0.5, "sham/alpha"),
    (6.5, 0, "disarm"),
    (7, 0, "note/=1+1"),
    *((8 + index / 7, 0, text) for index, text in enumerate(TEXTS)),
]
ROWS = np.array([[256, 1.0, np.nan, 5, 6, np.nan], [384, 1.0, 1.5, 5, 6, 0.25], [512, 2.0, 1.5, 7, np.nan, 0.25]])
FEATURES = [(1, "O1", "d2", 5), (1, "=O2", "d2", 6), (1.5, "O1", "phase", 0.25), (2, "O1", "d2", 7)]


@pytest.fixture(scope="module")
def session(tmp_path_factory):
    table = FeatureTable([Column("d2", "", 0, ("O1", "=O2")), Column("phase", "rad", 0, ("O1",))])
    path = tmp_path_factory.mktemp("export") / "s.xdf"
    return write_session(path, VALUES, RATE, CHANNELS, EVENTS, {"blind": True}, (table, ROWS), subject="sub-Zoë 7")


def exported(path, format, out, **labels):
    return export(content_of(path), format, out, path, Labels(**labels))


def assert_annotated(annotations):
    found = [a for a in annotations if a["description"] != "BAD_ACQ_SKIP"]
    assert [html.unescape(a["description"]).removeprefix("Comment/") for a in found] == [text for *_, text in EXPECTED]
    assert np.abs([a["onset"] - onset for a, (onset, *_) in zip(found, EXPECTED, strict=True)]).max() <= 0.5 / RATE
    assert (
        np.abs([a["duration"] - lasts for a, (_, lasts, _) in zip(found, EXPECTED, strict=True)]).max() <= 1.01 / RATE
    )


@pytest.mark.parametrize(("format", "bits"), [("edf", 16), ("bdf", 24), ("fif", 0), ("brainvision", 0)])
def test_mne_reads_back_the_samples_and_every_event_on_its_sample(session, tmp_path, format, bits):
    _, notes = exported(session, format, path := tmp_path / f"a{SUFFIXES[format]}")
    raw = mne.io.read_raw(path, verbose="error")
    assert (raw.info["sfreq"], raw.ch_names) == (RATE, [channel.name for channel in CHANNELS])
    volts, expected = raw.get_data().T[: len(VALUES)], VALUES * VOLTS
    if bits:
        half_steps = (np.nanmax(expected, axis=0) - np.nanmin(expected, axis=0)) / 2 ** (bits + 1)
        assert (np.abs(volts - np.nan_to_num(expected)) <= 1.01 * half_steps).all()
        assert all(word in " ".join(notes) for word in ("no NaN: 100 missing", f"{bits} bits", "repeated 253 times"))
    else:
        np.testing.assert_allclose(volts, expected, rtol=1e-7)
        assert (raw.n_times, ["Latin-1" in note for note in notes]) == (len(VALUES), [True] * (format == "fif"))
    assert_annotated(raw.annotations)
    assert [a.text for a in open_recording(path).annotations][: len(EXPECTED)] == [text for *_, text in EXPECTED]


def rows_of(path):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.reader(file, delimiter="\t" if path.suffix == ".tsv" else ","))


def test_csv_holds_every_digit_every_event_and_the_features(session, tmp_path):
    exported(session, "csv", tmp_path / "a.csv")
    again = open_recording(tmp_path / "a.csv")
    assert (again.rate, [channel.unit for channel in again.channels]) == (RATE, ["µV", "mV", "V"])
    np.testing.assert_array_equal(again.read(0, 9999).astype("f4"), VALUES)
    events = [(a.onset, a.duration, a.text.removeprefix("'")) for a in read_events(tmp_path / "a_events.tsv")]
    assert events[:-1] == [(pytest.approx(a, abs=1e-7), pytest.approx(b, abs=1e-7), c) for a, b, c in EXPECTED]
    assert events[-1] == (30, 0, "note/after the last sample")
    features = [(float(t), c.lstrip("'"), f, float(v)) for t, c, f, v in rows_of(tmp_path / "a_features.csv")[1:]]
    assert sorted(row for row in features if row[3] == row[3]) == sorted(FEATURES)


@pytest.mark.parametrize("format", ["csv", "bids"])
def test_no_cell_of_any_table_is_a_formula(session, tmp_path, format):
    paths, _ = exported(session, format, tmp_path / "a")
    cells = [cell for path in paths if path.suffix in (".csv", ".tsv") for row in rows_of(path) for cell in row]
    assert {"'=1+1", "'@SUM(1)", '"=2+2"', "]]>", "-1"} < set(cells)
    assert not [cell for cell in cells if cell.startswith(("=", "+", "@"))]


def test_separators_in_a_text_forge_no_other_event(tmp_path):
    text = "a\x14b\x00+1\x14c\r\nMk9=Stimulus,x,1,1,0\n[Comment]\t" + "é" * 600
    path = write_session(
        tmp_path / "s.xdf", VALUES[:512], RATE, CHANNELS, [{"kind": "marker", "time": 1, "text": text}]
    )
    for format in ("edf", "fif", "brainvision"):
        _, notes = exported(path, format, out := tmp_path / f"a{SUFFIXES[format]}")
        assert list(mne.io.read_raw(out, verbose="error").annotations.onset) == [1]
        assert "1 annotation(s) were changed" in notes[0]
    exported(path, "csv", tmp_path / "a.csv")
    assert len((tmp_path / "a_events.tsv").read_bytes().splitlines()) == 2


def test_a_session_whose_events_cannot_be_placed_says_so(session, tmp_path):
    (tmp_path / "a.xdf").write_bytes(session.read_bytes().replace(b'"kind": "start"', b'"kind": "other"'))
    content = content_of(tmp_path / "a.xdf")
    assert [mark.label for mark in content.marks] == ["BAD_gap"]
    assert "events are left out" in content.notes[-1]


@pytest.fixture(scope="module")
def dataset(session):
    np.save(bare := session.with_name("bare.npy"), VALUES[:999])
    exported(session, "bids", root := session.with_name("bids"))
    exported(session, "bids", root, subject="02", session="b", task="rest")
    export(content_of(bare, 100), "bids", root, bare)
    return root


def test_bids_gathers_recordings_that_mne_reads(dataset, session):
    assert sorted(path.name for path in dataset.rglob("*.vhdr")) == [
        "sub-01_task-recording_eeg.vhdr",
        "sub-02_ses-b_task-rest_eeg.vhdr",
        "sub-Zoe7_task-unnamed_eeg.vhdr",
    ]
    raw = mne.io.read_raw(next(dataset.rglob("sub-02*.vhdr")), verbose="error")
    np.testing.assert_allclose(raw.get_data().T, VALUES * VOLTS, rtol=1e-7)
    assert_annotated(raw.annotations)
    assert [row[0] for row in rows_of(next(dataset.rglob("sub-02*channels.tsv")))[1:]] == raw.ch_names
    with pytest.raises(InputError, match=r"exists.*--subject, --session or --task"):
        exported(session, "bids", dataset)
    with pytest.raises(InputError, match="letters and digits"):
        exported(session, "bids", dataset, subject="../x")


def test_bids_passes_the_validator(dataset, tmp_path):
    if not (validator := importlib.util.find_spec("bids_validator_deno")):
        pytest.skip("bids-validator-deno is not installed")
    from deno import find_deno_bin

    # Its own launcher would allow it the network.
    script = Path(validator.origin).with_name("bids-validator.js")
    command = [find_deno_bin(), "run", "--allow-read", "--allow-env", "--allow-sys", "--deny-net", script]
    env = {**os.environ, "DENO_NO_UPDATE_CHECK": "1", "DENO_DIR": str(tmp_path)}
    done = subprocess.run([*command, dataset, "--json"], env=env, stdin=subprocess.DEVNULL, capture_output=True)
    report = json.loads(done.stdout)
    assert [issue for issue in report["issues"]["issues"] if issue["severity"] == "error"] == []
    assert (done.returncode, len(report["summary"]["subjects"])) == (0, 3)


@pytest.mark.parametrize(
    ("format", "there"), [("edf", "a.edf"), ("brainvision", "a.eeg"), ("csv", "a_events.tsv"), ("bids", "a/thesis.txt")]
)
def test_nothing_is_overwritten(session, tmp_path, format, there):
    (tmp_path / there).parent.mkdir(exist_ok=True)
    (tmp_path / there).write_text("precious")
    with pytest.raises(InputError, match="exists"):
        exported(session, format, tmp_path / "a")
    assert [path.read_text() for path in tmp_path.rglob("*") if path.is_file()] == ["precious"]


@pytest.mark.parametrize("format", SUFFIXES)
def test_a_failed_export_leaves_nothing(session, tmp_path, format):
    def fail(sample):
        raise OSError(28, "No space left on device")

    with pytest.raises(DeviceError, match="no space left"):
        export(content_of(session), format, tmp_path / "a", session, progress=fail)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("format", ["edf", "fif", "brainvision"])
def test_memory_does_not_grow_with_the_recording(tmp_path, format):
    np.lib.format.open_memmap(path := tmp_path / "long.npy", "w+", "f4", (400_000, 16))
    content = content_of(path, 1000)
    tracemalloc.start()
    export(content, format, tmp_path / "a", path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < path.stat().st_size / 3


@given(
    st.sampled_from([0.5, 100, 256, 487.5, 1000 / 3, 1000.012, 24414.0625]),
    st.integers(1, 3000),
    st.sampled_from([(0, 1e-7), (0, 30), (60_000, 30), (-3e9, 1e8), (5.5, 0), (0.123456789, 0)]),
    st.sampled_from([16, 24]),
)
def test_edfio_reads_any_rate_length_and_range_to_within_a_step(tmp_path_factory, rate, samples, spread, bits):
    values = np.random.default_rng(samples).normal(*spread, (samples, 2))
    values[:, 1] = np.arange(samples) * 21 - 32768
    marks = [Annotation((samples - 1) / rate, 0, f"burst {n}") for n in range(40)]
    channels = (Channel("a name that is too long, 1", "µV"), Channel("a name that is too long, 2"))
    path = tmp_path_factory.mktemp("edf") / "a"
    write_edf(path, Signal(rate, channels, samples, lambda start, stop: values[start:stop], marks), bits)
    file = (edfio.read_edf if bits == 16 else edfio.read_bdf)(path)
    eeg, counts = file.signals
    assert eeg.label != counts.label
    assert eeg.sampling_frequency == pytest.approx(rate, rel=1e-8)
    assert np.abs(eeg.data[:samples] - values[:, 0]).max() <= 0.501 * np.ptp(eeg.physical_range) / np.ptp(
        eeg.digital_range
    )
    assert np.ptp(eeg.physical_range) <= 1.2 * np.ptp(values[:, 0]) + 0.02 * abs(values[0, 0]) + 1e-6
    assert np.array_equal(counts.data[:samples], values[:, 1])
    onsets = [a.onset * eeg.sampling_frequency for a in file.annotations if a.text.startswith("burst")]
    assert onsets == [pytest.approx(samples - 1, abs=1e-3)] * 40


@pytest.mark.parametrize("preload", [True, False])
def test_python_gets_a_raw_the_features_and_the_events(session, preload):
    with pytest.warns(UserWarning, match="blind|outside"):
        data = read_session(session, preload=preload)
    raw = pickle.loads(pickle.dumps(data.raw)) if preload else data.raw.copy()
    assert (raw.preload, raw.get_channel_types()) == (preload, ["eeg", "eeg", "ecg"])
    np.testing.assert_allclose(raw.get_data().T, VALUES * VOLTS)
    np.testing.assert_allclose(raw.get_data(["=O2"], 900, 1200)[0], VALUES[900:1200, 1] * VOLTS[1])
    assert_annotated(raw.annotations)
    assert list(data.features.dropna().itertuples(index=False, name=None)) == FEATURES
    assert data.events.query("kind == 'flash'")[["sample", "frequency"]].to_numpy().tolist() == [[640, 5]]


def test_the_command_warns_of_blindness_and_takes_the_options_of_other_files(session, tmp_path):
    done = lumiloop("export", session, "--format", "BDF", "--out", tmp_path)
    assert "was blind" in done.stderr
    assert str(tmp_path / "s.bdf") in done.stdout
    assert "Did you mean 'brainvision'?" in error_of("export", session, "--format", "brainvison", "--out", tmp_path)
    np.save(tmp_path / "a.npy", VALUES[:4])
    lumiloop(
        "export", "a.npy", "--rate", 100, "--unit", "mV", "--samples-in", "columns", "--out", "a.csv", cwd=tmp_path
    )
    assert rows_of(tmp_path / "a.csv")[0] == ["time", "ch1 (mV)", "ch2 (mV)", "ch3 (mV)", "ch4 (mV)"]
